"""The instances' shares as one ranking and one plan."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from monitor.alerts.alert import SEVERITIES, Alert
from monitor.alerts.incidents import worst_first
from monitor.alerts.rules import Rule
from monitor.base.arrays import Ints, known
from monitor.base.table import Columns
from monitor.budgets import BUDGETS
from monitor.config.schedule import ScheduledJob
from monitor.plant.schedule import JobStates, RecurringJob
from monitor.plant.snapshot import due_fields
from monitor.web.fleet_ranking import FleetIndex, Ranking
from monitor.web.jobs import Job
from monitor.web.plan import Plan, PlanChoice
from monitor.web.whole_plant.ownership import Copy, Ownership
from monitor.web.whole_plant.reader import Reading
from monitor.web.whole_plant.share import FIGURES, SharedAlert, SharedAxis, SharedJob


class PlantRanking(Ranking):
    """An axis that two instances have shows the figures of the more urgent copy, and the alerts of both."""

    def __init__(self, ownership: Ownership, now: float) -> None:
        self.ownership, owned = ownership, ownership.axes
        readings = list(dict.fromkeys(copy.reading for one in owned for copy in one.copies))
        shared_alerts: dict[tuple[Reading, str | None, str | None], list[SharedAlert]] = {}
        for reading in readings:
            for shared in reading.share.alerts if reading.share else ():
                shared_alerts.setdefault((reading, shared.alert.robot, shared.alert.axis), []).append(shared)
        self._shown: list[Copy | None] = []
        self._axes: list[SharedAxis] = []
        self._rules: dict[int, dict[str, Rule]] = {}
        alerts: list[Alert] = []
        for index, one in enumerate(owned):
            of_copy = {
                copy: shared_alerts.get((copy.reading, one.axis.robot, one.axis.name), [])
                for copy in one.copies
            }
            shown = _most_urgent(of_copy)
            self._shown.append(shown)
            self._axes.append(
                shown.reading.share.axes[shown.position] if shown and shown.reading.share else one.axis
            )
            if worst := _worst_of_each_rule([shared for some in of_copy.values() for shared in some]):
                alerts += [shared.alert for shared in worst]
                self._rules[index] = {
                    shared.alert.rule: _rule(shared.field, shared.alert.latched)
                    for shared in worst
                    if shared.field
                }
        self.has_owner = np.array([copy is not None for copy in self._shown], np.bool_)
        places = self._places(readings)
        super().__init__(
            FleetIndex(self._axes),
            _figures(places, len(owned)),
            alerts,
            _schedule(places),
            now,
            doubtful=np.array([one.doubt is not None for one in owned], np.bool_),
            missing=np.array([one.is_missing for one in owned], np.bool_),
        )

    def _places(self, readings: list[Reading]) -> dict[Reading, dict[int, int]]:
        """For each reading, the index here of each of its axes that is shown."""
        places: dict[Reading, dict[int, int]] = {reading: {} for reading in readings}
        for index, copy in enumerate(self._shown):
            if copy:
                places[copy.reading][copy.position] = index
        return places

    def source_of(self, index: int) -> dict[str, str | None]:
        copy = self._shown[index]
        return {"instance": copy.reading.name if copy else None, "doubt": self.ownership.axes[index].doubt}

    def axis_for(self, robot: str, axis: str | None) -> int:
        """With no axis, the robot's first that has an instance."""
        if axis is not None:
            return self.fleet.index[robot, axis]
        own = np.flatnonzero(self.fleet.robots.having(robot))
        return int(own[self.has_owner[own].argmax()])

    def freshness_of(self, index: int) -> str:
        return self._axes[index].freshness

    def rules_of(self, index: int) -> Mapping[str, Rule]:
        return self._rules.get(index, {})

    def has_torque_from_current(self, index: int) -> bool:
        return self._axes[index].torque_source == "current"

    def has_estimated_grease(self, index: int) -> bool:
        return self._axes[index].grease_estimated

    def report_rows(self, axes: Ints) -> list[dict[str, Any]]:
        table = np.column_stack([column[axes] for column in self.figures.values()]).tolist()
        return [self._row(index, values) for index, values in zip(axes.tolist(), table, strict=True)]

    def _row(self, index: int, values: list[float]) -> dict[str, Any]:
        axis = self._axes[index]
        row = msgspec.structs.asdict(axis) | dict(zip(self.figures, map(known, values), strict=True))
        newest_t, present_t = (math.nan if t is None else t for t in (axis.newest_t, row.pop("present_t")))
        stands_out = row.pop("stands_out")
        row |= {"axis": row.pop("name"), "gear": row.pop("gear_code")}
        row |= {
            "newest_t": known(newest_t),
            "next_size_up": axis.next_size_up and msgspec.structs.asdict(axis.next_size_up),
            "like_robots": {"stands_out": stands_out} if stands_out else None,
            **{name: bool(row[name]) for name in ("prior_provisional", "poor_coverage")},
        }
        return row | due_fields(row, newest_t, present_t) | self.source_of(index)


def _most_urgent(alerts: dict[Copy, list[SharedAlert]]) -> Copy | None:
    def urgency(copy: Copy) -> tuple[int, float]:
        used = [copy.reading.figures[f"{budget}_consumed"][copy.position] for budget in BUDGETS]
        worst = max((SEVERITIES.index(one.alert.severity) for one in alerts[copy]), default=-1)
        return worst, float(np.fmax.reduce([-1.0, *used]))

    return max(alerts, key=urgency) if len(alerts) > 1 else next(iter(alerts), None)


def _worst_of_each_rule(alerts: list[SharedAlert]) -> list[SharedAlert]:
    worst: dict[str, SharedAlert] = {}
    for shared in sorted(alerts, key=lambda shared: worst_first(shared.alert)):
        worst.setdefault(shared.alert.rule, shared)
    return list(worst.values())


@lru_cache(maxsize=256)
def _rule(field: str, latch: bool) -> Rule:
    """All that the ranking asks of a rule. Its thresholds are the owner's business."""
    return Rule.model_construct(field=field, latch=latch)


def _figures(places: dict[Reading, dict[int, int]], count: int) -> Columns:
    figures = {name: np.full(count, np.nan) for name in FIGURES}
    for reading, place in places.items():
        there, here = (np.fromiter(some, np.intp) for some in (place, place.values()))
        for name, column in figures.items():
            column[here] = reading.figures[name][there]
    for name in ("remaining_h", "due_days"):
        figures[f"next_{name}"] = np.fmin.reduce([figures[f"{budget}_{name}"] for budget in BUDGETS])
    return figures


def _schedule(places: dict[Reading, dict[int, int]]) -> JobStates:
    shown: list[tuple[int, SharedJob]] = [
        (place[job.axis], job)
        for reading, place in places.items()
        for job in (reading.share.schedule if reading.share else ())
        if job.axis in place
    ]
    shown.sort(key=lambda pair: pair[0])
    jobs = [
        RecurringJob(
            job.name, _job_settings(job.title, job.every_days, job.every_hours), index, (), job.is_for_robot
        )
        for index, job in shown
    ]
    names = ("done_at", "consumed", "remaining_h", "due_days", "hours_estimated")
    return JobStates(
        jobs, *(np.array([getattr(job, name) for _, job in shown], np.float64) for name in names)
    )


@lru_cache(maxsize=256)
def _job_settings(title: str, every_days: float | None, every_hours: float | None) -> ScheduledJob:
    return ScheduledJob.model_construct(title=title, every_days=every_days, every_hours=every_hours)


class PlantPlan(Plan):
    """Nothing is known of an axis that has no instance, so it has no job and counts for no spare."""

    def __init__(self, ranking: PlantRanking, choice: PlanChoice) -> None:
        super().__init__(ranking, choice, ranking.has_owner)
        self._plant = ranking

    def _listed(self, jobs: Ints) -> Iterator[Job]:
        for job, index in zip(super()._listed(jobs), self._axes[jobs].tolist(), strict=True):
            source = self._plant.source_of(index)
            remark = " ".join(filter(None, (source["doubt"], job["remark"])))
            yield job | source | {"remark": remark}
