"""Gathers one axis's windows until they support a reading, or says why they do not."""

from dataclasses import dataclass

from msgspec import Struct
from msgspec.structs import replace

from monitor.friction.baseline import REACH_K, Baseline
from monitor.friction.fit import FitSums, FrictionReading
from monitor.friction.judge import NOISY
from monitor.friction.ratio import Ratio, colder_by_k
from monitor.friction.solve import load_opposes_motion
from monitor.friction.window_sums import WindowSums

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


class Fit(Struct, gc=False):
    """A span, and what has been worked out from it."""

    span: FitSums
    is_solved: bool = False
    reading: FrictionReading | None = None
    ratio: Ratio | None = None
    reference: Baseline | None = None  # what the ratio is over
    reference_readings: int = 0  # and how many readings that had learned by then

    @property
    def ends_span(self) -> bool:
        is_good = self.reading is not None and self.reading.error <= MAX_READING_ERROR
        return is_good or self.span.seconds >= LONGEST_SPAN_S


def extended(span: FitSums | None, window: FitSums) -> FitSums:
    """Other signals, or quite another temperature, begin a new span."""
    if span is None or span.has_torque != window.has_torque or len(span.products) != len(window.products):
        return window
    is_alike = abs(colder_by_k(span.temperature_c, window.temperature_c)) <= REACH_K
    return span.followed_by(window) if is_alike else window


def is_due(span: FitSums, *, eager: bool) -> bool:
    """Whether the collector may want the span's reading."""
    return _is_long_enough(span, eager) and (span.both_ways or span.unloaded)


def _is_long_enough(span: FitSums, eager: bool) -> bool:
    if span.windows < NORMAL_WINDOWS and not eager:
        return False
    return not span.load_terms or span.load_is_modelled or span.seconds >= REVERSALS_WAIT_S


@dataclass(slots=True)
class ReadingCollector:
    span: FitSums | None = None
    one_way_s: float = 0.0  # since the last reversal; negative when turning backward
    one_way_turns: float = 0.0  # of the output
    idle_windows: int = 0
    blind_windows: int = 0
    last_reading_s: float = LONGEST_SPAN_S  # how much motion it took

    def take(
        self, window: WindowSums | None, fit: Fit | None, *, eager: bool
    ) -> FrictionReading | str | None:
        """A reading, or the reason why there is none, or None while it is too early to say.

        `fit` is that of the span with this window added, solved if it is due. A reading's error is over
        MAX_READING_ERROR only if the longest span did no better.
        """
        if window is None:
            self.idle_windows += 1
            return NO_MOTION if self.idle_windows >= IDLE_WINDOWS else None
        self.idle_windows = 0
        if window.has_reversal or (window.stroke_s > 0) != (self.one_way_s > 0):
            self.one_way_s = self.one_way_turns = 0.0
        self.one_way_s += window.stroke_s
        self.one_way_turns += window.stroke_turns
        if fit is None:
            self.blind_windows += 1
            return NO_CURRENT if self.blind_windows > 1 else None
        self.blind_windows, span = 0, fit.span
        if span.windows == 1:  # its arrays are views, which would keep those of the whole batch in memory
            span = replace(span, products=span.products.copy(), knot_s=span.knot_s.copy())
        self.span = span
        return self._conclude(span, fit.reading) if _is_long_enough(span, eager) else None

    def _conclude(self, span: FitSums, reading: FrictionReading | None) -> FrictionReading | str | None:
        one_way = not span.both_ways
        if one_way and abs(self.one_way_s) < ONE_WAY_S and self.one_way_turns < 1:
            reading = None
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
        return OPPOSED if reading is None and load_opposes_motion(span) else NOISY
