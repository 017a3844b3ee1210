"""What the templates are given. The live pages and the single file share all of it."""

import hashlib
import math
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

import orjson
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from monitor.base.numbers import number, percent
from monitor.budgets import BUDGETS
from monitor.config.fleet import Axis
from monitor.friction.trend_text import NO_TREND
from monitor.plant.parameters import parameters_of
from monitor.web import charts, formulas, words
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.incidents import alert_rows, rows_of
from monitor.web.listing import is_answered
from monitor.web.plan import CONFIDENCE
from monitor.web.service_problems import is_behind

STYLES = ("uplot/uPlot.min.css", "base.css", "parts.css", "incidents.css", "phone.css")
SCRIPTS = ("uplot/uPlot.iife.min.js", "charts.js", "page.js")

# (what, the reading, the limit, unit)
_SHOWN_STOPS = 50
_CHECKS = (
    ("Peak torque, against the repeated peak", "peak_torque_nm", "repeated_peak_torque_nm", "Nm"),
    ("Peak torque, against the momentary peak", "peak_torque_nm", "momentary_peak_torque_nm", "Nm"),
    ("Recent average torque", "recent_average_torque_nm", "average_torque_limit_nm", "Nm"),
    ("Peak input speed", "peak_input_speed_rpm", "max_input_speed_rpm", "rpm"),
    ("Recent average input speed", "recent_average_input_speed_rpm", "average_input_speed_limit_rpm", "rpm"),
    ("Peak temperature", "peak_temperature_c", "max_temperature_c", "°C"),
)
_BEARING_CHECK = ("Peak moment on the bearing", "peak_bearing_moment_nm", "bearing_moment_limit_nm", "Nm")


@cache
def asset(name: str) -> bytes:
    return files("monitor.web").joinpath("static", name).read_bytes()


@cache
def _asset_url(name: str) -> str:
    """The address changes with the content, so browsers may keep it for good."""
    return f"static/{name}?v={hashlib.sha256(asset(name)).hexdigest()[:10]}"


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("monitor.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    filters: tuple[Callable[..., object], ...] = (
        number,
        percent,
        words.span,
        words.moment,
        words.sentence,
        words.rule_name,
        words.gear_name,
    )
    templates.filters |= {function.__name__: function for function in filters}
    templates.filters["json"] = _json_attribute
    templates.tests |= {"answered": is_answered, "behind": is_behind, "uncertain": _is_uncertain}
    templates.globals |= {"words": words, "asset_url": _asset_url, "STYLES": STYLES, "SCRIPTS": SCRIPTS}
    templates.globals |= {"HORIZONS_DAYS": words.HORIZONS_DAYS, "CONFIDENCE": CONFIDENCE, "BUDGETS": BUDGETS}
    templates.globals |= {"alert_rows": alert_rows, "rows_of": rows_of}
    # The pages of the whole plant set these otherwise.
    templates.globals |= {"plant_wide": False, "incomplete": False, "robot_link": robot_link}
    return templates


def axis_link(robot: str, axis: str) -> str:
    return f"axis?{urlencode({'robot': robot, 'axis': axis})}"


def robot_link(robot: str) -> str:
    return f"robot?{urlencode({'robot': robot})}"


def _is_uncertain(row: dict[str, Any]) -> bool:
    """Whether an axis's figures may no longer be true. They are then drawn without colour."""
    return row["freshness"] == "stale" or bool(row.get("doubt"))


def _json_attribute(value: object) -> Markup:
    """For an attribute in single quotes, where JSON's many double ones can stay as they are."""
    text = orjson.dumps(value).decode()
    return Markup(text.replace("&", "&amp;").replace("'", "&#39;").replace("<", "&lt;"))


def render(template: str, **context: Any) -> str:
    return _templates().get_template(template).render(context)


def axis_view(ranking: FleetRanking, axis: Axis, detail: dict[str, Any]) -> dict[str, Any]:
    row = ranking.row(axis.index)
    p = parameters_of(axis)
    budgets = [budget for budget in BUDGETS.values() if budget.applies(p, axis.lubricant)]
    # A forecast assumes a sound gear.
    fault = row["fault_job"]
    overruled = [budget for budget in budgets if fault and fault.needs_spare and budget.work == "replace"]
    checks = _CHECKS + ((_BEARING_CHECK,) if axis.settings.bearing else ())
    return {
        "row": detail | {"condition": row["condition"], "alerts": row["alerts"]},
        "fault_job": fault,
        "overruled": overruled,
        "budgets": [
            (budget, charts.consumption(detail, budget.name, forecast=budget not in overruled))
            for budget in budgets
        ],
        "readings": charts.readings(detail),
        "checks": [
            (what, detail[reading], detail["limits"][limit], unit) for what, reading, limit, unit in checks
        ],
        "spectrum": charts.spectrum(detail),
        "friction_chart": charts.friction(detail),
        "trend_chart": charts.friction_trend(detail, axis.rules.get("friction_trend")),
        "no_trend": NO_TREND,
        "baseline_chart": charts.baseline(detail),
        "impacts": [(impact, charts.waveform(detail, impact)) for impact in detail["impacts"]],
        "stops": [(stop, charts.waveform(detail, stop)) for stop in detail["stops"][:_SHOWN_STOPS]],
        "replaced_t": _replaced_t(detail["services"]),
        "workings": formulas.workings(axis, detail),
        "assumptions": formulas.assumptions(axis, detail),
    }


def _replaced_t(entries: list[dict[str, Any]]) -> float:
    """The impact log outlives a gear: impacts up to this time were an earlier one's."""
    active = (entry for entry in entries if entry["kind"] == "replace" and entry["undone_at"] is None)
    return float(max((entry["t"] for entry in active), default=-math.inf))
