"""Choosing, ordering and paging what the fleet and alert pages show."""

from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, Field

from monitor.alerts.alert import Alert
from monitor.base.arrays import Bools, Ints
from monitor.budgets import GAUGES
from monitor.web.fleet_ranking import CONDITIONS, Condition, Ranking
from monitor.web.incidents import AlertRow, alert_rows

T = TypeVar("T")

Name = Annotated[str, Field(max_length=200)]
Sort = Literal["urgency", "due", "name", "life", "lubricant", "impact", "friction", "silence"]
PAGE_SIZE = 50


class Choice(BaseModel):
    q: Name = Field("", description="Words that must all be in the robot, axis, cell, type, gear or asset.")
    cell: Name = Field("", description="Only this cell.")
    robot: Name = Field("", description="Only this robot.")
    gear: Name = Field("", description="Only this gear model.")

    def chosen(self, ranking: Ranking) -> Bools:
        fleet = ranking.fleet
        chosen = np.ones(len(fleet.axes), np.bool_)
        for name, labels in (
            (self.cell, fleet.cells),
            (self.robot, fleet.robots),
            (self.gear, fleet.gears),
        ):
            if name:
                chosen &= labels.having(name)
        for word in set(self.q.casefold().split()):
            chosen &= fleet.matching(word)
        return chosen


class PagedChoice(Choice):
    page: int = Field(1, ge=1, description="From 1.")
    size: int = Field(PAGE_SIZE, ge=1, le=500, description="Rows on a page.")


class AxisChoice(PagedChoice):
    show: Condition | Literal[""] = Field("", description="Only axes in this condition.")
    sort: Sort = Field("urgency", description="The worst comes first, and the unknown last.")

    def ordered(self, ranking: Ranking) -> Ints:
        chosen = self.chosen(ranking) & (ranking.having(self.show) if self.show else True)
        order = _order(ranking, self.sort)
        return order[chosen[order]]


class FleetChoice(AxisChoice):
    view: Literal["axes", "robots", "cells"] = "axes"


@dataclass(frozen=True, slots=True)
class Page(Generic[T]):
    rows: list[T]
    total: int
    number: int
    size: int


def _cut(choice: PagedChoice, total: int) -> tuple[slice, int]:
    """A page past the end becomes the last, since rows come and go while it is open."""
    number = max(min(choice.page, -(-total // choice.size)), 1)
    return slice((number - 1) * choice.size, number * choice.size), number


def _order(ranking: Ranking, sort: Sort) -> Ints:
    if sort in ("urgency", "name"):
        return ranking.by_urgency if sort == "urgency" else ranking.fleet.by_name
    figures = ranking.figures
    worst = {
        "due": -ranking.soonest_days,
        **{name: ranking.gauge(name) for name in GAUGES},
        "friction": figures["dedoidal_ratio"],
        "silence": np.where(ranking.freshness == "none", np.inf, figures["silent_s"]),
    }[sort]
    return ranking.by_urgency[np.argsort(-worst[ranking.by_urgency], kind="stable")]


def fleet_view(ranking: Ranking, choice: FleetChoice) -> dict[str, Any]:
    """What the fleet page's templates are given."""
    view = choice.view
    page = axis_page(ranking, choice) if view == "axes" else group_page(ranking, choice, view)
    first = ranking.row(int(ranking.by_urgency[0])) if len(ranking.by_urgency) else None
    return {"choice": choice, "view": view, "page": page, "first": first}


def axis_list(ranking: Ranking, choice: AxisChoice) -> dict[str, Any]:
    """One page of axes, as the API gives it."""
    page = axis_page(ranking, choice)
    return {"total": page.total, "page": page.number, "size": page.size, "axes": page.rows}


def axis_page(ranking: Ranking, choice: AxisChoice) -> Page[dict[str, Any]]:
    axes = choice.ordered(ranking)
    part, number = _cut(choice, len(axes))
    return Page(ranking.rows(axes[part]), len(axes), number, choice.size)


def group_page(
    ranking: Ranking, choice: AxisChoice, kind: Literal["robots", "cells"]
) -> Page[dict[str, Any]]:
    """Each robot or cell stands where its first axis would, and is summed up over all its axes."""
    labels = ranking.fleet.robots if kind == "robots" else ranking.fleet.cells
    axes = choice.ordered(ranking)
    groups = labels.codes[axes[np.sort(np.unique(labels.codes[axes], return_index=True)[1])]]
    groups = np.sort(groups) if choice.sort == "name" else groups
    part, number = _cut(choice, len(groups))
    members = [ranking.by_urgency[labels.codes[ranking.by_urgency] == code] for code in groups[part]]
    firsts = ranking.rows(np.array([some[0] for some in members], np.intp))
    rows = [
        {"name": labels.names[code], "first": first, **_summary(ranking, some)}
        for code, some, first in zip(groups[part], members, firsts, strict=True)
    ]
    return Page(rows, len(groups), number, choice.size)


def _summary(ranking: Ranking, axes: Ints) -> dict[str, Any]:
    most = {name: float(np.fmax.reduce(ranking.gauge(name)[axes])) for name in GAUGES}
    assumed = int(ranking.fleet.assumed[axes].sum())
    estimated = bool(assumed or any(map(ranking.has_torque_from_current, axes.tolist())))
    greased = any(map(ranking.has_estimated_grease, axes.tolist()))
    return {
        "estimated": dict.fromkeys(GAUGES, estimated) | {"lubricant": estimated or greased},
        "assumed": assumed,
        "axes": len(axes),
        "counts": {condition: int(ranking.having(condition)[axes].sum()) for condition in CONDITIONS},
        "most": {name: None if np.isnan(used) else used for name, used in most.items()},
    }


def alert_page(ranking: Ranking, choice: PagedChoice) -> Page[AlertRow]:
    """An incident, or a group that was announced as one, is one row. The unanswered come first."""
    rows = alert_rows(ranking, ranking.alerts, choice.chosen(ranking))
    return page_of(sorted(rows, key=lambda row: all(map(is_answered, row.alerts))), choice)


def page_of(rows: list[T], choice: PagedChoice) -> Page[T]:
    part, number = _cut(choice, len(rows))
    return Page(rows[part], len(rows), number, choice.size)


def is_answered(alert: Alert) -> bool:
    return alert.acknowledged_at is not None or alert.silenced_until is not None
