"""What each chart of an axis shows. static/charts.js draws them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.alerts.rules import Rule
from monitor.base.arrays import Floats
from monitor.budgets import BUDGETS
from monitor.timeline.clock import EARLIEST_UNIX_T
from monitor.web.words import is_dated, is_far

Chart = dict[str, Any]
Detail = dict[str, Any]

MOST_POINTS = 600
TORQUE_LIMITS = {
    "rated_torque_nm": "Rated",
    "repeated_peak_torque_nm": "Repeated peak",
    "momentary_peak_torque_nm": "Momentary peak",
    "ratcheting_torque_nm": "Ratcheting",
    "buckling_torque_nm": "Buckling",
}
_READINGS = (
    ("torque_nm", "Torque", "Nm", TORQUE_LIMITS),
    ("input_speed_rpm", "Input speed", "rpm", {"max_input_speed_rpm": "Maximum"}),
    ("temperature_c", "Temperature", "°C", {"max_temperature_c": "Lubricant's limit"}),
)


def consumption(detail: Detail, budget: str, *, forecast: bool = True) -> Chart | None:
    """The forecast is a straight line from the newest figure to 100 %."""
    history, used = detail["history"], detail[f"{budget}_consumed"]
    if used is None or detail["newest_t"] is None:
        return None
    t, shares = np.array(history["t"], np.float64), np.array(history[f"{budget}_consumed"], np.float64)
    earlier = t < detail["newest_t"]
    t, shares = np.append(t[earlier], detail["newest_t"]), np.append(shares[earlier], used)
    kept = np.unique(np.linspace(0, len(t) - 1, MOST_POINTS).round().astype(np.intp))
    chart = _over_time(t[kept], 100 * shares[kept], f"{BUDGETS[budget].title} used", "%")
    chart["limits"] = [{"label": "Used up", "y": 100}]
    days, hours = detail[f"{budget}_due_days"], detail[f"{budget}_remaining_h"]
    if forecast and used < 1 and (days or hours):
        left_s = days * 86_400 if days else hours * 3600
        label = "Forecast" if days else "Forecast if the axis never pauses"
        chart["forecast"] = {"label": label, "seconds": left_s, "far": is_far(days, hours)}
    return chart if len(t) > 1 or "forecast" in chart else None  # a lone point spans no time


def readings(detail: Detail) -> list[tuple[str, Chart | None]]:
    charts = []
    for field, title, unit, names in _READINGS:
        chart = _largest_over_time(detail["history"], field, title, unit)
        if chart:
            chart["limits"] = _limits(detail, names, detail["history"][field])
        charts.append((title, chart))
    return charts


def friction(detail: Detail) -> Chart | None:
    chart = _largest_over_time(detail["history"], "dedoidal_ratio", "Friction ratio", "×")
    if chart:
        levels = {"suspect_ratio": "Suspect", "dedoidal_ratio": "Dedoidal"}
        chart["limits"] = [{"label": label, "y": detail["friction"][key]} for key, label in levels.items()]
    return chart


def friction_trend(detail: Detail, rule: Rule | None) -> Chart | None:
    """The daily figures, in a band of their uncertainty."""
    days = detail["friction"]["trend"]["days"] if detail["friction"]["trend"] else []
    if len(days) < 2:
        return None
    t, ratios, margins = (np.array([day[name] for day in days]) for name in ("t", "ratio", "margin"))
    chart = _over_time(t, ratios, "Daily ratio", "×")
    shown = slice(-len(chart["x"]), None)
    chart["band"] = [short((ratios + side * margins)[shown].tolist()) for side in (1, -1)]
    warning = [{"label": "Warning", "y": rule.warning}] if rule and rule.warning else []
    chart["limits"] = [*warning, {"label": "Suspect", "y": detail["friction"]["suspect_ratio"]}]
    return chart


def baseline(detail: Detail) -> Chart | None:
    curves = [curve for curve in detail["friction"]["baseline"] if curve["points"]]
    speeds = sorted({point["input_rpm"] for curve in curves for point in curve["points"]})
    series = []
    for curve in curves:
        amps = {point["input_rpm"]: point["friction_a"] for point in curve["points"]}
        label = "Baseline" if curve["temperature_c"] is None else f"At {curve['temperature_c']:.0f} °C"
        series.append({"label": label, "y": short([amps.get(speed) for speed in speeds])})
    return {"x": speeds, "xUnit": "rpm", "unit": "A", "series": series, "limits": []} if series else None


def waveform(detail: Detail, impact: dict[str, Any]) -> Chart | None:
    if not (trace := impact["waveform"]):
        return None
    torque_nm = np.abs(np.array(trace["torque_nm"], np.float64))
    names = {name: label for name, label in TORQUE_LIMITS.items() if name != "rated_torque_nm"}
    return {
        "x": np.round(np.array(trace["t"]) - impact["t"], 4).tolist(),
        "xUnit": "s",
        "unit": "Nm",
        "series": [{"label": "Torque", "y": short(torque_nm.tolist())}],
        "limits": _limits(detail, names, [impact["peak_torque_nm"]]),
    }


def _limits(detail: Detail, names: dict[str, str], values: Sequence[float | None]) -> list[dict[str, Any]]:
    """Those that were passed, and the next. Higher ones would flatten the line."""
    largest, lines = max(value for value in values if value is not None), []
    known = sorted((limit, name) for name in names if (limit := detail["limits"][name]) is not None)
    for limit, name in known:
        lines.append({"label": names[name], "y": limit})
        if limit > largest and name != "rated_torque_nm":
            break
    return lines[-4:]


def _largest_over_time(history: dict[str, Any], field: str, label: str, unit: str) -> Chart | None:
    """Thinning keeps the peaks, and the line breaks where the axis mostly went unobserved."""
    t, observed_s, values = (np.array(history[name], np.float64) for name in ("t", "observed_s", field))
    if not len(known := np.flatnonzero(~np.isnan(values))):
        return None
    t, observed_s, values = (column[known[0] :] for column in (t, observed_s, values))
    lasts = np.unique(np.linspace(0, len(t) - 1, MOST_POINTS).round().astype(np.intp))
    values, t = np.fmax.reduceat(values, np.append(0, lasts[:-1] + 1)), t[lasts]
    breaks = np.flatnonzero(np.diff(observed_s[lasts]) < np.diff(t) / 4) + 1
    middles = (t[breaks - 1] + t[breaks]) / 2
    return _over_time(np.insert(t, breaks, middles), np.insert(values, breaks, np.nan), label, unit)


def _over_time(t: Floats, values: Floats, label: str, unit: str) -> Chart:
    if dated := is_dated(t[-1]):  # leave out what came before the device's clock was set
        t, values = t[t >= EARLIEST_UNIX_T], values[t >= EARLIEST_UNIX_T]
    return {
        "x": np.round(t, 3).tolist(),
        "xUnit": "date" if dated else "s",
        "unit": unit,
        "series": [{"label": label, "y": short(values.tolist(), 6 if unit == "%" else 4)}],
    }


def short(values: Sequence[float | None], digits: int = 4) -> list[float | None]:
    return [None if value is None or value != value else float(f"{value:.{digits}g}") for value in values]


def spectrum(detail: Detail) -> dict[str, Any] | None:
    """The torque bands in use, the highest first, each with its shares of the turns and of the wear."""
    found = detail["spectrum"]
    if not found or not (turns := np.array(found["revolutions"])).any():
        return None
    turns /= turns.sum()
    wear = np.array(found["life_share"] or np.zeros(len(turns)))
    used, edges = np.flatnonzero(turns.sum(axis=1) > 0), [*found["torque_edges_nm"], None]
    bands = [
        {
            "from_nm": edges[band],
            "to_nm": edges[band + 1],
            "turns": float(turns[band].sum()),
            "wear": float(wear[band]),
            "by_speed": [(share, _shade(share / turns.max())) for share in turns[band].tolist()],
        }
        for band in reversed(used.tolist())
    ]
    # The fewest top bands that do half of the harm.
    heavy = int(np.flatnonzero(np.cumsum(wear[::-1])[::-1] >= 0.5)[-1]) if wear.any() else 0
    summary = {
        "from_nm": edges[heavy],
        "turns": float(turns[heavy:].sum()),
        "wear": float(wear[heavy:].sum()),
    }
    return {
        "bands": bands,
        "speed_edges_rpm": found["speed_edges_rpm"],
        "heavy": summary if heavy > used[0] else None,
    }


def _shade(share_of_largest: float) -> int:
    return int(np.ceil(4 * np.sqrt(share_of_largest)))
