"""Choosing, ordering and paging what the fleet and alert pages show."""

from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, Field

from monitor.alerts.alert import Alert
from monitor.arrays import Bools, Floats, Ints
from monitor.web.board import CONDITIONS, Board, Condition

T = TypeVar("T")

Name = Annotated[str, Field(max_length=200)]
Sort = Literal["urgency", "due", "name", "life", "lubricant", "impact", "friction", "silence"]
PAGE_SIZE = 50


class Choice(BaseModel):
    q: Name = Field("", description="Words that must all occur in the robot, axis, cell, type or gear.")
    cell: Name = Field("", description="Only this cell.")
    robot: Name = Field("", description="Only this robot.")
    gear: Name = Field("", description="Only this gear model.")

    def chosen(self, board: Board) -> Bools:
        roster = board.roster
        chosen = np.ones(len(roster.axes), np.bool_)
        for name, labels in (
            (self.cell, roster.cells),
            (self.robot, roster.robots),
            (self.gear, roster.gears),
        ):
            if name:
                chosen &= labels.having(name)
        for word in set(self.q.casefold().split()):
            chosen &= roster.matching(word)
        return chosen


class PagedChoice(Choice):
    page: int = Field(1, ge=1, description="From 1.")
    size: int = Field(PAGE_SIZE, ge=1, le=500, description="Rows on a page.")


class AxisChoice(PagedChoice):
    show: Condition | Literal[""] = Field("", description="Only axes in this condition.")
    sort: Sort = Field("urgency", description="The worst comes first, and the unknown last.")

    def ordered(self, board: Board) -> Ints:
        chosen = self.chosen(board) & (board.having(self.show) if self.show else True)
        order = _order(board, self.sort)
        return order[chosen[order]]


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


def _order(board: Board, sort: Sort) -> Ints:
    if sort in ("urgency", "name"):
        return board.by_urgency if sort == "urgency" else board.roster.by_name
    figures = board.figures
    worst = {
        "due": -board.soonest_days,
        "life": figures["life_consumed"],
        "lubricant": _lubricant(board),
        "impact": figures["impact_consumed"],
        "friction": figures["dedoidal_ratio"],
        "silence": np.where(board.freshness == "none", np.inf, figures["silent_s"]),
    }[sort]
    return board.by_urgency[np.argsort(-worst[board.by_urgency], kind="stable")]


def _lubricant(board: Board) -> Floats:
    used: Floats = np.fmax(board.figures["grease_consumed"], board.figures["oil_consumed"])
    return used


def axis_page(board: Board, choice: AxisChoice) -> Page[dict[str, Any]]:
    axes = choice.ordered(board)
    part, number = _cut(choice, len(axes))
    return Page(board.rows(axes[part]), len(axes), number, choice.size)


def group_page(board: Board, choice: AxisChoice, kind: Literal["robots", "cells"]) -> Page[dict[str, Any]]:
    """Each robot or cell stands where its first axis would, and is summed up over all its axes."""
    labels = board.roster.robots if kind == "robots" else board.roster.cells
    axes = choice.ordered(board)
    groups = labels.codes[axes[np.sort(np.unique(labels.codes[axes], return_index=True)[1])]]
    groups = np.sort(groups) if choice.sort == "name" else groups
    part, number = _cut(choice, len(groups))
    members = [board.by_urgency[labels.codes[board.by_urgency] == code] for code in groups[part]]
    firsts = board.rows(np.array([some[0] for some in members], np.intp))
    rows = [
        {"name": labels.names[code], "first": first, **_summary(board, some)}
        for code, some, first in zip(groups[part], members, firsts, strict=True)
    ]
    return Page(rows, len(groups), number, choice.size)


def _summary(board: Board, axes: Ints) -> dict[str, Any]:
    budgets = {
        "life": board.figures["life_consumed"],
        "lubricant": _lubricant(board),
        "impact": board.figures["impact_consumed"],
    }
    most = {name: float(np.fmax.reduce(used[axes])) for name, used in budgets.items()}
    from_current = bool(board.snapshot.from_current[axes].any())
    lubricants = (board.roster.axes[index].lubricant for index in axes)
    greased = any(lubricant.kind == "grease" and lubricant.estimate for lubricant in lubricants)
    return {
        "estimated": {"life": from_current, "lubricant": from_current or greased, "impact": from_current},
        "axes": len(axes),
        "counts": {condition: int(board.having(condition)[axes].sum()) for condition in CONDITIONS},
        "most": {name: None if np.isnan(used) else used for name, used in most.items()},
    }


def alert_page(board: Board, choice: PagedChoice) -> Page[list[Alert]]:
    """Alerts that were announced as one stay one row. Those that nobody has answered come first."""
    chosen = choice.chosen(board)
    together: dict[str, list[Alert]] = {}
    for alert in board.alerts:
        if chosen[board.axis_of(alert)]:
            together.setdefault(alert.group or alert.id, []).append(alert)
    rows = sorted(together.values(), key=lambda alerts: all(map(is_answered, alerts)))
    part, number = _cut(choice, len(rows))
    return Page(rows[part], len(rows), number, choice.size)


def is_answered(alert: Alert) -> bool:
    return alert.acknowledged_at is not None or alert.silenced_until is not None
