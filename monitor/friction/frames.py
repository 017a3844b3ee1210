"""Reduces samples to frames of a fifth of a second, and frames to windows of ten seconds of motion.

All axes are done at once. Frames and windows end where the samples say, never where a Motion ends.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from monitor.base.arrays import Bools, Floats, Ints
from monitor.friction.motion import Motion

MOVING_RPM = 20.0  # slower than this at the input, a joint creeps and friction has no clear sign
FRAME_S = 0.2
SHORTEST_FRAME_S = 0.05
WINDOW_S = 10.0
IDLE_SLOWDOWN = 3  # standstill fills a window too, so that an axis that seldom moves still gets a verdict
LONGEST_WINDOW_S = WINDOW_S * IDLE_SLOWDOWN

_TICKS_PER_MS = IDLE_SLOWDOWN  # whole ticks add up alike in any grouping
_WINDOW_TICKS = round(WINDOW_S * 1000) * _TICKS_PER_MS
_MOST_FRAMES = round(WINDOW_S / FRAME_S)
_SHORT_RUN = 6  # samples
_PHASE = 0.3719  # keeps frame edges off round times, where the last bit of a stamp would decide

# An unfinished frame. Its numbers are sums, or are taken from its first or its last sample.
_COUNT, _RPM, _CURRENT, _CURRENTS, _TORQUE, _TORQUES, _TEMP, _TEMPS = range(8)
_KEY, _FIRST_T, _FIRST_RPM, _PRIOR_T, _PRIOR_RPM, _LAST_T, _LAST_RPM = range(8, 15)
_SUMS, _PRIORS, _LASTS = slice(0, 8), slice(11, 13), slice(13, 15)
_WIDTH = 15


class Frames(NamedTuple):
    """Means over frames in which the axis turned one way. NaN is unknown."""

    t: Floats  # the middle
    seconds: Floats
    input_rpm: Floats
    rpm_per_s: Floats
    current_a: Floats
    torque_nm: Floats
    temperature_c: Floats


_FRAME = np.dtype((np.void, 8 * len(Frames._fields)))  # numpy moves a row far faster as one item


class Window(Struct, frozen=True, gc=False):
    axis: int
    t: float
    end: int | None  # the position in the Motion of the axis's next sample; None if other joints released it
    frames: Floats  # a row for each frame, and a column for each field of `Frames`
    load_terms: Floats | None = None  # from the positions of other joints, with a row for each frame


@dataclass(frozen=True, slots=True)
class OpenWindow:
    """What an axis has gathered toward its next window."""

    frame: Floats
    frames: Floats
    ticks: int


class Framer:
    def __init__(self, max_gap_s: Sequence[float]) -> None:
        count = len(max_gap_s)
        self._max_gap_s = np.array(max_gap_s, dtype=np.float64)
        self._open = np.full((count, _WIDTH), np.nan)
        self._frames = np.zeros((count, _MOST_FRAMES, len(Frames._fields)))
        self._filled = np.zeros(count, dtype=np.intp)
        self._ticks = np.zeros(count, dtype=np.intp)

    def add(self, motion: Motion) -> list[Window]:
        """The windows that these samples complete, each axis's in order."""
        runs, starts, bounds = self._runs(motion)
        counts, lasts = bounds[1:] - bounds[:-1], bounds[1:] - 1
        joined = runs[_FIRST_T, 1:] - runs[_LAST_T, :-1]
        linked = (joined > 0) & (joined <= self._max_gap_s[motion.axes].repeat(counts)[1:])
        linked[lasts[:-1]] = False
        runs[_PRIORS, 1:] = np.where(linked, runs[_LASTS, :-1], runs[_PRIORS, 1:])
        self._open[motion.axes] = runs.take(lasts, axis=1).T
        if not np.count_nonzero(linked):
            return []
        frames, ticks, usable = _finished(runs[:, :-1], runs[:, 1:], linked)
        # From here on, entry i of a running total is that of all the runs before run i.
        filled, kept = _running(ticks), _running(usable)
        filled += (self._ticks[motion.axes] - filled[bounds[:-1]]).repeat(counts)
        self._ticks[motion.axes] = filled[lasts] % _WINDOW_TICKS
        number = filled // _WINDOW_TICKS
        ends = ((number[1:] > number[:-1]) & linked).nonzero()[0] + 1
        taken, windows = kept[bounds[:-1]], []  # by axis, its first frame that is in no window yet
        if len(ends):
            owners, through = bounds.searchsorted(ends, side="right") - 1, kept[ends]
            axes, firsts = motion.axes[owners], np.maximum(taken[owners], np.concatenate(([0], through[:-1])))
            parts = self._whole_windows(axes, frames, firsts, through)
            windows = list(
                map(Window, axes.tolist(), runs[_FIRST_T, ends].tolist(), starts[ends].tolist(), parts)
            )
            np.maximum.at(taken, owners, through)
        self._keep(motion.axes, frames, taken, kept[lasts] - taken)
        return windows

    def unfinished(self, axis: int) -> OpenWindow:
        return OpenWindow(self._open[axis], self._frames[axis, : self._filled[axis]], int(self._ticks[axis]))

    def resume(self, axis: int, unfinished: OpenWindow) -> None:
        self._open[axis], self._ticks[axis] = unfinished.frame, unfinished.ticks
        self._filled[axis] = len(unfinished.frames)
        self._frames[axis, : len(unfinished.frames)] = unfinished.frames

    def forget(self, axis: int) -> None:
        self._open[axis], self._filled[axis], self._ticks[axis] = np.nan, 0, 0

    def _runs(self, motion: Motion) -> tuple[Floats, Ints, Ints]:
        """A column for each run of samples that share a slot of time and a direction.

        Each axis's first run is its open frame. With them come each run's first sample, and the axes' bounds.
        """
        t, rpm, heads = motion.t, motion.input_rpm, motion.bounds[:-1]
        held = self._open.take(motion.axes, axis=0).T
        slot, direction = slots(t), (rpm > MOVING_RPM).view(np.int8) - (rpm < -MOVING_RPM).view(np.int8)
        goes_on = (slot[heads] * 3 + direction[heads] == held[_KEY]) & (t[heads] > held[_LAST_T])
        begins = np.empty(len(t), dtype=np.bool_)
        np.not_equal(slot[1:], slot[:-1], out=begins[1:])
        begins[1:] |= direction[1:] != direction[:-1]
        begins[heads] = True
        # An open frame that has ended is a run with no new samples.
        starts = np.concatenate((begins.nonzero()[0], heads[~goes_on]))
        starts.sort(kind="stable")
        bounds = starts.searchsorted(motion.bounds)
        firsts, ends = bounds[:-1], np.concatenate((starts[1:], motion.bounds[-1:]))
        runs = np.empty((_WIDTH, len(starts)))
        runs[_COUNT] = counts = ends - starts
        sum_of = _summer(starts, counts)
        runs[_RPM] = sum_of(rpm)
        signals = (_CURRENT, motion.current_a), (_TORQUE, motion.torque_nm), (_TEMP, motion.temperature_c)
        for row, values in signals:
            runs[row], runs[row + 1] = _known_sums(values, sum_of, runs[_COUNT])
        runs[_FIRST_T], runs[_FIRST_RPM] = t[starts], rpm[starts]
        runs[_KEY], runs[_PRIORS] = slot[starts] * 3 + direction[starts], np.nan
        ends -= 1
        runs[_LAST_T], runs[_LAST_RPM] = t[ends], rpm[ends]
        added = runs.take(firsts, axis=1)
        held[_SUMS] += np.where(goes_on, added[_SUMS], 0.0)
        held[_LASTS] = np.where(goes_on, added[_LASTS], held[_LASTS])
        runs[:, firsts] = held
        return runs, starts, bounds

    def _whole_windows(self, axes: Ints, frames: Floats, firsts: Ints, ends: Ints) -> list[Floats]:
        """An axis's first window begins with the frames that it held."""
        held = self._filled[axes]
        held[1:] *= axes[1:] != axes[:-1]
        self._filled[axes] = 0
        return [
            np.concatenate((self._frames[axis, :count], frames[first:end])) if count else frames[first:end]
            for axis, count, first, end in np.array((axes, held, firsts, ends)).T.tolist()
        ]

    def _keep(self, axes: Ints, frames: Floats, firsts: Ints, counts: Ints) -> None:
        filled, before = self._filled[axes], counts.cumsum() - counts
        nth = np.arange(before[-1] + counts[-1])
        rows = (axes * _MOST_FRAMES + filled - before).repeat(counts) + nth
        kept = frames.take((firsts - before).repeat(counts) + nth, axis=0)
        self._frames.view(_FRAME).put(rows, kept.view(_FRAME))
        self._filled[axes] = filled + counts


def slots(t: Floats) -> Floats:
    """The number of the frame's time slot that each moment falls in."""
    slot = t / FRAME_S
    slot += _PHASE
    return np.floor(slot, out=slot)


def _running(values: Ints | Bools) -> Ints:
    totals = np.zeros(len(values) + 1, np.intp)
    values.cumsum(out=totals[1:])
    return totals


def _summer(starts: Ints, counts: Ints) -> Callable[[Floats], Floats]:
    """Sums a signal over each run. `reduceat` is slow for each run, and `bincount` for each sample."""
    if starts[-1] >= _SHORT_RUN * len(starts):
        return lambda values: np.add.reduceat(values, starts)
    owners = np.arange(len(starts)).repeat(counts)
    return lambda values: np.bincount(owners, values).astype(np.float64, copy=False)


def _known_sums(
    values: Floats | None, sum_of: Callable[[Floats], Floats], counts: Floats
) -> tuple[Floats | float, Floats | float]:
    """For each run, the sum of the values that are known, and their count."""
    if values is None:
        return 0.0, 0.0
    if math.isfinite((sums := sum_of(values)).sum()):
        return sums, counts
    known = np.isfinite(values)
    return sum_of(np.where(known, values, 0.0)), sum_of(known.astype(np.float64))


def _finished(runs: Floats, following: Floats, linked: Bools) -> tuple[Floats, Ints, Bools]:
    """The frames that show friction; how far each run fills its window; and which runs gave the frames."""
    frames = np.empty((len(Frames._fields), len(linked)))
    frames[0] = (runs[_FIRST_T] + runs[_LAST_T]) / 2
    frames[1] = seconds = np.where(linked, following[_FIRST_T] - runs[_FIRST_T], 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        np.divide(runs[_RPM], runs[_COUNT], out=frames[2])
        # Taken across the frame, since a slope that lags would pass inertia off as friction.
        np.divide(
            following[_FIRST_RPM] - runs[_PRIOR_RPM], following[_FIRST_T] - runs[_PRIOR_T], out=frames[3]
        )
        np.divide(runs[_CURRENT:_KEY:2], runs[_CURRENTS:_KEY:2], out=frames[4:])
    milliseconds = (seconds * 1000 + _PHASE).astype(np.intp)
    moving = np.abs(runs[_FIRST_RPM]) > MOVING_RPM
    usable = moving & (milliseconds >= round(SHORTEST_FRAME_S * 1000)) & np.isfinite(frames[3])
    ticks = np.where(usable, np.maximum(milliseconds, round(FRAME_S * 1000)) * _TICKS_PER_MS, milliseconds)
    return frames.take(usable.nonzero()[0], axis=1).T.copy(), ticks, usable
