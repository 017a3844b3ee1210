"""Where each of the robot maker's recurring jobs stands. NaN is unknown."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time
from typing import Any

import numpy as np

from monitor.base.arrays import Floats, known
from monitor.base.errors import InputError
from monitor.budgets.basis import TYPICAL_DUTY_S, Basis
from monitor.config.fleet import Axis, Fleet
from monitor.config.schedule import ScheduledJob
from monitor.ledger.ledgers import Ledgers
from monitor.ledger.segments import TOTALS
from monitor.store.history import History
from monitor.store.maintenance_log import Entry, MaintenanceLog


@dataclass(frozen=True, slots=True)
class RecurringJob:
    name: str
    settings: ScheduledJob
    axis: int  # whose record holds its entries and its alert: for a whole robot, the first axis
    counted_axes: tuple[int, ...]  # the busiest of these gives its hours
    is_for_robot: bool

    @property
    def title(self) -> str:
        return self.settings.title or self.name.replace("_", " ").capitalize()


@dataclass(frozen=True, slots=True)
class JobStates:
    """One row for each job."""

    jobs: Sequence[RecurringJob]
    done_at: Floats  # NaN where the job counts from the first sample
    consumed: Floats
    remaining_h: Floats
    due_days: Floats
    hours_estimated: Floats  # 1 where some of its hours passed before monitoring began

    @classmethod
    def none(cls) -> "JobStates":
        return cls((), *np.empty((5, 0)))

    def overdue_counts(self, axis_count: int) -> Floats:
        axes = [self.jobs[nth].axis for nth in np.flatnonzero(self.consumed >= 1).tolist()]
        return np.bincount(np.array(axes, np.intp), minlength=axis_count).astype(np.float64)

    def overdue_titles(self, axis: int) -> str:
        jobs = (self.jobs[nth] for nth in np.flatnonzero(self.consumed >= 1).tolist())
        return "; ".join(job.title for job in jobs if job.axis == axis)

    def row(self, nth: int) -> dict[str, Any]:
        names = ("done_at", "consumed", "remaining_h", "due_days")
        return {name: known(float(getattr(self, name)[nth])) for name in names}


class Schedule:
    def __init__(self, fleet: Fleet, ledgers: Ledgers, history: History, log: MaintenanceLog) -> None:
        self._fleet, self._ledgers, self._history, self._log = fleet, ledgers, history, log
        self.jobs = [job for axis in fleet.axes for job in _jobs_of(axis, fleet)]
        self._of_robot: dict[str, list[int]] = {}
        for nth, job in enumerate(self.jobs):
            self._of_robot.setdefault(fleet.axes[job.axis].robot, []).append(nth)
        self._unread = set(self._of_robot)
        self._done_at = np.full(len(self.jobs), np.nan)
        self._every_days, self._every_h = (
            np.array([getattr(job.settings, name) for job in self.jobs], np.float64)
            for name in ("every_days", "every_hours")
        )
        # The rest has a row for each counted axis of each job.
        counts = np.array([len(job.counted_axes) for job in self.jobs], np.intp)
        self._firsts, self._job = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
        self._axes = np.array([axis for job in self.jobs for axis in job.counted_axes], np.intp)
        columns = [TOTALS.index(f"{job.settings.hours}_s") for job in self.jobs]
        self._columns = np.array(columns, np.intp)[self._job]
        self._start_s = np.zeros(len(self._axes))

    def find(self, target: str, name: str) -> RecurringJob:
        """`target` is ROBOT, or ROBOT/AXIS. A robot's job is also found through any of its axes."""
        robot = target.partition("/")[0]
        axis = self._fleet.find(target).index if "/" in target else None
        self._fleet.robot(robot)
        jobs = [self.jobs[nth] for nth in self._of_robot.get(robot, ())]
        own = {job.name: job for job in jobs if job.is_for_robot or job.axis == axis}
        if name in own:
            return own[name]
        if axis is None and any(job.name == name for job in jobs):
            raise InputError(f"the job {name!r} is recorded for each axis separately; write {robot}/AXIS")
        raise InputError(f"{target} has no scheduled job {name!r}; it has: {', '.join(own) or 'none'}")

    def read_again(self, axis: int) -> None:
        """The axis's record has changed."""
        if (robot := self._fleet.axes[axis].robot) in self._of_robot:
            self._unread.add(robot)

    def _read(self, robot: str) -> None:
        # Every axis is read, since the configuration may once have listed another one first.
        latest: dict[tuple[int, str], Entry] = {}
        for axis in self._fleet.robots[robot].values():
            for entry in sorted(self._log.entries(axis.index), key=lambda entry: entry.at):
                if entry.kind == "done" and entry.undone_at is None:
                    latest[axis.index, entry.displaced["job"]] = entry
        for nth in self._of_robot[robot]:
            job = self.jobs[nth]
            found = [
                (axis, latest[axis, job.name]) for axis in job.counted_axes if (axis, job.name) in latest
            ]
            self._start(nth, *max(found, key=lambda pair: pair[1].at, default=(None, None)))

    def _start(self, nth: int, entry_axis: int | None, entry: Entry | None) -> None:
        job, at, t = self.jobs[nth], np.nan, -np.inf
        if job.settings.last_done:
            at = t = datetime.combine(job.settings.last_done, time(), UTC).timestamp()
        if entry and not at > entry.at:
            at, t = entry.at, entry.t
        else:
            entry = None
        self._done_at[nth] = at
        for row, axis in enumerate(job.counted_axes, int(self._firsts[nth])):
            totals = entry.totals if entry and axis == entry_axis else self._history.totals_at(axis, t)
            self._start_s[row] = 0.0 if totals is None else totals[self._columns[row]]

    @np.errstate(divide="ignore", invalid="ignore")
    def states(self, now: float, basis: Basis | None = None) -> JobStates:
        """`basis` is that of the whole fleet. Without it, hours give no date."""
        if not self.jobs:
            return JobStates.none()
        while self._unread:
            self._read(self._unread.pop())
        ledgers, axes = self._ledgers, self._axes
        silent_s = np.fmax(now - ledgers["arrived_at"][axes], 0.0)
        seen_s = np.where(
            ledgers["samples"][axes] > 0, ledgers["held_t"][axes] - ledgers["first_t"][axes], np.nan
        )
        monitored_s = np.fmax.reduceat(seen_s + silent_s, self._firsts)
        age_s = np.where(np.isnan(self._done_at), monitored_s, np.maximum(now - self._done_at, 0.0))

        # Hours from before monitoring began are estimated at the rate that has been seen since.
        unmonitored_s = np.fmax(age_s - monitored_s, 0.0)
        total_s = ledgers.totals[axes, self._columns]
        rate = np.where(seen_s >= TYPICAL_DUTY_S, total_s / seen_s, 0.0)
        used_s = np.maximum(total_s - self._start_s, 0.0) + rate * unmonitored_s[self._job]
        used_h = np.where(np.isnan(seen_s), np.nan, used_s / 3600)
        left_h = np.maximum(self._every_h[self._job] - used_h, 0.0)
        days = left_h / self._hours_a_day(basis) - silent_s / 86_400
        days = np.fmin.reduceat(np.where(np.isfinite(days), days, np.nan), self._firsts)

        calendar_days = self._every_days - age_s / 86_400
        of_hours = np.fmax.reduceat(used_h, self._firsts) / self._every_h
        consumed = np.fmax(of_hours, age_s / 86_400 / self._every_days)
        return JobStates(
            self.jobs,
            self._done_at.copy(),
            consumed,
            np.where(consumed >= 1, 0.0, np.fmin.reduceat(left_h, self._firsts)),
            np.where(consumed >= 1, 0.0, np.maximum(np.fmin(days, calendar_days), 0.0)),
            1.0 * ((unmonitored_s > 3600) & ~np.isnan(self._every_h)),
        )

    def _hours_a_day(self, basis: Basis | None) -> Floats:
        if basis is None:
            return np.full(len(self._axes), np.nan)
        rate: Floats = (
            basis.duty.group(TOTALS)[self._axes, self._columns] / 3600 / basis.duty_days[self._axes]
        )
        return rate


def _jobs_of(axis: Axis, fleet: Fleet) -> list[RecurringJob]:
    every = tuple(one.index for one in fleet.robots[axis.robot].values()) if axis.robot_schedule else ()
    kinds = (axis.robot_schedule, every, True), (axis.settings.schedule, (axis.index,), False)
    return [
        RecurringJob(name, settings, axis.index, counted, is_for_robot)
        for schedule, counted, is_for_robot in kinds
        for name, settings in schedule.items()
        if settings.enabled
    ]
