"""From samples as they were sent to ledgers. The live service and `analyze` share all of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.config.fleet import Axis
from monitor.engine.booking import Bookkeeper, Credit, Moments
from monitor.engine.budgets import Basis, budgets, readings, use
from monitor.engine.forecast import forecast
from monitor.engine.impacts import Impacts
from monitor.engine.ledgers import Ledgers
from monitor.engine.marks import blank_marks
from monitor.engine.memory import ImpactLog, Saved, SeamMemory
from monitor.engine.parameters import parameter_table
from monitor.engine.samples import Samples
from monitor.engine.screen import SetAside, screen
from monitor.engine.table import Columns, Table
from monitor.engine.timeline import Arrival, ClockChange, Late, Timeline
from monitor.engine.units import convert
from monitor.friction.motion import Motion
from monitor.friction.verdict import Verdict
from monitor.friction.watch import FrictionWatch


@dataclass(frozen=True, slots=True)
class Booked:
    moments: Moments
    verdicts: list[tuple[int, float, Verdict]]  # (axis, t, verdict), as the friction check renewed them


class Engine:
    def __init__(self, axes: Sequence[Axis], interval_s: float, seams: SeamMemory, log: ImpactLog) -> None:
        self._axes = axes
        self.parameters = parameter_table(axes)
        self.ledgers = Ledgers(len(axes))
        self.marks = blank_marks(len(axes))
        self.impacts = Impacts(self.parameters, log)
        self.friction = FrictionWatch(axes)
        self._timeline = Timeline(axes, self.parameters, self.ledgers, seams)
        self._bookkeeper = Bookkeeper(axes, self.parameters, self.ledgers, self.impacts, interval_s)

    @property
    def documents(self) -> dict[str, Saved]:
        return {"impacts": self.impacts, "strays": self._timeline.strays, "friction": self.friction}

    def ingest(
        self, sent: Samples, arrival: Arrival
    ) -> Iterator[Booked | Credit | ClockChange | list[SetAside]]:
        """Counts the samples, and tells step by step what came of them."""
        screened = screen(sent, convert(sent, self.parameters), self.parameters)
        for axis, count in screened.missing.items():
            arrival.reject("missing_value", self._what_is_missing(axis), count)
        if len(screened.usable):
            for item in self._timeline.place(screened.usable, arrival):
                if isinstance(item, ClockChange):
                    yield item
                elif isinstance(item, Late):
                    credits, moments = self._bookkeeper.book_late(
                        item, self.marks.row(item.axis), arrival.now
                    )
                    yield from credits
                    yield Booked(moments, [])
                else:
                    moments = self._bookkeeper.book(item, arrival.now)
                    yield Booked(moments, self.friction.observe(self._motion(item.samples)))
        if screened.set_aside:
            first = screened.set_aside[0]
            arrival.reject("absurd_value", f"{self._axes[first.axis].label}: {first}", screened.absurd)
            yield screened.set_aside

    def _what_is_missing(self, axis: int) -> str:
        needed = "a current" if self._axes[axis].settings.torque_per_amp else "a current and torque_per_amp"
        return f"{self._axes[axis].label}: a sample needs a speed, and a torque or {needed}"

    def _motion(self, samples: Samples) -> Motion:
        dependent = samples.spread(self.parameters["motor_side_torque"]) == 1
        if "from_current" in samples.columns:
            dependent = dependent | (samples["from_current"] == 1)
        torque_nm = np.where(dependent, np.nan, samples["torque"]) if dependent.any() else samples["torque"]
        return Motion(
            samples.axes,
            samples.bounds,
            samples["t"],
            samples["speed"],
            samples.columns.get("current"),
            None if dependent.all() else torque_nm,
            samples.columns.get("temperature"),
        )

    def figures(self, axes: Ints, t: Floats, ledger: Table, extremes: Table) -> Columns:
        """The figures of each row of `ledger`, which is that of `axes` at the time `t`."""
        basis = Basis.of(t, ledger, self.parameters.take(axes), self.marks.take(axes))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            used = budgets(basis)
            return {**use(basis), **readings(basis, extremes), **used, **forecast(basis, used)}
