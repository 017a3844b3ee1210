"""A robot's joints side by side, and one axis beside the same axis on like robots."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from monitor.base.arrays import Floats
from monitor.config.fleet import Axis
from monitor.plant.robot_programs import robot_programs
from monitor.web import charts
from monitor.web.charts import Chart, Detail
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.plan import Plan, PlanChoice

MOST_LINES = 8  # more cannot be told apart
MOST_ROWS = 200
_POINTS = 100  # with more, lines of peaks would hide each other
_CHARTS: dict[str, Callable[[Detail], Chart | None]] = {
    "Gear life used": lambda detail: charts.consumption(detail, "life"),
    "Lubricant used": lambda detail: (
        charts.consumption(detail, "grease") or charts.consumption(detail, "oil")
    ),
    "Largest torque": lambda detail: charts.readings(detail)[0][1],
    "Highest input speed": lambda detail: charts.readings(detail)[1][1],
    "Highest temperature": lambda detail: charts.readings(detail)[2][1],
    "Friction compared with its baseline": charts.friction,
}
_OF_A_ROBOT = ("Gear life used", "Lubricant used", "Highest temperature")
DetailOf = Callable[[int], Detail]


def robot_view(ranking: FleetRanking, robot: str, detail_of: DetailOf) -> dict[str, Any]:
    axes = np.flatnonzero(ranking.fleet.robots.having(robot))
    rows, plan = ranking.rows(axes), Plan(ranking, PlanChoice(robot=robot))
    details = {ranking.snapshot.axes[index].name: detail_of(index) for index in axes[:MOST_LINES].tolist()}
    return {
        "rows": rows,
        "worst": rows[int(ranking.conditions[axes].argmin())],
        "jobs": [job for job in plan.jobs() if job["budget"] != "schedule"],
        "programs": robot_programs(ranking.snapshot, robot),
        "scheduled": list(plan.scheduled()),
        "charts": {title: overlay(details, _CHARTS[title]) for title in _OF_A_ROBOT},
    }


def comparison_view(
    ranking: FleetRanking, axis: Axis, wanted: str | None, detail_of: DetailOf
) -> dict[str, Any]:
    """`wanted` names the other robots to draw. By default they range from the most worn to the least."""
    like = np.array(
        [one.index for one in ranking.snapshot.axes if _is_like(one, axis) and one is not axis], np.intp
    )
    like = like[np.argsort(-ranking.figures["life_consumed"][like], kind="stable")]
    robots = {index: ranking.snapshot.axes[index].robot for index in (axis.index, *like.tolist())}
    if wanted is None:
        seen = like[ranking.freshness[like] != "none"]
        spread = np.linspace(0, len(seen) - 1, min(len(seen), MOST_LINES - 1)).round().astype(np.intp)
        others = seen[spread].tolist()
    else:
        others = [index for index in like.tolist() if robots[index] in wanted.split("/")][: MOST_LINES - 1]
    details = {robots[index]: detail_of(index) for index in (axis.index, *others)}
    listed = [index for nth, index in enumerate(robots) if nth < MOST_ROWS or index in others]
    return {
        "axis": axis,
        "like_count": len(like),
        "rows": ranking.rows(np.array(listed)),
        "drawn": [robots[index] for index in others],
        "has_room": len(details) < MOST_LINES,
        "charts": {title: overlay(details, chart, lead=axis.robot) for title, chart in _CHARTS.items()},
    }


def _is_like(one: Axis, axis: Axis) -> bool:
    """Robots with neither a model nor a type are taken to be alike where this axis has the same gear."""
    return (
        one.name == axis.name
        and one.kind == axis.kind
        and bool(axis.kind or one.gear.model == axis.gear.model)
    )


def overlay(
    details: Mapping[str, Detail], chart_of: Callable[[Detail], Chart | None], lead: str | None = None
) -> Chart | None:
    """The axes' charts on one time axis. Each keeps its colour, also where others have nothing to draw."""
    found = {name: chart for name, detail in details.items() if (chart := chart_of(detail)) and chart["x"]}
    if not found:
        return None
    first = next(iter(found.values()))
    found = {name: chart for name, chart in found.items() if chart["xUnit"] == first["xUnit"]}
    start, end = (
        min(chart["x"][0] for chart in found.values()),
        max(chart["x"][-1] for chart in found.values()),
    )
    if start == end:
        return None
    t = np.linspace(start, end, _POINTS)
    series = [
        {"label": name, "y": _resampled(found[name], t), "colour": nth, "lead": name == lead}
        for nth, name in enumerate(details)
        if name in found
    ]
    shape = {"xUnit": first["xUnit"], "unit": first["unit"], "limits": [], "overlaid": True}
    return shape | {"x": t.round(3).tolist(), "series": series}


def _resampled(chart: Chart, t: Floats) -> list[float | None]:
    """Gaps stay gaps, and no peak is lost between two points."""
    x, y = np.array(chart["x"]), np.array(chart["series"][0]["y"], np.float64)
    values = np.interp(t, x, y, left=np.nan, right=np.nan)
    np.fmax.at(values, np.minimum(np.searchsorted(t, x), len(t) - 1), y)
    return charts.short(values.tolist(), 5)
