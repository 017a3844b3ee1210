"""From samples as they were sent to ledgers. The live service and `analyze` share all of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.base.arrays import Floats, Ints
from monitor.base.per_axis import AxisDocuments
from monitor.base.table import Columns, Table
from monitor.budgets.basis import Basis
from monitor.config.fleet import Axis
from monitor.figures.calculation import all_figures
from monitor.findings.tracker import FindingTracker
from monitor.friction.check import FrictionCheck
from monitor.friction.motion import Motion
from monitor.friction.verdict import Verdict
from monitor.ledger.accumulator import Accumulator, LateHistory, LateWear, LedgerRows
from monitor.ledger.impacts import ImpactLog, Impacts
from monitor.ledger.ledgers import Ledgers
from monitor.ledger.programs import ProgramLog, Programs
from monitor.ledger.reset_points import blank_reset_points
from monitor.plant.parameters import grease_curves, parameter_table
from monitor.plant.stops import Stops, has_stop_signal
from monitor.samples.conversion import convert
from monitor.samples.programs import NO_PROGRAM, PROGRAM
from monitor.samples.registers import as_signed
from monitor.samples.samples import Samples
from monitor.samples.ur_torque import UrTorque
from monitor.store.stops import StopLog
from monitor.timeline.clock import Arrival, Origin
from monitor.timeline.clock_tracker import ClockChange, ClockConflict, Refused
from monitor.timeline.filling import Late
from monitor.timeline.intervals import Intervals
from monitor.timeline.leaps import ClockReturn
from monitor.timeline.ports import IntervalStore
from monitor.timeline.timeline import Placed, Timeline
from monitor.timeline.validation import SetAside, validate


@dataclass(frozen=True, slots=True)
class Counted:
    rows: LedgerRows
    verdicts: list[tuple[int, float, Verdict]]  # (axis, t, verdict), as the friction check renewed them
    samples: int = 0  # that went on from their axis's newest

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Each part has later axes than the one before."""
        if len(parts) == 1:
            return parts[0]
        verdicts = [renewal for part in parts for renewal in part.verdicts]
        return cls(LedgerRows.join([part.rows for part in parts]), verdicts)


@dataclass(frozen=True, slots=True)
class UncountedOverload:
    axis: int
    extremes: Table


Event = (
    Counted
    | LateWear
    | LateHistory
    | UncountedOverload
    | ClockChange
    | ClockReturn
    | ClockConflict
    | list[SetAside]
)


class Pipeline:
    def __init__(
        self,
        axes: Sequence[Axis],
        interval_s: float,
        intervals: IntervalStore,
        log: ImpactLog,
        programs: ProgramLog,
        stop_log: StopLog,
    ) -> None:
        self._axes = axes
        self.parameters = parameter_table(axes)
        self.ledgers = Ledgers(len(axes))
        self.ur_torque = UrTorque(self.parameters, self.ledgers)
        self.resets = blank_reset_points(len(axes))
        self.impacts = Impacts(self.parameters, log)
        self.programs = Programs(self.ledgers, programs)
        self.stops = Stops(axes, self.ledgers, stop_log)
        self.friction = FrictionCheck(axes)
        self._last_arrival: Arrival | None = None  # the slices of a batch share one
        self.findings = FindingTracker(axes, self.parameters, self.ledgers)
        self._timeline = Timeline([axis.label for axis in axes], self.parameters, self.ledgers, intervals)
        self.past_lags = self._timeline.past_lags
        self._accumulator = Accumulator(
            grease_curves(axes), self.parameters, self.ledgers, self.impacts, self.programs, interval_s
        )

    @property
    def documents(self) -> dict[str, AxisDocuments]:
        return {
            "impacts": self.impacts,
            "programs": self.programs,
            "strays": self._timeline.unconfirmed,
            "second_senders": self._timeline.second_senders,
            "past_lags": self.past_lags,
            "friction": self.friction,
            "findings": self.findings,
        }

    def ingest(self, sent: Samples, arrival: Arrival) -> Iterator[Event]:
        """Counts the samples, and tells step by step what came of them."""
        sent, is_backfill = as_signed(sent, self.parameters), arrival.origin is Origin.BACKFILL
        if is_backfill and self.programs.axes:  # a recording does not go on with the program of live data
            codes = sent.columns.get(PROGRAM, np.full(len(sent), np.nan))
            sent = sent.having({PROGRAM: np.nan_to_num(codes, nan=NO_PROGRAM)})
        converted = convert(sent, self.parameters, self.ur_torque.torque_per_amp())
        validated = validate(sent, converted, self.parameters, self.ledgers)
        for axis, count in validated.missing.items():
            arrival.reject("missing_value", self._what_is_missing(axis), count)
        if len(validated.usable) < len(sent) and has_stop_signal(sent):
            self.stops.set_aside(sent.keep(validated.unusable), arrival.now)
        if len(validated.usable):
            for item in self._timeline.place(self.ur_torque.improve(validated.usable), arrival):
                yield from self._count(item, arrival)
                if isinstance(item, Late) and PROGRAM in sent.columns and not is_backfill:
                    self.programs.catch_up(item.intervals.samples)
        if PROGRAM in sent.columns and len(validated.usable) < len(sent) and not is_backfill:
            offset_s = np.where(self.ledgers["on_uptime"], self.ledgers["uptime_offset_s"], 0.0)
            self.programs.catch_up(sent, sent.spread(offset_s))
        self.stops.observe_set_aside()
        if validated.set_aside:
            first = validated.set_aside[0]
            arrival.reject("absurd_value", f"{self._axes[first.axis].label}: {first}", validated.absurd)
            yield validated.set_aside

    def _count(self, item: Placed, arrival: Arrival) -> Iterator[Event]:
        now = arrival.now
        if isinstance(item, Intervals):
            self.stops.observe(item.samples)
            rows = self._accumulator.add(item, now)
            same_batch, self._last_arrival = arrival is self._last_arrival, arrival
            verdicts = self.friction.observe(self._motion(item.samples), same_batch=same_batch)
            yield Counted(rows, verdicts, len(item.samples))
        elif isinstance(item, Late):
            self.stops.observe_late(item)
            credits, rows = self._accumulator.add_late(item, self.resets.row(item.axis), now)
            yield from credits
            yield Counted(rows, [])
        elif not isinstance(item, Refused):
            yield item
        elif extremes := self._accumulator.add_refused(item, self.resets["inspected_t"][item.axis]):
            yield UncountedOverload(item.axis, extremes)

    def end_recording(self, now: float) -> Iterator[Counted]:
        for axis in np.flatnonzero(self.ledgers["withheld_s"]).tolist():
            yield Counted(self._accumulator.add(self._timeline.release_repeats(axis, now), now), [])

    def _what_is_missing(self, axis: int) -> str:
        needed = "a current" if self._axes[axis].settings.torque_per_amp else "a current and torque_per_amp"
        return f"{self._axes[axis].label}: a sample needs a speed, and a torque or {needed}"

    def _motion(self, samples: Samples) -> Motion:
        dependent = samples.spread(self.parameters["motor_side_torque"]) == 1
        if "from_current" in samples.columns:
            dependent = dependent | (samples["from_current"] == 1)
        # An improved torque holds the current, and so the friction that is being looked for.
        load_nm = samples.columns.get("model_torque", samples["torque"])
        torque_nm = np.where(dependent, np.nan, load_nm) if dependent.any() else load_nm
        return Motion(
            samples.axes,
            samples.bounds,
            samples["t"],
            samples["speed"],
            samples.columns.get("current"),
            None if dependent.all() else torque_nm,
            samples.columns.get("temperature"),
            samples.columns.get("position"),
        )

    def figures(self, axes: Ints, t: Floats, ledger: Table, extremes: Table) -> Columns:
        return all_figures(self.basis(axes, t, ledger), extremes)

    def basis(self, axes: Ints, t: Floats, ledger: Table) -> Basis:
        """Each row of `ledger` is that of one of `axes` at its time `t`."""
        return Basis.of(t, ledger, self.parameters.take(axes), self.resets.take(axes))
