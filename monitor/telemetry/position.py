"""Speed from position."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from monitor.base.arrays import Floats, Ints, known
from monitor.base.errors import InputError
from monitor.base.table import Columns
from monitor.config.fleet import Axis
from monitor.samples.block import Block
from monitor.samples.samples import concatenate, pick
from monitor.samples.units import RPM_PER_UNIT, UNITS

_SAME_TIME_S = 5e-6
_MOST_WAITING = 20_000
_FASTEST_GEAR_RPM = 14_000.0  # where the gear's own limit is not known


class SpeedFromPosition:
    """Turns one axis's blocks with `position` into blocks that also have `speed`, in the axis's `speed_unit`.

    A sample holds until the next, so its speed is the move that follows it. The latest position, and any
    samples without one that come after it, therefore wait for the next call of `feed`, or for `flush`.
    """

    def __init__(self, axis: Axis) -> None:
        settings = axis.settings
        if settings.position_unit is None:
            raise InputError(f'{axis.label}: a position needs position_unit ("rad", "deg" or "rev")')
        turns = UNITS["angle"][settings.position_unit].gain * settings.scale.get("position", 1.0)
        # `convert` applies the speed's scale and offset to whatever it is given.
        speed_scale = settings.scale.get("speed", 1.0)
        self._gain = turns * 60 / RPM_PER_UNIT[settings.speed_unit] / speed_scale
        self._bias = -settings.offset.get("speed", 0.0) / speed_scale
        self._wrap, self._max_gap_s = settings.position_wrap, settings.max_gap_s
        max_rpm = axis.gear.speed_limits_rpm(axis.lubricant)[0] or _FASTEST_GEAR_RPM
        side = axis.reduction if settings.speed_side == "output" else 1.0
        self._fastest = max_rpm / side / 60 / abs(turns)  # in what is sent, per second
        self._usual_wraps = (1 / abs(turns), 2.0**16, 2.0**32)
        self._waiting: dict[str, list[float]] = {"t": [], "position": []}
        self._last_speed = math.nan

    @property
    def waiting(self) -> int:
        return len(self._waiting["t"])

    def feed(self, block: Block) -> Block:
        """The samples whose speed is now known; there may be none. NaN where it cannot be known."""
        sent = {name: np.broadcast_to(values, block.t.shape) for name, values in block.signals.items()}
        columns = concatenate([self._waiting_columns(), {**sent, "t": block.t}])
        t = columns["t"]
        if not len(t):
            return _block(columns, t)
        # A large step back is another clock, or a backlog: no move is measured across it.
        run = np.cumsum(np.diff(t, prepend=t[0]) < -self._max_gap_s, dtype=np.intp)
        columns = pick(columns, np.lexsort((t, run)))
        speed, pending = self._speeds(columns["t"], columns["position"], run)
        if pending > _MOST_WAITING:
            pending, self._last_speed = 0, math.nan
        ready = len(t) - pending
        self._waiting = {name: column[ready:].tolist() for name, column in columns.items()}
        return _block(pick(columns, slice(ready)), speed[:ready])

    def step(self, t: float, signals: Mapping[str, float]) -> tuple[float, dict[str, float]] | None:
        """`feed` without numpy, for one sample that simply follows one other. None if it does not."""
        if self.waiting != 1:
            return None
        span_s, move = t - self._waiting["t"][0], signals["position"] - self._waiting["position"][0]
        if not _SAME_TIME_S < span_s <= self._max_gap_s or not math.isfinite(move):
            return None
        if self._wrap:
            move = math.remainder(move, self._wrap)
        elif abs(move) > self._fastest * span_s:
            return None
        self._last_speed = move / span_s * self._gain + self._bias
        ready = {name: column[0] for name, column in self._waiting.items()}
        self._waiting = {"t": [t], **{name: [value] for name, value in signals.items()}}
        return ready.pop("t"), {**ready, "speed": self._last_speed}

    def flush(self) -> Block:
        """The samples that wait, at the last speed known. For the end of a file, or a stream that pauses."""
        rest, self._waiting = self._waiting_columns(), {"t": [], "position": []}
        speed, self._last_speed = np.full(len(rest["t"]), self._last_speed), math.nan
        return _block(rest, speed)

    def _waiting_columns(self) -> Columns:
        return {name: np.array(column, dtype=np.float64) for name, column in self._waiting.items()}

    @np.errstate(all="ignore")  # an absurd position gives an absurd speed, which validation sets aside
    def _speeds(self, t: Floats, position: Floats, run: Ints) -> tuple[Floats, int]:
        """The speeds, and how many at the end are only the last speed carried on. Time rises in a run."""
        fixes = np.flatnonzero(np.isfinite(position))
        fixes = fixes[_spans_s(t[fixes], run[fixes]) > _SAME_TIME_S]
        if run[fixes[0] if len(fixes) else -1]:
            self._last_speed = math.nan
        if not len(fixes):
            return np.full(len(t), np.nan), 0
        moves, spans_s = np.diff(position[fixes]), _spans_s(t[fixes], run[fixes])[1:]
        if self._wrap:
            moves -= self._wrap * np.round(moves / self._wrap)
        elif (np.abs(moves) > self._fastest * spans_s).any():
            moves = self._unwrapped(position[fixes], moves, self._fastest * spans_s)
        measured = np.where(spans_s > self._max_gap_s + _SAME_TIME_S, np.nan, moves / spans_s)
        speeds = np.concatenate(([self._last_speed], measured * self._gain + self._bias, [np.nan]))
        # Where no move follows a position, before a gap or at the end, the move before it stands in.
        speeds = np.where(np.isnan(speeds[1:]), speeds[:-1], speeds[1:])
        if len(fixes) > 1:
            self._last_speed = float(measured[-1] * self._gain + self._bias)
        owner = np.searchsorted(fixes, np.arange(len(t)), side="right") - 1
        stale = (owner < 0) | (t - t[fixes][owner] > self._max_gap_s) | (run != run[fixes][owner])
        pending = 0 if stale[-1] else len(t) - int(fixes[-1])
        if stale[-1]:
            self._last_speed = math.nan
        return np.where(stale, np.nan, speeds[owner]), pending

    def _unwrapped(self, position: Floats, moves: Floats, most: Floats) -> Floats:
        """With no `position_wrap`: a leap too fast for the gear, by about a turn or a counter, is a wrap."""
        size = np.maximum(np.abs(position[1:]), np.abs(position[:-1]))
        for wrap in self._usual_wraps:
            rest = moves - np.copysign(wrap, moves)
            wraps = (
                (np.abs(moves) > most) & (np.abs(rest) <= np.minimum(most, wrap / 4)) & (size <= 1.001 * wrap)
            )
            moves = np.where(wraps, rest, moves)
        return moves

    def dump(self) -> dict[str, Any]:
        columns = {**self._waiting, "last_speed": [self._last_speed]}
        return {name: [known(value) for value in column] for name, column in columns.items()}

    def load(self, dumped: dict[str, Any]) -> None:
        self._waiting = {name: np.array(column, dtype=np.float64).tolist() for name, column in dumped.items()}
        self._last_speed = self._waiting.pop("last_speed")[0]


def _spans_s(t: Floats, run: Ints) -> Floats:
    """The time since the one before, which is infinite for the first of a run."""
    return np.where(np.diff(run, prepend=-1), np.inf, np.diff(t, prepend=0.0))


def _block(columns: Columns, speed: Floats) -> Block:
    others = {name: column for name, column in columns.items() if name != "t"}
    return Block(columns["t"], {**others, "speed": speed})
