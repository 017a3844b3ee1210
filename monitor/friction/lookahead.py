"""Solves the fits of many windows at once, before each axis's state has said which fits it wants.

Where a span of windows ends depends on its reading, and a reading is compared with a baseline that earlier
readings may have changed. So the spans are guessed, and a result is used only if its guess has come true.
A wrong guess costs time, and never changes a verdict.
"""

from collections.abc import Iterator, Sequence

from monitor.friction.axis_state import AxisFriction
from monitor.friction.baseline import Baseline
from monitor.friction.collector import NORMAL_WINDOWS, Fit, extended, is_due
from monitor.friction.fit import FitSums, FrictionReading
from monitor.friction.frames import Window
from monitor.friction.ratio import over_baselines
from monitor.friction.solve import solve
from monitor.friction.window_sums import WindowReducer, WindowSums

MOST_WINDOWS = 256  # in hand at a time, which bounds the memory
LEAST_AHEAD = 8
SHORT_SPAN = 4  # spans up to this many windows are cheap enough to try from every window
REMEMBERED_SPANS = 16

# A window with a current: its axis, its sums, and its fits by the count of windows before it in the span.
_Entry = tuple[int, FitSums, dict[int, Fit]]


class Lookahead:
    """The caller must give each window to its axis's state before it asks for the next."""

    def __init__(self, states: Sequence[AxisFriction], reducer: WindowReducer) -> None:
        self._states, self._reducer = states, reducer
        self._lengths: dict[int, tuple[int, ...]] = {}  # of each axis's latest spans, in windows
        self._ahead: list[_Entry] = []
        self._solved_at = self._compared_at = 0
        self._guesses = False  # only an axis with several windows needs any

    def steps(self, windows: Sequence[Window]) -> Iterator[tuple[Window, WindowSums | None, Fit | None]]:
        """Each window, with its sums if the axis moved, and the fit of its span if it has a current."""
        self._guesses = len({window.axis for window in windows}) < len(windows)
        for first in range(0, len(windows), MOST_WINDOWS):
            in_hand = windows[first : first + MOST_WINDOWS]
            moved = [window for window in in_hand if len(window.frames)]
            reduced = self._reducer.reduce(moved, self._angle_rad)
            self._ahead = [(w.axis, own.fit, {}) for w, own in zip(moved, reduced, strict=True) if own.fit]
            self._solved_at = self._compared_at = -MOST_WINDOWS
            remaining, at = iter(reduced), 0
            for window in in_hand:
                sums = next(remaining) if len(window.frames) else None
                if sums is None or sums.fit is None:
                    yield window, sums, None
                    continue
                yield window, sums, (fit := self._fit(at))
                at += 1
                if self._guesses and self._states[window.axis].collector.span is None:
                    earlier = self._lengths.get(window.axis, ())[1 - REMEMBERED_SPANS :]
                    self._lengths[window.axis] = *earlier, fit.span.windows

    def _angle_rad(self, axis: int) -> float:
        span = self._states[axis].collector.span
        return span.angle_rad if span else 0.0

    def _fit(self, at: int) -> Fit:
        axis, _, fits = self._ahead[at]
        state = self._states[axis]
        fit = fits.get(before := _open_windows(state))
        if fit is None or (not fit.is_solved and is_due(fit.span, eager=state.is_rising)):
            self._solve(self._next(at, self._solved_at))
            self._solved_at, fit = at, fits[before]
        if fit.reading and _wanted_reference(fit, state):
            self._compare(self._next(at, self._compared_at))
            self._compared_at = at
        return fit

    def _next(self, at: int, guessed_at: int) -> list[_Entry]:
        """Twice as far as the last guess held, so that the work lost stays in proportion."""
        return self._ahead[at : at + max(2 * (at - guessed_at), LEAST_AHEAD)]

    def _solve(self, ahead: list[_Entry]) -> None:
        """Each span is guessed to be as long as one of the axis's latest."""
        open_spans: dict[int, dict[int, FitSums | None]] = {}
        due: list[Fit] = []
        for axis, sums, fits in ahead:
            state = self._states[axis]
            eager = state.is_rising
            lengths = self._likely_lengths(axis, eager=eager) if self._guesses else (0,)
            spans = open_spans[axis] if axis in open_spans else {_open_windows(state): state.collector.span}
            going_on = open_spans[axis] = {}
            for before, span in spans.items():
                if (fit := fits.get(before)) is None:
                    fit = fits[before] = Fit(extended(span, sums))
                if not fit.is_solved and is_due(fit.span, eager=eager):
                    due.append(fit)
                if fit.ends_span or (not fit.is_solved and fit.span.windows in lengths):
                    going_on[0] = None
                if not fit.ends_span and (fit.is_solved or fit.span.windows != lengths[-1]):
                    going_on[fit.span.windows] = fit.span
        for fit, reading in zip(due, solve([fit.span for fit in due]), strict=True):
            fit.reading, fit.is_solved = reading, True

    def _likely_lengths(self, axis: int, *, eager: bool) -> Sequence[int]:
        """The longest comes last."""
        if (latest := self._lengths.get(axis)) is None:
            return (1 if eager else NORMAL_WINDOWS,)
        return (
            latest[-1:] if latest[-1] > SHORT_SPAN else [n for n in range(1, SHORT_SPAN + 1) if n in latest]
        )

    def _compare(self, ahead: list[_Entry]) -> None:
        """Only the spans that the readings lead to, as far as they are solved."""
        due: list[tuple[Fit, FrictionReading, Baseline]] = []
        windows_before: dict[int, int] = {}
        for axis, _, fits in ahead:
            state = self._states[axis]
            fit = fits.get(windows_before[axis] if axis in windows_before else _open_windows(state))
            windows_before[axis] = -1 if fit is None else 0 if fit.ends_span else fit.span.windows
            if fit and fit.reading and (reference := _wanted_reference(fit, state)):
                due.append((fit, fit.reading, reference))
        ratios = over_baselines([(reading, reference) for _, reading, reference in due])
        for (fit, _, reference), ratio in zip(due, ratios, strict=True):
            fit.ratio, fit.reference, fit.reference_readings = ratio, reference, reference.readings


def _open_windows(state: AxisFriction) -> int:
    return state.collector.span.windows if state.collector.span else 0


def _wanted_reference(fit: Fit, state: AxisFriction) -> Baseline | None:
    """The baseline, if the reading will be used and has no ratio over it as it stands now."""
    reference = state.reference
    if reference is None or (fit.reference is reference and fit.reference_readings == reference.readings):
        return None
    return reference if fit.ends_span else None
