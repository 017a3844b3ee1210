"""Takes a small capture of each axis's stream now and then, within fixed bounds of memory and work."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.base.arrays import Bools, Floats, Ints
from monitor.base.table import Columns, Table
from monitor.samples.samples import Samples, pick

CAPTURE_SAMPLES = 256
MOST_OPEN = 1024  # captures that are being filled at one time, of live telemetry
SHORTEST_PAUSE_S = 10.0  # between two captures of an axis

_ROUTINE_PER_S = 10.0  # in a large fleet the pauses grow, to keep to this many captures a second
_MOST_PER_S = 40.0  # after a start, and while findings wait to be confirmed
_MOST_AT_ONCE = 200.0
_SAMPLES_PER_CAPTURE = 100_000  # a file or a backlog earns one more capture with this many samples
_MOST_FROM_ONE_BATCH = 8  # for one axis

# A capture that is not full ends when it has this many samples, and has lasted this many seconds.
_ENOUGH = ((20, 5.0), (5, 30.0), (4, 300.0))
_NEXT_MESSAGE_S = 60.0
_GIVE_UP_S = 120.0  # on one that stays nearly empty, while others wait for its room


@dataclass(frozen=True, slots=True)
class Taken:
    axis: int
    sent: Columns
    arrived_at: float | None  # of its last sample; None if that was not the newest of its batch


class Sampler:
    def __init__(self, axis_count: int) -> None:
        self._pause_s = max(SHORTEST_PAUSE_S, axis_count / _ROUTINE_PER_S)
        # When each axis's latest capture ended, on its clock and on ours, and how long its pause is.
        self._axes = Table.filled({"t": np.nan, "at": np.nan, "pause_s": 0.0}, axis_count)
        self._row_of: Ints = np.full(axis_count, -1, np.intp)
        # Open captures are rows. The lowest free row is used first, so the others never take up memory.
        self._rows = Table.filled({"opened_at": 0.0, "arrived_at": 0.0, "span_s": 0.0}, axis_count)
        self._axis_of: Ints = np.full(axis_count, -1, np.intp)
        self._counts: Ints = np.zeros(axis_count, np.intp)
        self._columns: Columns = {}
        self._open = self._messages = 0
        self._allowance, self._allowed_at = _MOST_AT_ONCE, np.nan

    def hurry(self, axis: int, hurried_axes: int) -> None:
        """Look at this axis again soon. The more there are like it, the longer each waits."""
        self._axes["pause_s"][axis] = min(
            self._pause_s, max(SHORTEST_PAUSE_S, 2 * hurried_axes / _MOST_PER_S)
        )

    def add(self, samples: Samples, now: float, *, is_live: bool) -> Iterator[Taken]:
        """The captures that these samples complete."""
        earned = _MOST_PER_S * np.fmax(now - self._allowed_at, 0.0) + len(samples) / _SAMPLES_PER_CAPTURE
        self._allowance, self._allowed_at = min(self._allowance + earned, _MOST_AT_ONCE), now
        if len(due := self._due(samples, now, is_live)):
            is_long = samples.counts[due] >= CAPTURE_SAMPLES
            most = max(1, min(int(self._allowance + len(due)) // len(due), _MOST_FROM_ONE_BATCH))
            for nth in due[is_long].tolist():
                yield from self._cut(int(samples.axes[nth]), samples.part(nth), most, now, is_live)
            self._begin(samples.axes[due[~is_long]], now)
        if self._open:
            self._append(samples, now)
            yield from self.finished(now)

    def _due(self, samples: Samples, now: float, is_live: bool) -> Ints:
        """Which of the batch's axes get a capture now. Those that have waited longest come first."""
        last = self._axes.take(samples.axes)
        waited_s = np.maximum(np.abs(samples["t"][samples.lasts] - last["t"]), np.abs(now - last["at"]))
        overdue_s = np.where(np.isnan(waited_s), np.inf, waited_s - last["pause_s"])
        due = np.flatnonzero((overdue_s >= 0) & (self._row_of[samples.axes] < 0))
        if not len(due):
            return due
        # A file comes only once, so each of its axes gets a first look whatever that costs.
        free = 0 if is_live else int(np.isinf(overdue_s[due]).sum())
        room = min(self._allowance, MOST_OPEN - self._open) if is_live else self._allowance
        due = due[np.argsort(-overdue_s[due], kind="stable")[: max(int(room), free, 0)]]
        self._allowance = max(self._allowance - len(due), 0.0)
        return due

    def _cut(self, axis: int, part: Columns, most: int, now: float, is_live: bool) -> Iterator[Taken]:
        """Captures spread evenly over a long run of samples. The last is the newest."""
        length = len(part["t"])
        count = min(most, length // CAPTURE_SAMPLES)
        if is_live:
            count = max(1, int(min(count, abs(part["t"][-1] - part["t"][0]) / self._pause_s)))
        self._allowance = max(self._allowance - (count - 1), 0.0)
        for nth in range(1, count + 1):
            end = length * nth // count
            sent = pick(part, slice(end - CAPTURE_SAMPLES, end))
            yield self._taken(axis, sent, now, now if end == length else None)

    def _begin(self, axes: Ints, now: float) -> None:
        rows = np.flatnonzero(self._axis_of < 0)[: len(axes)]
        self._row_of[axes], self._axis_of[rows], self._counts[rows] = rows, axes, 0
        self._rows["opened_at"][rows] = now
        for column in self._columns.values():
            column[rows] = np.nan
        self._open += len(axes)

    def _append(self, samples: Samples, now: float) -> None:
        if not len(which := np.flatnonzero(self._row_of[samples.axes] >= 0)):
            return
        rows = self._row_of[samples.axes[which]]
        lengths = np.minimum(samples.counts[which], CAPTURE_SAMPLES - self._counts[rows])
        within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        source = np.repeat(samples.starts[which], lengths) + within
        target = np.repeat(rows * CAPTURE_SAMPLES + self._counts[rows], lengths) + within
        added = pick(samples.columns, source)
        added["message"] += self._messages  # each batch counts its messages from 1
        self._messages = int(added["message"].max())
        for name, values in added.items():
            if name not in self._columns:
                self._columns[name] = np.empty((len(self._axis_of), CAPTURE_SAMPLES))
                self._columns[name][self._axis_of >= 0] = np.nan
            self._columns[name].reshape(-1)[target] = values
        self._counts[rows] += lengths
        t = self._columns["t"]
        self._rows["span_s"][rows] = np.abs(t[rows, self._counts[rows] - 1] - t[rows, 0])
        self._rows["arrived_at"][rows] = now

    def finished(self, now: float, *, at_end: bool = False) -> Iterator[Taken]:
        """The open captures that have enough samples by now. At the end of a file, all."""
        if not self._open:
            return
        rows = np.flatnonzero(self._axis_of >= 0)
        counts, age_s = self._counts[rows], np.abs(now - self._rows["opened_at"][rows])
        lasted_s: Floats = np.maximum(age_s, self._rows["span_s"][rows])
        # Blocks that overlap show only from one message to the next. A first look does not wait for that.
        message = self._columns["message"]
        is_alone = (message[rows, 0] == message[rows, counts - 1]) & (age_s < _NEXT_MESSAGE_S)
        lasted_s[is_alone & ~np.isnan(self._axes["at"][self._axis_of[rows]])] = 0.0
        done: Bools = (counts >= CAPTURE_SAMPLES) | at_end
        for least_count, least_s in _ENOUGH:
            done |= (counts >= least_count) & (lasted_s >= least_s)
        if self._open >= MOST_OPEN:
            done |= age_s >= _GIVE_UP_S
        # Many end at the same moment after a start, and must not hold up a commit for long.
        for row in rows[done][: None if at_end else int(_MOST_AT_ONCE)].tolist():
            axis, count = int(self._axis_of[row]), self._counts[row]
            sent = {name: column[row, :count].copy() for name, column in self._columns.items()}
            self._row_of[axis] = self._axis_of[row] = -1
            self._open -= 1
            yield self._taken(axis, sent, now, float(self._rows["arrived_at"][row]))

    def _taken(self, axis: int, sent: Columns, now: float, arrived_at: float | None) -> Taken:
        self._axes.values[axis] = sent["t"][-1], now, self._pause_s
        # Other axes of the batch may have brought signals that this one lacks.
        own = {name: column for name, column in sent.items() if not np.isnan(column).all()}
        return Taken(axis, own, arrived_at)
