"""Puts each kind of figure before the alert rules."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.base.arrays import Floats, Ints
from monitor.base.table import Columns, Table
from monitor.figures.fields import READINGS
from monitor.ledger.ledgers import EXCUSED
from monitor.ledger.segments import EXTREMES
from monitor.plant import evidence
from monitor.plant.state import State


@dataclass(frozen=True, slots=True)
class Judge:
    state: State
    now: float

    def review(self, axes: Ints) -> None:
        """Judge the figures as they stand, for what changes without new samples: ratings, rules, the date."""
        t = self.alert_t(axes)
        figures = {
            name: column
            for name, column in self.state.figures(axes, t, for_rules=True).items()
            if name not in READINGS
        }
        figures["telemetry_problems"] = self.state.pipeline.findings.problem_counts[axes]
        figures["waiting_samples"] = self.state.backlog.samples_by_axis()[axes]
        self.figures(axes, t, figures, self.state.ledgers.table.take(axes))
        for robot in self.state.pipeline.stops.robots_of(axes):
            self.stops(robot)
        self._schedule(axes, t)

    def figures(self, axes: Ints, t: Floats, figures: Columns, ledger: Table) -> None:
        state = self.state
        state.alerts.judge(
            axes,
            t,
            figures,
            self.now,
            lambda axis, field, row: evidence.of_ledger(state, axis, field, ledger, row),
        )

    def event(self, axis: int, figures: Columns, words: str) -> None:
        axes = np.array([axis])
        self.state.alerts.judge(axes, self.alert_t(axes), figures, self.now, lambda *_: words)

    def excused(self, axis: int) -> None:
        """Samples that passed for late were the present, so no earlier inspection has dealt with them."""
        largest = self.state.ledgers.table.group(EXCUSED)[axis]
        self.event(axis, dict(zip(EXTREMES, largest[:, None], strict=True)), "")

    def findings(self, changed_axes: Iterable[int]) -> None:
        """An alert names its causes. When these change it ends, and a new one names those that stand now."""
        findings = self.state.pipeline.findings
        for axis in changed_axes:
            for count in (0.0, findings.problem_counts[axis]):
                self.event(axis, {"telemetry_problems": np.array([count])}, findings.causes(axis))

    def stops(self, robot: str, also_t: Sequence[float] = ()) -> None:
        """Stops are the robot's, so they are judged on the first of its axes that has a rule for them."""
        state, stops = self.state, self.state.pipeline.stops
        own = list(state.fleet.robots[robot].values())
        axes = np.array([axis.index for axis in own])
        t = np.append(also_t, stops.present_t(robot, state.present_t(axes, self.now)))
        figures = {}
        for field, counts in stops.counts(robot, t).items():
            has_rule = (a.index for a in own if any(rule.field == field for rule in a.rules.values()))
            # The others get 0, which ends the alert of one that was the first under an earlier configuration.
            figures[field] = np.outer(axes == next(has_rule, None), counts).ravel()
        state.alerts.judge(np.repeat(axes, len(t)), np.tile(t, len(axes)), figures, self.now, lambda *_: "")

    def _schedule(self, axes: Ints, t: Floats) -> None:
        """An alert names the overdue jobs. When these change it ends, and a new one is raised."""
        state, jobs = self.state, self.state.schedule.states(self.now)
        counts = jobs.overdue_counts(len(state.axes))
        for axis, alert in state.alerts.firing():
            rule = state.axes[axis].rules.get(alert.rule)
            if rule and rule.field == "overdue_jobs" and alert.reading != counts[axis] and axis in axes:
                self.event(axis, {"overdue_jobs": np.zeros(1)}, "")
        figures = {"overdue_jobs": counts[axes]}
        state.alerts.judge(axes, t, figures, self.now, lambda axis, *_: jobs.overdue_titles(axis))

    def silence(self, listening_since: float) -> None:
        """Time in which we did not listen is not the robot's silence, but neither does it end one."""
        state = self.state
        axes, arrived_at = np.arange(len(state.axes)), state.ledgers["arrived_at"]
        silent_s = self.now - np.fmax(arrived_at, listening_since)
        silent_s[state.backlog.axes] = 0.0
        for axis, alert in state.alerts.firing():
            rule = state.axes[axis].rules.get(alert.rule)
            if rule and rule.field == "silent_s" and not arrived_at[axis] > alert.raised_at:
                silent_s[axis] = max(silent_s[axis], alert.reading or 0.0)
        state.alerts.judge(axes, self.alert_t(axes), {"silent_s": silent_s}, self.now, lambda *_: "")

    def alert_t(self, axes: Ints) -> Floats:
        t = self.state.present_t(axes, self.now)
        return np.where(np.isfinite(t), t, self.now)
