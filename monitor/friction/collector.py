"""Gathers one axis's windows until they support a reading, or says why they do not."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.base.arrays import Floats
from monitor.config.fleet import Axis
from monitor.friction.baseline import REACH_K
from monitor.friction.fit import FitSums, FrictionReading, solve
from monitor.friction.frames import Frames, Window
from monitor.friction.judge import NOISY
from monitor.friction.ratio import colder_by_k

MAX_READING_ERROR = 0.12
NORMAL_WINDOWS = 2  # solving is slow, so it is done less often while friction is normal
LONGEST_SPAN_S = 240.0
ONE_WAY_S = 60.0  # after this long, or a whole output turn, no return stroke is waited for
REVERSALS_WAIT_S = 45.0  # of motion, for a fit with terms from other joints
TIMEOUT_S = 60.0  # of motion without a reading, before the last verdict stops counting
IDLE_WINDOWS = 60  # half an hour of standstill

NO_CURRENT = "there is no motor current in the telemetry"
NO_MOTION = "the axis has not moved recently"
ONE_WAY = "the axis turns in one direction only, so friction cannot be separated from the load"
OPPOSED = "the load always acts against the motion, as friction does, so the two cannot be separated"


@dataclass(slots=True)
class ReadingCollector:
    span: FitSums | None = None
    one_way_s: float = 0.0  # since the last reversal; negative when turning backward
    one_way_turns: float = 0.0  # of the output
    idle_windows: int = 0
    blind_windows: int = 0
    last_reading_s: float = LONGEST_SPAN_S  # how much motion it took

    def take(self, window: Window, axis: Axis, *, eager: bool) -> FrictionReading | str | None:
        """A reading, or the reason why there is none, or None while it is too early to say.

        A reading's error is over MAX_READING_ERROR only if the longest span did no better.
        """
        frames = window.frames
        self.idle_windows = 0 if len(frames.t) else self.idle_windows + 1
        if self.idle_windows:
            return NO_MOTION if self.idle_windows >= IDLE_WINDOWS else None
        self._track_direction(frames, axis.reduction)
        frames, has_torque, load_terms = _complete(window)
        self.blind_windows = 0 if len(frames.t) else self.blind_windows + 1
        if self.blind_windows:
            return NO_CURRENT if self.blind_windows > 1 else None
        temperature_c = _mean(frames.temperature_c)
        span = self.span
        apart_k = abs(colder_by_k(span.temperature_c, temperature_c)) if span else 0.0
        signals = has_torque, load_terms.shape[1]
        if span is None or (span.has_torque, span.load_terms) != signals or apart_k > REACH_K:
            span = self.span = FitSums.empty(*signals)
        span.windows += 1
        span.add(frames, load_terms, temperature_c, axis.reduction, axis.gear.torque_scale_nm)
        return self._conclude(span) if eager or span.windows >= NORMAL_WINDOWS else None

    def _conclude(self, span: FitSums) -> FrictionReading | str | None:
        if span.load_terms and not span.load_is_modelled and span.seconds < REVERSALS_WAIT_S:
            return None
        one_way = not span.both_ways
        stays_one_way = abs(self.one_way_s) >= ONE_WAY_S or self.one_way_turns >= 1
        reading = solve(span) if not one_way or (stays_one_way and span.unloaded) else None
        if reading and reading.error <= MAX_READING_ERROR:
            self.span, self.last_reading_s = None, span.seconds
            return reading
        if span.seconds >= LONGEST_SPAN_S:
            self.span = None
            if reading:
                return reading
        if one_way and span.seconds >= TIMEOUT_S and not span.unloaded:
            return ONE_WAY
        overdue = self.span is None or span.seconds >= max(TIMEOUT_S, 2 * self.last_reading_s)
        if not overdue:
            return None
        return OPPOSED if reading is None and span.load_opposes_motion else NOISY

    def _track_direction(self, frames: Frames, reduction: float) -> None:
        forward = frames.input_rpm > 0
        against = np.flatnonzero(forward != forward[-1])
        since = slice(against[-1] + 1 if len(against) else 0, None)
        if len(against) or forward[-1] != (self.one_way_s > 0):
            self.one_way_s = self.one_way_turns = 0.0
        self.one_way_s += float(frames.seconds[since].sum()) * (1 if forward[-1] else -1)
        self.one_way_turns += abs(float(frames.seconds[since] @ frames.input_rpm[since])) / 60 / reduction


def _complete(window: Window) -> tuple[Frames, bool, Floats]:
    """The frames that have a current, and a torque or else load terms too if most do; and those terms."""
    frames, terms = window.frames, np.empty((len(window.frames.t), 0))
    if math.isfinite(frames.current_a @ frames.torque_nm):
        return frames, True, terms
    wanted = np.isfinite(frames.current_a)
    with_torque = wanted & np.isfinite(frames.torque_nm)
    if has_torque := bool(2 * with_torque.sum() > wanted.sum()):
        wanted = with_torque
    elif window.load_terms is not None:
        with_terms = wanted & np.isfinite(window.load_terms).all(axis=1)
        if 2 * with_terms.sum() > wanted.sum():
            wanted, terms = with_terms, window.load_terms
    if wanted.all():
        return frames, has_torque, terms
    return Frames(*(column[wanted] for column in frames)), has_torque, terms[wanted]


def _mean(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.sum()) / len(known) if len(known) else None
