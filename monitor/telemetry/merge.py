"""Builds one axis's samples from signals that arrive apart: at different rates, or only when they change."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable
from operator import itemgetter
from typing import NamedTuple

import msgspec

from monitor.samples.programs import PROGRAM
from monitor.samples.signals import MAIN_SIGNALS, is_complete_sample
from monitor.samples.stop_signals import STOP_SIGNALS
from monitor.telemetry.rejection import MAX_SAMPLES

LONGEST_SILENCE_S = 600.0  # a longer silence, with no other message, is more likely a clock jump
MOST_FILLED = 20_000  # repeats of held values, for one axis at a time

_CHANGE_WAIT_S = 0.5  # how far one on-change signal may run ahead of another
_IDLE_S = 1.0
_MOST_WAITING = 20_000
_INSTANT_S = 1e-5
_FILLS_OF_ONE_SILENCE = 240  # the longest, at the default max_gap_s

_time_of = itemgetter(0)


def share_of_fills(axes: int) -> int:
    """One message with a few changes of many axes, far apart, must not become millions of samples."""
    return max(MAX_SAMPLES // max(axes, 1), _FILLS_OF_ONE_SILENCE)


class TimedValue(NamedTuple):
    t: float
    signal: str
    value: float | None


Sample = tuple[float, dict[str, float]]


class Merger(msgspec.Struct):
    """Readings wait until the other signals have caught up, and then become samples in the order of time.

    Every field is JSON-able, so None stands for a null value, and for a hold that never ends.
    """

    max_gap_s: float
    longest_silence_s: float = LONGEST_SILENCE_S
    waiting: list[tuple[float, dict[str, float | None]]] = []
    latest: dict[str, float] = {}  # the newest reading of each signal, waiting or not
    holds_s: dict[str, float | None] = {}
    values: dict[str, float | None] = {}  # as they stand after the readings released so far
    stamps: dict[str, float] = {}
    cursor_t: float | None = None  # the newest sample made
    after_gap: bool = False
    rides_along: bool = False  # whole samples come another way, and only take other signals from `values`
    unsampled: dict[str, float] = {}  # a stop may begin and end between two samples

    def add(self, readings: Collection[TimedValue], hold_s: float | None, most_filled: int) -> list[Sample]:
        samples = self.release(math.inf, most_filled) if len(self.waiting) > _MOST_WAITING else []
        for t, signal, value in sorted(readings, key=_time_of):
            self._changes_at(t)[signal] = value
            self.latest[signal], self.holds_s[signal] = t, hold_s
        overdue_t = min(map(_time_of, readings)) - self._wait_s()
        return samples + self.release(max(self._caught_up_t(), overdue_t), most_filled)

    def rest(self, idle_s: float) -> list[Sample]:
        """Stop waiting for readings that have not come after this long."""
        if idle_s < _IDLE_S:
            return []
        return self.release(math.inf if idle_s >= self._wait_s() else self._slowest_main_t())

    def hold_until(self, t: float) -> list[Sample]:
        """The sender was alive until `t`, so what it sends only on change has not changed."""
        samples = self.release(t)
        if self._is_steady() and (self.cursor_t is None or t - self.cursor_t > self.longest_silence_s):
            return [*samples, self._sample(t)]
        return samples + self._fill(t, MOST_FILLED)

    def interrupt(self, t: float, lost: Iterable[str] = ()) -> list[Sample]:
        """Nothing is known from `t` until the next sample, and the `lost` signals not until they are sent."""
        samples = self.release(math.inf)
        if (
            self._is_steady()
            and self.cursor_t is not None
            and 0 < t - self.cursor_t <= self.longest_silence_s
        ):
            samples += self._fill(t, MOST_FILLED)
            samples += [self._sample(t)] if t - self.cursor_t > _INSTANT_S else []
        for signal in list(lost):
            self.values.pop(signal, None)
        self.after_gap |= self.cursor_t is not None
        self.cursor_t = None
        return samples

    def resume(self, t: float) -> None:
        """Take up the held values again at `t`."""
        self._changes_at(t)

    def held_at(self, t: float) -> dict[str, float]:
        """The values that are still good at `t`. A peak is given once."""
        held = {}
        for signal, value in self.values.items():
            hold_s = self.holds_s[signal]
            if value is not None and (
                hold_s is None or t - self.stamps[signal] <= hold_s or signal not in MAIN_SIGNALS
            ):
                held[signal] = value
        self.values.pop("torque_peak", None)
        if self.unsampled:
            held, self.unsampled = held | self.unsampled, {}
        # So is a regular temperature: the timeline holds it, and must know when the readings stop.
        if self.holds_s.get("temperature") and (self.rides_along or is_complete_sample(held)):
            self.values.pop("temperature", None)
        if PROGRAM in held and is_complete_sample(held):  # the ledger holds it, and knows for how long
            del self.values[PROGRAM]
        return held

    def release(self, until_t: float, most_filled: int = MOST_FILLED) -> list[Sample]:
        count = bisect_right(self.waiting, until_t, key=_time_of)
        samples: list[Sample] = []
        for t, changes in self.waiting[:count]:
            if self.cursor_t is not None and t - self.cursor_t > self.max_gap_s:
                samples += (filled := self._fill(t, min(most_filled, MOST_FILLED - len(samples))))
                most_filled -= len(filled)
            changed = any(self.values.get(name) != changes[name] for name in MAIN_SIGNALS & changes.keys())
            for name in STOP_SIGNALS:
                if (state := changes.get(name)) is not None and state != self.values.get(name, state):
                    self.unsampled.setdefault(name, state)
            self.values.update(changes)
            self.stamps.update(dict.fromkeys(changes, t))
            is_new = self.cursor_t is None or t > self.cursor_t
            if not self.rides_along and (
                not MAIN_SIGNALS.isdisjoint(changes) or (is_new and self._is_steady())
            ):
                samples.append(self._sample(t, changed=changed))
        del self.waiting[:count]
        return samples

    def _changes_at(self, t: float) -> dict[str, float | None]:
        waiting, earliest_t = self.waiting, t - _INSTANT_S / 2
        is_newest = not waiting or waiting[-1][0] < earliest_t
        at = len(waiting) if is_newest else bisect_left(waiting, earliest_t, key=_time_of)
        if is_newest or waiting[at][0] > t + _INSTANT_S / 2:
            waiting.insert(at, (t, {}))
        return waiting[at][1]

    def _wait_s(self) -> float:
        """A regular signal is sure to come within the longest gap, but one sent on change may never."""
        main_holds_s = [hold_s for signal, hold_s in self.holds_s.items() if signal in MAIN_SIGNALS]
        slow = any(hold_s is None or hold_s > self.max_gap_s for hold_s in main_holds_s)
        return _CHANGE_WAIT_S if slow else self.max_gap_s

    def _slowest_main_t(self) -> float:
        if not is_complete_sample(self.latest):
            return -math.inf
        return min(t for signal, t in self.latest.items() if signal in MAIN_SIGNALS)

    def _caught_up_t(self) -> float:
        """Up to here no reading is still to come."""
        if self.rides_along:
            return math.inf
        main_t = self._slowest_main_t()
        # Another signal with the same stamp may follow, unless all have come; at first not all are known.
        all_have_come = self.cursor_t is not None and min(self.latest.values()) >= main_t - _INSTANT_S
        return main_t if all_have_come else main_t - _INSTANT_S

    def _is_steady(self) -> bool:
        """Whether a whole sample stays good for as long as nothing is sent."""
        lasting = [
            name for name, value in self.values.items() if value is not None and self.holds_s[name] is None
        ]
        return not self.rides_along and is_complete_sample(lasting)

    def _fill(self, t: float, most: int) -> list[Sample]:
        """Repeat steady values often enough for the time before `t` to count as observed."""
        start_t, step_s = self.cursor_t, self.max_gap_s / 2
        if (
            start_t is None
            or not self.max_gap_s < t - start_t <= self.longest_silence_s
            or not self._is_steady()
        ):
            return []
        count = min(math.ceil((t - start_t - self.max_gap_s) / step_s), most)
        times = [start_t + step_s * (nth + 1) for nth in range(count)]
        ageing = (name for name, hold_s in self.holds_s.items() if hold_s is not None or name == "position")
        if count <= 2 or not MAIN_SIGNALS.isdisjoint(ageing):
            return [self._sample(at) for at in times]
        # The first takes the values that are given once. All the others are equal.
        first, (_, signals) = self._sample(times[0]), self._sample(times[-1])
        return [first, *((at, signals) for at in times[1:])]

    def _sample(self, t: float, *, changed: bool = False) -> Sample:
        signals = self.held_at(t)
        if not changed and self._is_steady():
            signals["unchanged"] = 1.0
        if self.after_gap and is_complete_sample(signals):
            signals["after_gap"], self.after_gap = 1.0, False
        if "speed" in self.holds_s:
            if "speed" not in signals:  # a held position must not stand in for a speed that is missing
                signals.pop("position", None)
        elif "position" in self.holds_s:
            signals["position"] = self._position_at(t, signals.get("position", math.nan))
        self.cursor_t = t if self.cursor_t is None else max(t, self.cursor_t)
        return t, signals

    def _position_at(self, t: float, position: float) -> float:
        """A repeated position would read as a stop and a jump, so it is repeated only after a real stop."""
        age_s = t - self.stamps.get("position", t)
        if self.holds_s["position"] is None and (
            age_s >= self.max_gap_s / 2 - _INSTANT_S or self.cursor_t is None
        ):
            self.stamps["position"] = t
            return position
        return position if age_s == 0 else math.nan
