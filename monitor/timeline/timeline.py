"""Places samples on each axis's timeline, so that every moment is counted once."""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.base.arrays import Bools
from monitor.base.numbers import number
from monitor.base.table import Columns, Table, TrackedTable
from monitor.samples.samples import Samples, pick
from monitor.timeline import clock
from monitor.timeline.clock import (
    EARLIEST_UNIX_T,
    TRUSTED_LEAP_S,
    Arrival,
    Origin,
)
from monitor.timeline.clock_tracker import ClockChange, ClockConflict, ClockTracker, Outcome, Refused
from monitor.timeline.columns import HELD_SIGNALS
from monitor.timeline.equal_stamps import spread_over_seconds
from monitor.timeline.filling import Late
from monitor.timeline.frozen import withhold_repeats
from monitor.timeline.holding import hold_missing
from monitor.timeline.intervals import SAME_TIME_S, Intervals
from monitor.timeline.leaps import AHEAD_S, ClockReturn, steady_lag, trusted_lead_s
from monitor.timeline.ports import IntervalStore
from monitor.timeline.second_sender import PATIENCE_S, SecondSenders

_NEVER = -1e18  # not infinity, which JSON cannot store
_ESTABLISHED_S = 30.0  # an axis that has been observed for less cannot have a backlog

Placed = Intervals | Late | ClockChange | ClockReturn | ClockConflict | Refused


class Timeline:
    def __init__(
        self, labels: Sequence[str], parameters: Table, ledgers: TrackedTable, store: IntervalStore
    ) -> None:
        self._labels, self._parameters, self._ledgers = labels, parameters, ledgers
        self._max_gap_s = parameters["max_gap_s"]
        self._clocks = ClockTracker(labels, self._max_gap_s, ledgers, store)
        self.unconfirmed, self.second_senders = self._clocks.unconfirmed, SecondSenders()
        self.past_lags = self._clocks.past_lags

    def place(self, samples: Samples, arrival: Arrival) -> Iterator[Placed]:
        """The caller must count each item, held sample included, before it asks for the next."""
        on_uptime = self._ledgers["on_uptime"]
        stamped = samples
        if on_uptime[samples.axes].any():
            offset_s = np.where(on_uptime, self._ledgers["uptime_offset_s"], 0.0)
            stamped = samples.having({"t": samples["t"] + samples.spread(offset_s)})
        orderly = self._orderly(samples, stamped, arrival.now)
        if orderly.any():
            yield self._advance(
                stamped if orderly.all() else stamped.keep(np.repeat(orderly, samples.counts)), arrival.now
            )
        # The others are sorted out one by one, but still advance together.
        sorting = {
            int(samples.axes[nth]): self._sort_out(int(samples.axes[nth]), samples.part(nth), arrival)
            for nth in np.flatnonzero(~orderly).tolist()
        }
        while sorting:
            fresh: dict[int, Columns] = {}
            for axis, items in sorting.items():
                for item in items:
                    if isinstance(item, dict):
                        fresh[axis] = item
                        break
                    yield item
            sorting = {axis: sorting[axis] for axis in fresh}
            if fresh:
                yield self._advance(Samples.join(fresh), arrival.now)

    def _orderly(self, sent: Samples, stamped: Samples, now: float) -> Bools:
        """Which axes simply go on from their newest sample, on the same clock."""
        axes, starts, t = sent.axes, sent.starts, stamped["t"]
        newest_t = self._ledgers["held_t"][axes]
        rise_s = np.empty_like(t)
        np.subtract(t[1:], t[:-1], out=rise_s[1:])
        rise_s[starts] = t[starts] - newest_t
        longest_s = np.maximum.reduceat(rise_s, starts)
        on_uptime = self._ledgers["on_uptime"][axes] == 1
        orderly: Bools = (
            (np.minimum.reduceat(rise_s, starts) > SAME_TIME_S)
            & ((longest_s <= TRUSTED_LEAP_S) | (t[sent.lasts] <= now + TRUSTED_LEAP_S))
            & ((sent["t"][starts] < EARLIEST_UNIX_T) == on_uptime)
            & ((sent["t"][sent.lasts] < EARLIEST_UNIX_T) == on_uptime)
            & (on_uptime | (newest_t >= self._ledgers["latest_unix_t"][axes]) | (longest_s <= TRUSTED_LEAP_S))
        )
        in_doubt = self.unconfirmed.axes + self.second_senders.axes
        return orderly & ~np.isin(axes, in_doubt) if in_doubt else orderly

    def _advance(self, samples: Samples, now: float) -> Intervals:
        axes, ledger = samples.axes, self._ledgers.table.take(samples.axes)
        held = {name: ledger[f"held_{name}"] for name in HELD_SIGNALS}
        samples, thermometer = hold_missing(samples, held, ledger)
        intervals, repeats = withhold_repeats(
            Intervals.link(samples, held, self._max_gap_s), ledger, self._parameters
        )
        self._clocks.filler.keep_open(intervals)
        newest_t, trusted_s = samples["t"][samples.lasts], ledger["trusted_lead_s"]
        if (newest_t - now > trusted_s).any():
            trusted_s = trusted_lead_s(
                trusted_s, newest_t - now, np.add.reduceat(intervals.observed_s, samples.starts)
            )
        lag = steady_lag(ledger, newest_t, now)
        self.past_lags.note(axes, ledger["lag_s"], lag["lag_s"], now)
        self._ledgers.set(axes, **lag)
        latest_t = np.maximum(ledger["latest_unix_t"], np.where(ledger["on_uptime"], -np.inf, newest_t))
        self._ledgers.set(
            axes,
            latest_unix_t=latest_t,
            trusted_lead_s=trusted_s,
            late_since_at=np.nan,
            **thermometer,
            **repeats,
        )
        return intervals

    def release_repeats(self, axis: int, now: float) -> Intervals:
        """At the end of a recording, a stand-in for a changed sample counts the time of its repeats."""
        ledger = self._ledgers.table.row(axis)
        sample = {name: ledger[f"held_{name}"] for name in HELD_SIGNALS} | {"unchanged": 1.0, "message": 0.0}
        sample["from_current"] = ledger["torque_from_current"]
        self._ledgers.set(axis, samples=ledger["samples"] - 1)
        return self._advance(
            Samples.join({axis: {name: np.array([value]) for name, value in sample.items()}}), now
        )

    def _sort_out(self, axis: int, sent: Columns, arrival: Arrival) -> Iterator[Outcome]:
        label, kept, offset_s = self._labels[axis], clock.without_repeats(sent), 0.0
        second = pick(kept, slice(0))
        if arrival.origin is Origin.LIVE:
            is_second, offset_s = self._find_second_sender(axis, kept, arrival.now)
            kept, second = pick(kept, ~is_second), pick(kept, is_second)
        runs: list[Columns] = []
        if len(kept["t"]):
            kept = spread_over_seconds(axis, kept, self._ledgers)
            runs = list(clock.stretches(kept, self._max_gap_s[axis]))
        in_runs = sum(len(run["t"]) for run in runs)
        if repeats := len(sent["t"]) - len(second["t"]) - in_runs:
            arrival.reject("duplicate", f"{label}: the same time was sent twice", repeats)
        for run in runs:
            yield from self._clocks.place(axis, run, arrival)
        if in_runs < len(kept["t"]) and arrival.origin is not Origin.BACKFILL:
            is_left = np.ones(len(kept["t"]), np.bool_)
            is_left[np.unique(kept["t"], return_index=True)[1]] = False
            yield Refused(axis, pick(kept, is_left), may_be_repeat=not self._ledgers["on_uptime"][axis])
        if len(second["t"]):
            side = "ahead" if offset_s > 0 else "behind"
            cause = f"a second sender's clock is {number(abs(offset_s), 's')} {side}"
            arrival.reject("second_clock", f"{label}: {cause}", len(second["t"]))
            yield Refused(axis, second, may_be_repeat=False)
            yield ClockConflict(axis, f"{cause}, and its samples are not counted")

    def _find_second_sender(self, axis: int, sent: Columns, now: float) -> tuple[Bools, float]:
        ledger = self._ledgers.table.row(axis)
        offset_s = ledger["uptime_offset_s"] if ledger["on_uptime"] else 0.0

        def backlog_until_t(newest_t: float, t: float) -> float:
            """Where the gap ends that lies between the axis's newest sample and one at `t`."""
            if ledger["observed_s"] < _ESTABLISHED_S or (t < EARLIEST_UNIX_T) != (newest_t < EARLIEST_UNIX_T):
                return _NEVER
            if t > newest_t:
                return t if t + offset_s <= now + ledger["trusted_lead_s"] + AHEAD_S else _NEVER
            # A broker that repeats unacknowledged messages may begin with some that were counted.
            gaps = self._clocks.filler.gaps_from(axis, t + offset_s, within_s=PATIENCE_S)
            return _NEVER if gaps is None or np.isinf(gaps["t"][0]) else gaps["end_t"][0] - offset_s

        reach_s = 2 * self._max_gap_s[axis]
        return self.second_senders.find(
            axis, sent["t"], sent["message"], ledger["held_t"] - offset_s, reach_s, backlog_until_t
        )
