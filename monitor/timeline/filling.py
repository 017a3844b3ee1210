"""Puts late samples into the gaps, and the other open intervals, that they fall in."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.base.arrays import Bools, Floats
from monitor.base.table import Columns, Table, TrackedTable
from monitor.samples.samples import Samples, pick
from monitor.timeline.clock import (
    LONGEST_LEAP_S,
    Arrival,
    Origin,
)
from monitor.timeline.columns import HELD_SIGNALS
from monitor.timeline.holding import hold_missing
from monitor.timeline.intervals import SAME_TIME_S, Intervals
from monitor.timeline.ports import EXCLUDED, OPEN_INTERVAL_COLUMNS, IntervalStore

REORDER_S = 30.0  # this close to the newest sample, a late one may fall between any two others


@dataclass(frozen=True, slots=True)
class Late:
    """Samples in an open interval. `intervals` lead up to the last, which holds through `tail`."""

    axis: int
    replaced: Intervals
    intervals: Intervals
    tail: Intervals


class Filler:
    def __init__(self, max_gap_s: Floats, ledgers: TrackedTable, store: IntervalStore) -> None:
        self._max_gap_s, self._ledgers, self._open = max_gap_s, ledgers, store

    def keep_open(self, intervals: Intervals) -> None:
        at = np.flatnonzero(intervals.is_open)
        axes = intervals.samples.owners(at)
        found = Table.of(OPEN_INTERVAL_COLUMNS, np.full((len(at), len(OPEN_INTERVAL_COLUMNS)), np.nan))
        found["axis"], found["epoch"] = axes.astype(np.float64), self._ledgers["epoch"][axes]
        found["is_gap"], found["end_t"] = (
            intervals.is_gap[at].astype(np.float64),
            intervals.samples["t"][at],
        )
        for name, column in intervals.before.items():
            found[name] = column[at]
        self._open.add(found)

    def fill(self, axis: int, run: Columns, unplaced: Bools, arrival: Arrival) -> Iterator[Late]:
        """Put samples into the open intervals that they fall in, and strike them from `unplaced`."""
        t, ledger = run["t"], self._ledgers.table.row(axis)
        found = self._open.open_between(axis, ledger["epoch"], t[0], t[-1])
        firsts = np.searchsorted(t, found["t"] + SAME_TIME_S, side="right")
        ends = np.searchsorted(t, found["end_t"] - SAME_TIME_S)
        for nth in np.flatnonzero(ends > firsts).tolist():
            interval, inside = found.row(nth), slice(firsts[nth], ends[nth])
            if unplaced[inside].all() and self.may_fill(axis, interval, t[inside.stop - 1], arrival.origin):
                unplaced[inside] = False
                yield self._late(axis, interval, pick(run, inside))

    def may_fill(self, axis: int, interval: dict[str, float], last_t: float, origin: Origin) -> bool:
        """A clock that has stepped back also lands between old samples, so not every interval is filled."""
        if interval["t"] == -np.inf:
            # Far before its first sample, an uptime has started over and a Unix time is absurd.
            reach_s = self._max_gap_s[axis] if self._ledgers["on_uptime"][axis] else LONGEST_LEAP_S
            return origin is not Origin.LIVE or bool(interval["end_t"] - last_t <= reach_s)
        if interval["is_gap"] == EXCLUDED:  # or a gateway that sends them again would bring them back
            return origin is Origin.BACKFILL
        if interval["is_gap"] or origin is Origin.BACKFILL:
            return bool(interval["is_gap"])
        recent = interval["end_t"] >= self._ledgers["held_t"][axis] - REORDER_S
        return bool(recent or interval["end_t"] - interval["t"] > 1.5 * self._open.usual_length_s(axis))

    def _late(self, axis: int, interval: dict[str, float], run: Columns) -> Late:
        held = {name: np.array([interval[name]]) for name in HELD_SIGNALS}
        intervals = self._link(Samples.join({axis: run}), held)
        last = {name: intervals.samples.columns.get(name, held[name])[-1:] for name in HELD_SIGNALS}
        # The sample at the interval's far end is counted already; only its time matters here.
        far_end = {
            "t": interval["end_t"],
            "torque": 0.0,
            "speed": 0.0,
            "fingerprint": np.nan,
            "message": -1.0,
        }
        end = Samples.join({axis: {name: np.array([value]) for name, value in far_end.items()}})
        tail = self._link(end, last)
        self._open.close(axis, interval["t"])
        self.keep_open(intervals)
        self.keep_open(tail)
        return Late(axis, self._link(end, held).negated(), intervals, tail)

    def gaps_from(self, axis: int, t: float, within_s: float = 0.0) -> Table | None:
        """The gap that `t` falls in, or that starts `within_s` after it, and the later ones."""
        found = self._open.open_between(axis, self._ledgers["epoch"][axis], t, np.inf)
        gaps = found.take(np.flatnonzero(found["is_gap"]))
        return gaps if len(gaps) and gaps["t"][0] + SAME_TIME_S < t + within_s else None

    def _link(self, samples: Samples, held: Columns) -> Intervals:
        ledger = self._ledgers.table.take(samples.axes)
        ledger["temperature_t"] = np.nan
        return Intervals.link(hold_missing(samples, held, ledger)[0], held, self._max_gap_s)
