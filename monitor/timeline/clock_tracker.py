"""Follows each axis's clock, and decides for a run of samples whether it is new, late or refused."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.base.arrays import Floats
from monitor.base.table import Columns, TrackedTable
from monitor.samples.samples import pick
from monitor.timeline import clock
from monitor.timeline.clock import (
    EARLIEST_UNIX_T,
    LONGEST_LEAP_S,
    TRUSTED_LEAP_S,
    Arrival,
    Origin,
    UnconfirmedRun,
)
from monitor.timeline.filling import REORDER_S, Filler, Late
from monitor.timeline.intervals import SAME_TIME_S
from monitor.timeline.leaps import AHEAD_S, STEADY_S, ClockReturn, is_return, plan_return
from monitor.timeline.past_lags import PastLags
from monitor.timeline.ports import IntervalStore

CONFIRMING_MESSAGES = 3
CONFIRMING_SPAN_S = 60.0
CONFLICTING_STEPS, CONFLICTING_WITHIN_S = 3, 3600.0


@dataclass(frozen=True, slots=True)
class ClockChange:
    axis: int
    t: float
    backward: bool
    since_t: float = np.inf  # samples from here to `t` were on the new clock, but were taken for late ones


@dataclass(frozen=True, slots=True)
class ClockConflict:
    """An axis's samples come on more than one clock."""

    axis: int
    cause: str


@dataclass(frozen=True, slots=True)
class Refused:
    """Samples that were not counted, although they may be new. They must not hide a collision."""

    axis: int
    samples: Columns
    may_be_repeat: bool  # then their times are on the axis's timeline


# Columns are samples that go on from the newest one, in ledger time.
Outcome = Columns | Late | ClockChange | ClockReturn | ClockConflict | Refused


class ClockTracker:
    def __init__(
        self, labels: Sequence[str], max_gap_s: Floats, ledgers: TrackedTable, store: IntervalStore
    ) -> None:
        self._labels, self._max_gap_s, self._ledgers, self._open = labels, max_gap_s, ledgers, store
        self.filler = Filler(max_gap_s, ledgers, store)
        self.unconfirmed, self.past_lags = clock.UnconfirmedRuns(), PastLags()
        self._refused: list[Refused] = []

    def place(self, axis: int, run: Columns, arrival: Arrival) -> Iterator[Outcome]:
        """`run` is of rising time on one clock."""
        steps_back = self._ledgers["steps_back"][axis]
        yield from (self._on_uptime if run["t"][0] < EARLIEST_UNIX_T else self._on_unix_time)(
            axis, run, arrival
        )
        while self._refused:
            yield self._refused.pop()
        if steps_back != self._ledgers["steps_back"][axis] >= CONFLICTING_STEPS:
            yield ClockConflict(
                axis, f"the timestamps have gone backwards {self._ledgers['steps_back'][axis]:.0f} times"
            )

    def _on_unix_time(self, axis: int, run: Columns, arrival: Arrival) -> Iterator[Outcome]:
        ledger, first_t = self._ledgers.table.row(axis), float(run["t"][0])
        leap_s = first_t - max(arrival.now, ledger["held_t"])
        if leap_s > LONGEST_LEAP_S:
            self._refuse_as_new("absurd_time", axis, run, arrival)
            return
        if leap_s > AHEAD_S and clock.recognises(
            run, np.array([[ledger["leapt_t"], ledger["leapt_fingerprint"]]])
        ):
            self._refuse("duplicate", axis, run, arrival)
            return
        if leap_s > TRUSTED_LEAP_S:
            pending = self._hold_back("absurd_time", axis, run, arrival)
            if pending.samples < 2:
                return
            run = self._recover(axis, pending, arrival)
            # A health point cannot be taken back, so the first one waits until the leap has lasted.
            self._ledgers.set(axis, point_t=min(run["t"][0] + CONFIRMING_SPAN_S, run["t"][-1]))
        newest_t = ledger["latest_unix_t" if ledger["on_uptime"] else "held_t"]
        back_on_time = first_t > max(ledger["latest_unix_t"], newest_t + TRUSTED_LEAP_S) and (
            newest_t < ledger["latest_unix_t"]
        )
        if back_on_time or (ledger["on_uptime"] and first_t > newest_t + SAME_TIME_S):
            edge_t = -np.inf if ledger["held_t"] < EARLIEST_UNIX_T else ledger["held_t"]
            edge_t = first_t if edge_t == -np.inf else max(edge_t, ledger["latest_unix_t"])
            yield self._change_clock(axis, min(edge_t, first_t), on_uptime=False)
            yield run
            return
        yield from self._on_same_clock(axis, run, 0.0, newest_t, arrival)

    def _on_uptime(self, axis: int, run: Columns, arrival: Arrival) -> Iterator[Outcome]:
        ledger = self._ledgers.table.row(axis)
        offset_s = ledger["uptime_offset_s"]
        leap_s = run["t"][0] + offset_s - max(arrival.now, ledger["held_t"])
        if arrival.origin is Origin.BACKFILL or (arrival.origin is Origin.LIVE and run["t"][0] < 0):
            self._refuse_as_new("absurd_time", axis, run, arrival)
        elif ledger["on_uptime"] and leap_s <= TRUSTED_LEAP_S:
            yield from self._on_same_clock(axis, run, offset_s, ledger["held_t"], arrival)
        elif not np.isnan(offset_s) and self._check(axis, run, offset_s, None) is None:
            self._refuse("duplicate", axis, run, arrival)
        else:
            pending = self._hold_back("absurd_time", axis, run, arrival)
            if ledger["on_uptime"] and pending.samples >= 2:
                yield _shifted(self._recover(axis, pending, arrival), offset_s)
            elif self._confirmed(pending, arrival) or (
                not ledger["samples"] and (pending.samples >= 2 or arrival.origin is Origin.FILE)
            ):
                yield from self._adopt(axis, pending, arrival)

    def _on_same_clock(
        self, axis: int, run: Columns, offset_s: float, newest_t: float, arrival: Arrival
    ) -> Iterator[Outcome]:
        is_fresh = run["t"] + offset_s > newest_t + SAME_TIME_S
        t, is_present = run["t"] + offset_s, False
        if not is_fresh.any() and arrival.origin is Origin.LIVE:
            is_present = self._keeps_pace(axis, t, arrival.now)
            back = self._return_from_leap(axis, t, arrival)
            if change := back or (self._step_into_gap(axis, t, arrival.now) if is_present else None):
                yield change
                is_fresh = t > self._ledgers["held_t"][axis]
        unplaced = ~is_fresh
        if unplaced.any():
            yield from self.filler.fill(axis, _shifted(run, offset_s), unplaced, arrival)
        if unplaced.any():
            pending = self._judge_repeat(axis, pick(run, unplaced), offset_s, arrival, is_present=is_present)
            if pending:
                yield from self._adopt(axis, pending, arrival)
                offset_s = self._ledgers["uptime_offset_s"][axis] if self._ledgers["on_uptime"][axis] else 0.0
        if is_fresh.any():
            self.unconfirmed.forget(axis)
            if self._ledgers["on_uptime"][axis] and run["t"][0] >= EARLIEST_UNIX_T:
                yield from self._on_unix_time(axis, pick(run, is_fresh), arrival)
            else:
                yield _shifted(pick(run, is_fresh), offset_s)

    def _return_from_leap(self, axis: int, t: Floats, arrival: Arrival) -> ClockReturn | None:
        ledger, now = self._ledgers.table.row(axis), arrival.now
        if ledger["held_t"] <= max(now, t[-1]) + AHEAD_S:
            return None
        gaps = self.filler.gaps_from(axis, t[-1])
        if gaps is None or not is_return(gaps["end_t"][0], t[-1], now, ledger["trusted_lead_s"]):
            return None
        if not self.filler.may_fill(axis, gaps.row(0), t[-1], arrival.origin):
            return None
        back = plan_return(axis, gaps, ledger["held_t"], float(t[t > gaps["t"][0] + SAME_TIME_S][0]))
        self._open.end_gap(axis, gaps["t"][0], back.to_t)
        self._start_clock(axis, back.edge_t, on_uptime=ledger["on_uptime"] == 1)
        self._count_step_back(axis, t[-1], now)
        self._ledgers.set(
            axis,
            leapt_t=ledger["held_t"],
            leapt_fingerprint=ledger["held_fingerprint"],
            **{name: back.moved(ledger[name]) for name in ("first_t", "latest_unix_t", "stepped_back_t")},
        )
        return back

    def _keeps_pace(self, axis: int, t: Floats, now: float) -> bool:
        """Old times that go on as our clock does, with no new one between them, are the present."""
        ledger, span_s = self._ledgers.table.row(axis), t[-1] - t[0]
        if ledger["held_t"] - t[-1] <= REORDER_S:
            return False
        elapsed_s = now - ledger["late_since_at"]
        if abs(t[-1] - ledger["late_since_t"] - elapsed_s) <= 2 + 0.2 * elapsed_s + span_s:
            # Live samples cannot span more time than has passed. A part of a backlog can.
            return bool(elapsed_s >= max(STEADY_S, span_s / 2))
        self._ledgers.set(axis, late_since_at=now, late_since_t=t[0])
        return False

    def _step_into_gap(self, axis: int, t: Floats, now: float) -> ClockChange | None:
        ledger, gaps = self._ledgers.table.row(axis), self.filler.gaps_from(axis, t[0])
        if gaps is None or gaps["t"][0] < ledger["late_since_t"]:
            return None
        change = self._change_clock(axis, gaps["t"][0], on_uptime=ledger["on_uptime"] == 1)
        self._count_step_back(axis, t[-1], now)
        self._set_lag(axis, t[-1], now)
        return replace(change, since_t=ledger["late_since_t"])

    def _set_lag(self, axis: int, t: float, now: float) -> None:
        self.past_lags.note(np.array([axis]), self._ledgers["lag_s"][[axis]], np.array([now - t]), now)
        self._ledgers.set(axis, lag_s=now - t)

    def _count_step_back(self, axis: int, t: float, now: float) -> None:
        ledger = self._ledgers.table.row(axis)
        earlier = ledger["steps_back"] * (now - ledger["stepped_back_at"] < CONFLICTING_WITHIN_S)
        trusted_s = min(ledger["trusted_lead_s"], max(t - now, 0.0))
        self._ledgers.set(
            axis, steps_back=earlier + 1, stepped_back_at=now, trusted_lead_s=trusted_s, point_t=-np.inf
        )

    def _judge_repeat(
        self, axis: int, run: Columns, offset_s: float, arrival: Arrival, *, is_present: bool
    ) -> UnconfirmedRun | None:
        """Time that is covered already is a repeat, unless the samples show that the clock went back."""
        earlier = self.unconfirmed.continued_by(axis, "duplicate", run["t"][0], self._max_gap_s[axis])
        contradictions = (
            None if arrival.origin is Origin.BACKFILL else self._check(axis, run, offset_s, earlier)
        )
        if contradictions is None:
            self.unconfirmed.forget(axis)
            self._ledgers.set(axis, late_since_at=np.nan)
            self._refuse("duplicate", axis, run, arrival)
            return None
        pending = self._hold_back("duplicate", axis, run, arrival, contradictions, offset_s)
        before_all = pending.last_t + offset_s < self._clock_start_t(axis)
        if pending.last_t < EARLIEST_UNIX_T:
            proven = (pending.contradictions >= 1 or before_all) and pending.samples >= CONFIRMING_MESSAGES
        else:
            proven = (pending.contradictions >= 2 or before_all) and self._confirmed(pending, arrival)
        return pending if proven or is_present else None

    def _clock_start_t(self, axis: int) -> float:
        return float(self._ledgers["clock_start_t" if self._ledgers["on_uptime"][axis] else "first_t"][axis])

    def _check(self, axis: int, run: Columns, offset_s: float, earlier: UnconfirmedRun | None) -> int | None:
        """How many counted samples the run passes over without holding them; None if it holds one."""
        run = _shifted(run, offset_s)
        from_t = min(earlier.last_t + offset_s + 2e-4, run["t"][0]) if earlier else run["t"][0]
        span = from_t - 1e-4, run["t"][-1] + 1e-4
        counted_samples = self._open.counted_samples(axis, *span)
        newest = self._ledgers["held_t"][axis], self._ledgers["held_fingerprint"][axis]
        if span[0] <= newest[0] <= span[1]:
            counted_samples = np.vstack((counted_samples, newest))
        return None if clock.recognises(run, counted_samples) else len(np.unique(counted_samples[:, 0]))

    def _confirmed(self, pending: UnconfirmedRun, arrival: Arrival) -> bool:
        if arrival.origin is Origin.FILE:
            return pending.samples >= CONFIRMING_MESSAGES
        lasting = pending.reason == "duplicate" and pending.last_t - pending.since_t >= CONFIRMING_SPAN_S
        return lasting or pending.messages >= CONFIRMING_MESSAGES

    def _hold_back(
        self,
        reason: str,
        axis: int,
        run: Columns,
        arrival: Arrival,
        contradictions: int = 0,
        offset_s: float = 0.0,
    ) -> UnconfirmedRun:
        may_be_repeat = reason == "duplicate" and not contradictions
        self._refuse_as_new(reason, axis, _shifted(run, offset_s), arrival, may_be_repeat=may_be_repeat)
        earlier = self.unconfirmed.continued_by(axis, reason, run["t"][0], self._max_gap_s[axis])
        return self.unconfirmed.extend(axis, reason, run, earlier, contradictions)

    def _recover(self, axis: int, pending: UnconfirmedRun, arrival: Arrival) -> Columns:
        self.unconfirmed.forget(axis)
        self._refused = [refused for refused in self._refused if refused.axis != axis]
        arrival.reject(pending.reason, "", -len(pending.kept["t"]))
        return pending.kept

    def _adopt(self, axis: int, pending: UnconfirmedRun, arrival: Arrival) -> Iterator[Columns | ClockChange]:
        """Go on by the unconfirmed run's clock. Any of the run that was not kept shows as unobserved."""
        run, newest_t = self._recover(axis, pending, arrival), float(self._ledgers["held_t"][axis])
        if pending.last_t >= EARLIEST_UNIX_T:
            yield self._change_clock(axis, pending.since_t, on_uptime=False)
            if arrival.origin is Origin.LIVE:
                self._count_step_back(axis, pending.last_t, arrival.now)
                self._set_lag(axis, pending.last_t, arrival.now)
            yield run
            return
        last_t = float(np.fmax(pending.last_t, run.get(clock.RUN_END, run["t"])[-1]))
        heard_s = 0.0 if arrival.origin is Origin.FILE else arrival.now - last_t
        offset_s = max(heard_s, newest_t + 1e-3 - pending.since_t)
        self._ledgers.set(axis, uptime_offset_s=offset_s)
        yield self._change_clock(axis, newest_t, on_uptime=True)
        self._ledgers.set(axis, clock_start_t=pending.since_t + offset_s)
        yield _shifted(run, offset_s)

    def _change_clock(self, axis: int, unobserved_from_t: float, *, on_uptime: bool) -> ClockChange:
        ledger = self._ledgers.table.row(axis)
        if backward := unobserved_from_t < ledger["held_t"]:
            self._open.close_from(axis, unobserved_from_t)
            self._ledgers.set(axis, stepped_back_t=unobserved_from_t, point_t=-np.inf)
        self._start_clock(axis, unobserved_from_t, on_uptime=on_uptime)
        return ClockChange(axis, unobserved_from_t, backward)

    def _start_clock(self, axis: int, t: float, *, on_uptime: bool) -> None:
        ledger = self._ledgers.table.row(axis)
        self.unconfirmed.forget(axis)
        self._ledgers.set(
            axis,
            epoch=ledger["epoch"] + 1,
            on_uptime=on_uptime,
            held_t=t,
            held_speed=np.nan,
            held_fingerprint=ledger["held_fingerprint"] if t == ledger["held_t"] else np.nan,
        )

    def _refuse_as_new(
        self, reason: str, axis: int, run: Columns, arrival: Arrival, *, may_be_repeat: bool = False
    ) -> None:
        self._refuse(reason, axis, run, arrival)
        if arrival.origin is not Origin.BACKFILL:
            self._refused.append(Refused(axis, run, may_be_repeat))

    def _refuse(self, reason: str, axis: int, run: Columns, arrival: Arrival) -> None:
        why = (
            ("is in a period that has already been counted")
            if reason == "duplicate"
            else ("does not fit the clock of the axis's earlier samples")
        )
        arrival.reject(reason, f"{self._labels[axis]}: t = {run['t'][0]:.15g} s {why}", len(run["t"]))


def _shifted(run: Columns, offset_s: float) -> Columns:
    return {**run, "t": run["t"] + offset_s}
