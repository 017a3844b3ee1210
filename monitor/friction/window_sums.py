"""Reduces the frames of many windows, of any axes, to the few sums that the rest of the check needs."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from msgspec import Struct

from monitor.base.arrays import Bools, Floats
from monitor.config.fleet import Axis
from monitor.friction import curve
from monitor.friction.curve import KNOTS
from monitor.friction.fit import COLUMNS, CONSTANT, COSINE, CURRENT, INERTIA, SINE, TORQUE, FitSums
from monitor.friction.frames import Frames, Window
from monitor.friction.matrices import dot

CORRELATION_S = 1.0  # errors closer together than this count as one


class WindowSums(Struct, gc=False):
    """Of a window in which the axis moved."""

    moving_s: float
    revolutions: float
    last_temperature_c: float  # NaN if unknown
    lacks_torque: bool  # it has a current, but neither a torque nor the positions of other joints
    has_reversal: bool
    stroke_s: float  # since its last reversal; negative when turning backward
    stroke_turns: float  # of the output
    fit: FitSums | None  # None if it has no current


class WindowReducer:
    def __init__(self, axes: Sequence[Axis]) -> None:
        self._reduction = np.array([axis.reduction for axis in axes], np.float64)
        self._rated_nm = np.array([axis.gear.torque_scale_nm for axis in axes], np.float64)

    def reduce(self, windows: Sequence[Window], angle_rad: Callable[[int], float]) -> list[WindowSums]:
        """Each window must have a frame. `angle_rad` gives the angle at which an axis's first one begins."""
        if not windows:
            return []
        axes = np.array([window.axis for window in windows])
        frames, is_real = _side_by_side(windows)
        seconds, rpm, reduction = frames.seconds, frames.input_rpm, self._reduction[axes]
        places, forward = np.arange(seconds.shape[1]), rpm > 0
        stroke_from = ((forward != forward[:, -1:]) * (places + 1)).max(axis=1)
        in_stroke = seconds * (places >= stroke_from[:, None])
        lacks_torque = np.isnan(frames.torque_nm[:, 0]) & ~np.isnan(frames.current_a[:, 0])
        lacks_torque &= [window.load_terms is None for window in windows]
        columns = (
            seconds.sum(axis=1),
            dot(seconds, np.abs(rpm)) / 60,
            frames.temperature_c[:, -1],
            lacks_torque,
            stroke_from > 0,
            np.copysign(in_stroke.sum(axis=1), rpm[:, -1]),
            np.abs(dot(in_stroke, rpm)) / 60 / reduction,
        )
        fits = _fit_sums(windows, frames, is_real, reduction, self._rated_nm[axes], angle_rad)
        return list(map(WindowSums, *(column.tolist() for column in columns), fits))


def _side_by_side(windows: Sequence[Window]) -> tuple[Frames, Bools]:
    """A row for each window. Short ones are filled up with their last frame, lasting no time."""
    counts = np.array([len(window.frames) for window in windows])[:, None]
    places, ends = np.arange(counts.max()), counts.cumsum(axis=0)
    rows = np.minimum(ends - counts + places, ends - 1)
    frames = Frames(
        *np.concatenate([window.frames for window in windows]).take(rows, axis=0).transpose(2, 0, 1).copy()
    )
    is_real = places < counts
    np.multiply(frames.seconds, is_real, out=frames.seconds)
    return frames, is_real


def _complete(
    windows: Sequence[Window], frames: Frames, is_real: Bools
) -> tuple[Bools, Bools, dict[int, Floats]]:
    """The frames that have a current, and a torque or else load terms too if most do.

    With them come whether each window has a torque, and the load terms of the chosen frames by window.
    """
    wanted = np.isfinite(frames.current_a) & is_real
    with_torque = wanted & np.isfinite(frames.torque_nm)
    has_torque = 2 * with_torque.sum(axis=1) > wanted.sum(axis=1)
    wanted, load_terms = np.where(has_torque[:, None], with_torque, wanted), {}
    for nth in np.flatnonzero(~has_torque).tolist():
        if (terms := windows[nth].load_terms) is not None:
            own = wanted[nth, : len(terms)]
            with_terms = own & np.isfinite(terms).all(axis=1)
            if 2 * np.count_nonzero(with_terms) > np.count_nonzero(own):
                own[:], load_terms[nth] = with_terms, terms[with_terms]
    return wanted, has_torque, load_terms


def _fit_sums(
    windows: Sequence[Window],
    frames: Frames,
    is_real: Bools,
    reduction: Floats,
    rated_nm: Floats,
    angle_rad: Callable[[int], float],
) -> list[FitSums | None]:
    wanted, has_torque, load_terms = _complete(windows, frames, is_real)
    seconds, rpm, direction = frames.seconds * wanted, np.abs(frames.input_rpm), np.sign(frames.input_rpm)
    turned = frames.input_rpm * seconds * (math.pi / 30 / reduction[:, None])
    angle = turned.cumsum(axis=1)
    first_rad, last_rad = _end_angles(windows, angle[:, -1].tolist(), angle_rad)
    angle += np.array(first_rad)[:, None] - turned / 2

    terms = np.empty((COLUMNS + max((own.shape[1] for own in load_terms.values()), default=0), *rpm.shape))
    knot_s = _fill_knots(terms[:KNOTS], rpm, direction, seconds)
    terms[TORQUE] = np.where(wanted & has_torque[:, None], frames.torque_nm, 0.0) / rated_nm[:, None]
    terms[INERTIA], terms[CONSTANT] = frames.rpm_per_s / 1000, 1.0
    terms[SINE], terms[COSINE] = np.sin(angle), np.cos(angle)
    terms[CURRENT], terms[COLUMNS:] = np.where(wanted, frames.current_a, 0.0), 0.0
    for nth, own in load_terms.items():
        terms[COLUMNS : COLUMNS + own.shape[1], nth, wanted[nth]] = own.T
    weighted = terms * np.minimum(seconds / CORRELATION_S, 1.0)
    products = weighted.transpose(1, 0, 2) @ terms.transpose(1, 2, 0)

    total_s, has_temperature = seconds.sum(axis=1), wanted & np.isfinite(frames.temperature_c)
    columns = (
        has_torque,
        wanted.sum(axis=1),
        total_s,
        (total_s + dot(seconds, direction)) / 2,
        dot(seconds, rpm) / 60,
        np.where(has_temperature, frames.temperature_c, 0.0).sum(axis=1),
        has_temperature.sum(axis=1),
    )
    rows = zip(*(c.tolist() for c in columns), last_rad, products[:, :COLUMNS, :COLUMNS], knot_s, strict=True)
    fits = [
        FitSums(torque, rad, 1, count, s, forward_s, turns, 0, 0.0, sum_c / n if n else None, own, at_knots)
        for torque, count, s, forward_s, turns, sum_c, n, rad, own, at_knots in rows
    ]
    for nth, own in load_terms.items():
        fit, ways, width = fits[nth], direction[nth, wanted[nth]], COLUMNS + own.shape[1]
        fit.products = products[nth, :width, :width]
        fit.reversals, fit.direction = int(np.count_nonzero(ways[1:] != ways[:-1])), float(ways[-1])
    return [fit if fit.frames else None for fit in fits]


def _fill_knots(terms: Floats, rpm: Floats, direction: Floats, seconds: Floats) -> Floats:
    """Writes the terms of the friction curve, and gives each window's seconds at each knot."""
    (lower, share), shape = curve.shares(rpm), curve.usual_shape(rpm) * direction
    terms.fill(0.0)
    cells, at, upper = terms.reshape(-1), lower.ravel() * rpm.size + np.arange(rpm.size), shape * share
    cells[at], cells[rpm.size :][at] = (shape - upper).ravel(), upper.ravel()
    return dot(terms, seconds / shape).T


def _end_angles(
    windows: Sequence[Window], turned_rad: list[float], angle_rad: Callable[[int], float]
) -> tuple[list[float], list[float]]:
    """The angle runs on from window to window. Its zero does not matter to a fit of sine and cosine."""
    firsts, lasts, latest = [], [], dict[int, float]()
    for window, turned in zip(windows, turned_rad, strict=True):
        first = latest[window.axis] if window.axis in latest else angle_rad(window.axis)
        latest[window.axis] = last = (first + turned) % math.tau
        firsts.append(first)
        lasts.append(last)
    return firsts, lasts
