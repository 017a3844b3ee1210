"""Which axis needs someone first. All of it is worked out on whole columns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import orjson

from monitor.alerts.alert import SEVERITIES, Alert
from monitor.alerts.incidents import worst_first
from monitor.alerts.rules import Rule
from monitor.base.arrays import Bools, Floats, Ints
from monitor.base.table import Columns
from monitor.budgets import BUDGETS, GAUGES
from monitor.plant.schedule import JobStates
from monitor.plant.snapshot import Snapshot
from monitor.web.faults import FaultJob, fault_job, is_foreseen
from monitor.web.fleet_index import FleetIndex as FleetIndex

# The most urgent first. What is unknown comes before what is known to be well.
Condition = Literal["act", "soon", "missing", "silent", "unknown", "ok"]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
SOON_DAYS = 30
OWN_CONDITIONS = tuple(one for one in CONDITIONS if one != "missing")  # those of an instance's own axes
_ROWS_AT_A_TIME = 250
_WARNING, _CRITICAL = 2, 3


class Ranking(ABC):
    """Axes by urgency. `alerts` are those that count against them.

    A `doubtful` axis is unknown at best, and a `missing` one has no single instance that watches it.
    """

    def __init__(
        self,
        fleet: FleetIndex,
        figures: Columns,
        alerts: Iterable[Alert],
        schedule: JobStates,
        taken_at: float,
        *,
        doubtful: Bools | bool,
        missing: Bools | bool = False,
    ) -> None:
        self.fleet, self.figures, self.schedule, self.taken_at = fleet, figures, schedule, taken_at
        self.doubtful, self.missing = (np.broadcast_to(one, len(fleet.axes)) for one in (doubtful, missing))
        self.alerts = sorted(alerts, key=worst_first)
        self.alerts_of: dict[int, list[Alert]] = {}
        for alert in self.alerts:
            self.alerts_of.setdefault(self.axis_of(alert), []).append(alert)

    @abstractmethod
    def freshness_of(self, index: int) -> str: ...

    @abstractmethod
    def rules_of(self, index: int) -> Mapping[str, Rule]: ...

    @abstractmethod
    def report_rows(self, axes: Ints) -> list[dict[str, Any]]: ...

    @abstractmethod
    def has_torque_from_current(self, index: int) -> bool: ...

    @abstractmethod
    def has_estimated_grease(self, index: int) -> bool: ...

    def axis_of(self, alert: Alert) -> int:
        return self.fleet.index[alert.robot, alert.axis]

    @cached_property
    def freshness(self) -> Any:
        return np.array([self.freshness_of(index) for index in range(len(self.fleet.axes))])

    @cached_property
    def silent(self) -> Bools:
        return np.isin(self.freshness, ("stale", "none"))

    def days_left(self, budget: str) -> Floats:
        """A forecast counts from the newest sample, and a robot may well have worked while it was silent."""
        days = self.figures[f"{budget}_due_days"]
        if BUDGETS[budget].ages_by_calendar:  # its forecast allows for the silence already
            return days
        silent_days = np.where(self.silent, np.nan_to_num(self.figures["silent_s"]) / 86_400, 0.0)
        left: Floats = np.maximum(days - silent_days, 0.0)
        return left

    def gauge(self, name: str) -> Floats:
        used: Floats = np.fmax.reduce([self.figures[f"{budget.name}_consumed"] for budget in GAUGES[name]])
        return used

    @cached_property
    def soonest_days(self) -> Floats:
        """Where there is no date yet, the hours left as if the axis never paused."""
        days: Floats = np.fmin.reduce([self.days_left(budget) for budget in BUDGETS])
        return np.where(np.isnan(days), self.figures["next_remaining_h"] / 24, days)

    @cached_property
    def worst_level(self) -> Ints:
        """Of each axis's worst alert: 0 for none, then 1 to 3. A warning of silence is not counted twice."""
        worst_level = np.zeros(len(self.fleet.axes), np.intp)
        for index, alerts in self.alerts_of.items():
            counted = [alert for alert in alerts if alert.rule != "no_data" or alert.severity == "critical"]
            worst_level[index] = SEVERITIES.index(counted[0].severity) + 1 if counted else 0
        return worst_level

    @cached_property
    def conditions(self) -> Ints:
        """Positions in CONDITIONS."""
        is_firm = self.figures["prior_provisional"] != 1
        is_miscounted = (self.figures["poor_coverage"] == 1) | (self.figures["telemetry_problems"] > 0)
        is_miscounted |= self.figures["waiting_samples"] > 0
        tests = [
            (self.worst_level == _CRITICAL) | (is_firm & (self.figures["next_remaining_h"] == 0)),
            (self.worst_level == _WARNING)
            | (is_firm & (self.soonest_days <= SOON_DAYS))
            | (self.figures["overdue_jobs"] > 0),
            self.missing,
            self.silent,
            np.isnan(self.figures["life_remaining_h"]) | ~is_firm | is_miscounted | self.doubtful,
        ]
        return np.select(tests, range(len(tests)), CONDITIONS.index("ok"))

    def having(self, condition: Condition) -> Bools:
        """A silent or missing axis is counted as such even if it is also worse."""
        if condition in ("silent", "missing"):
            return self.silent if condition == "silent" else self.missing
        found: Bools = self.conditions == CONDITIONS.index(condition)
        return found

    @cached_property
    def counts(self) -> dict[Condition, int]:
        return {condition: int(self.having(condition).sum()) for condition in CONDITIONS}

    @cached_property
    def by_urgency(self) -> Ints:
        """By condition, then by time left. A fault leaves no time."""
        days = self.soonest_days.copy()
        days[[index for index in self.alerts_of if self.fault(index)]] = -1.0
        ties = self.fleet.robots.codes, -self.figures["life_consumed"], self.soonest_days
        return np.lexsort((*ties, days, self.conditions))

    def fault(self, index: int) -> Alert | None:
        """The alert behind the axis's condition, unless it only tells of a budget or of silence."""
        for alert in self.alerts_of.get(index, ()):
            foreseen = is_foreseen(self.rules_of(index).get(alert.rule))
            if not foreseen and SEVERITIES.index(alert.severity) + 1 == max(
                self.worst_level[index], _WARNING
            ):
                return alert
        return None

    @cached_property
    def fault_jobs(self) -> dict[int, FaultJob]:
        jobs = {at: fault_job(alerts, self.rules_of(at)) for at, alerts in self.alerts_of.items()}
        return {index: job for index, job in jobs.items() if job}

    def rows(self, axes: Ints) -> list[dict[str, Any]]:
        """The report's entries, each with its condition and its alerts."""
        return [
            row
            | {
                "condition": CONDITIONS[self.conditions[index]],
                "alerts": self.alerts_of.get(index, []),
                "fault": self.fault(index),
                "fault_job": self.fault_jobs.get(index),
                "overdue_titles": self.schedule.overdue_titles(index) if row["overdue_jobs"] else "",
            }
            for index, row in zip(axes.tolist(), self.report_rows(axes), strict=True)
        ]

    def row(self, index: int) -> dict[str, Any]:
        return self.rows(np.array([index]))[0]

    def rows_in_chunks(self, axes: Ints) -> Iterator[list[dict[str, Any]]]:
        """A few at a time: a large fleet's rows would take tens of megabytes at once."""
        for start in range(0, len(axes), _ROWS_AT_A_TIME):
            yield self.report_rows(axes[start : start + _ROWS_AT_A_TIME])


class FleetRanking(Ranking):
    """A snapshot of this instance, ranked. By default, the alerts that fire count against the axes.

    While there are `service_alerts`, nothing is being counted, so no axis is in order.
    """

    def __init__(
        self,
        fleet: FleetIndex,
        snapshot: Snapshot,
        alerts: Sequence[Alert] | None = None,
        service_alerts: Sequence[Alert] = (),
    ) -> None:
        self.snapshot, self.service_alerts = snapshot, service_alerts
        counted = snapshot.firing if alerts is None else alerts
        super().__init__(
            fleet,
            snapshot.figures,
            counted,
            snapshot.schedule,
            snapshot.taken_at,
            doubtful=bool(service_alerts),
        )

    def freshness_of(self, index: int) -> str:
        return self.snapshot.freshness(index)

    def rules_of(self, index: int) -> Mapping[str, Rule]:
        return self.snapshot.axes[index].rules

    def report_rows(self, axes: Ints) -> list[dict[str, Any]]:
        return self.snapshot.rows(axes)

    def has_torque_from_current(self, index: int) -> bool:
        return bool(self.snapshot.from_current[index])

    def has_estimated_grease(self, index: int) -> bool:
        lubricant = self.snapshot.axes[index].lubricant
        return lubricant.kind == "grease" and lubricant.estimate

    def report_json(self) -> Iterator[bytes]:
        """In parts, since that of a large fleet has tens of megabytes."""
        yield b'{"axes":['
        for nth, rows in enumerate(self.rows_in_chunks(np.arange(len(self.fleet.axes)))):
            yield (b"," if nth else b"") + orjson.dumps(rows)[1:-1]
        alerts = [*self.service_alerts, *self.snapshot.firing]
        rejected = {item["reason"]: item["count"] for item in self.snapshot.rejections}
        yield b'],"alerts":%b,"rejected":%b}' % (orjson.dumps(alerts), orjson.dumps(rejected))
