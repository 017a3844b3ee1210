"""Solves the friction fits of many spans at once."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from monitor.base.arrays import Bools, Floats
from monitor.friction import curve
from monitor.friction.curve import KNOTS
from monitor.friction.fit import (
    COLUMNS,
    CONSTANT,
    COSINE,
    CURRENT,
    INERTIA,
    SINE,
    TORQUE,
    UNLOADED,
    FitSums,
    FrictionReading,
    Load,
)
from monitor.friction.matrices import dot, quadratic, solved

LEAST_NOISE = 0.03  # of the friction: no joint repeats itself better
SPARE_FRAMES = 10  # beyond the number of terms, to estimate the noise from
STRAY_NOISE = 0.5  # how much of the unexplained current may keep step with the direction
STRAY_LOAD = 0.08  # and how much of a load that no torque signal shows
STRAY_MODELLED_LOAD = 0.03  # or of one that the positions of the other joints stand in for
CARRIED_LOAD = STRAY_LOAD - STRAY_MODELLED_LOAD  # positions do not show a part that is picked up
ALIKE = 0.98  # a torque that is this much like friction cannot be separated from it
COPIED = 0.9999  # a torque that explains this much of the current is the current

_FITTED = np.array([*range(KNOTS), TORQUE, CURRENT])
_KNOT_RIDGE = 1e-2 * np.eye(KNOTS)
# For each eliminated term but the constant. Over a short arc, sine and cosine would need absurd sizes to
# differ from a constant.
_RIDGE = 1e-3


def solve(spans: Sequence[FitSums]) -> list[FrictionReading | None]:
    """None for a span that cannot separate friction from the rest at all.

    Turning one way, any load looks like friction. Such a span must be unloaded, and all its current counts.
    """
    readings: list[FrictionReading | None] = [None] * len(spans)
    if not spans:
        return readings
    products = _stacked(spans)
    weight, both_ways = products[:, CONSTANT, CONSTANT], np.array([span.both_ways for span in spans])
    by_torque = _torque_is_evidence(products, both_ways & [span.has_torque for span in spans])
    frames, load_terms = np.array([(span.frames, span.load_terms) for span in spans]).T
    others = INERTIA, CONSTANT, SINE, COSINE, *range(COLUMNS, products.shape[1])
    spare = frames - np.where(both_ways, 4 + load_terms, 1) - by_torque - 2
    left = _without(products, others, only_first=~both_ways)
    torque = left[:, TORQUE] * by_torque[:, None]
    alike = (torque[:, TORQUE] > weight * (UNLOADED / 2) ** 2) & _explains(left, share=ALIKE)
    left -= torque[:, :, None] * (torque / (torque[:, TORQUE, None] + 1e-7))[:, None]
    precision = left[:, :KNOTS, :KNOTS].sum(axis=(1, 2))
    height = left[:, :KNOTS, -1].sum(axis=1) / np.where(precision > 1e-4 * weight, precision, np.inf)
    good = ((spare >= SPARE_FRAMES) & ~alike & (np.abs(height) >= 1e-9)).nonzero()[0]
    counted = weight * spare / frames
    chosen = [spans[nth] for nth in good.tolist()]
    arrays = (array.take(good, axis=0) for array in (products, left, precision, height, counted))
    for nth, reading in zip(good.tolist(), _readings(chosen, by_torque[good], *arrays), strict=True):
        readings[nth] = reading
    return readings


def load_opposes_motion(span: FitSums) -> bool:
    """Whether the torque rises and falls just as friction does."""
    loaded = span.has_torque and not span.unloaded
    return loaded and bool(_explains(_without(span.products[None], (CONSTANT,)), share=ALIKE)[0])


def _readings(
    spans: Sequence[FitSums],
    by_torque: Bools,
    products: Floats,
    left: Floats,
    precision: Floats,
    height: Floats,
    counted: Floats,
) -> list[FrictionReading]:
    """`height` is that of the best curve of the usual shape, and `counted` the weight of the spare frames."""
    if not spans:
        return []
    information, projection, unexplained = left[:, :KNOTS, :KNOTS], left[:, :KNOTS, -1], left[:, -1, -1]
    least, signal = (LEAST_NOISE * height) ** 2, height * height * precision
    prior = np.maximum((unexplained - signal) / counted, least)[:, None, None] * curve.smoothness(height)
    heights = solved(information + prior, projection[:, :, None])[:, :, 0]
    residual = unexplained - 2 * dot(heights, projection) + quadratic(heights, information)
    variance = np.maximum(residual / counted, least)
    ampere_s = np.abs(dot(heights, np.array([span.knot_s for span in spans])))
    return list(
        map(
            _reading,
            spans,
            information / variance[:, None, None],
            projection / variance[:, None],
            _loads(spans, products, heights),
            *(some.tolist() for some in (by_torque, ampere_s, np.sqrt(variance), np.sqrt(variance / signal))),
        )
    )


def _reading(
    span: FitSums,
    information: Floats,
    projection: Floats,
    load: Load,
    by_torque: bool,
    ampere_s: float,
    noise_a: float,
    error: float,
) -> FrictionReading:
    is_modelled, input_rpm = span.load_is_modelled, span.revolutions * 60 / span.seconds
    unseen_share = 0.0 if by_torque else STRAY_MODELLED_LOAD if is_modelled else STRAY_LOAD
    varying_a = _varying_a(load) if unseen_share or is_modelled else 0.0
    return FrictionReading(
        information=information,
        projection=projection,
        knot_s=span.knot_s,
        seconds=span.seconds,
        windows=span.windows,
        input_rpm=input_rpm,
        temperature_c=span.temperature_c,
        friction_a=ampere_s / span.seconds * (1 + input_rpm / curve.DOUBLING_RPM),
        error=error,
        stray_a=math.hypot(STRAY_NOISE * noise_a, unseen_share * varying_a),
        carried_a=CARRIED_LOAD * varying_a if is_modelled else 0.0,
        load=load,
        unloaded=span.unloaded,
        both_ways=span.both_ways,
    )


def _stacked(spans: Sequence[FitSums]) -> Floats:
    """Spans with fewer load terms than others get terms of zero, which change nothing."""
    widths = {len(span.products) for span in spans}
    if len(widths) == 1:
        return np.array([span.products for span in spans])
    products = np.zeros((len(spans), max(widths), max(widths)))
    for own, span in zip(products, spans, strict=True):
        own[: len(span.products), : len(span.products)] = span.products
    return products


def _torque_is_evidence(products: Floats, has_torque: Bools) -> Bools:
    """Not so for a drive that reports its current a second time, as torque."""
    cross, torque = products[:, TORQUE, CURRENT], products[:, TORQUE, TORQUE]
    loaded = has_torque & (torque / products[:, CONSTANT, CONSTANT] > UNLOADED**2)
    copied = loaded & (cross * cross >= COPIED * torque * products[:, CURRENT, CURRENT])
    is_evidence: Bools = has_torque & ~copied
    if copied.any():  # a real load that only opposes the motion is in proportion to the current too
        is_evidence[copied] = _explains(products[copied], share=0.995)
    return is_evidence


def _without(products: Floats, others: tuple[int, ...], only_first: Bools | None = None) -> Floats:
    """The sums for the friction, the torque and the current, with the other terms eliminated."""
    rows = products.take(others, axis=1)
    cross, own = rows.take(_FITTED, axis=2), rows.take(others, axis=2) + _ridge(others)
    if only_first is not None and only_first.any():
        own[only_first] *= np.eye(len(others))
        cross[only_first, 1:] = 0.0
    return products.take(_FITTED, axis=1).take(_FITTED, axis=2) - cross.mT @ solved(own, cross)


@cache
def _ridge(terms: tuple[int, ...]) -> Floats:
    return np.diag([_RIDGE * (term != CONSTANT) for term in terms])


def _explains(products: Floats, share: float) -> Bools:
    """Whether a friction curve would explain this share of the torque."""
    cross = products[:, :KNOTS, TORQUE]
    weights = solved(products[:, :KNOTS, :KNOTS] + _KNOT_RIDGE, cross[:, :, None])
    return dot(cross, weights[:, :, 0]) > share * products[:, TORQUE, TORQUE]


def _varying_a(load: Load) -> float:
    """Gravity changes with the other joints' angles too, and those may keep step with the direction."""
    square, _, mean = load.moments[0]
    return load.rms_a + math.sqrt(max(square - mean**2, 0.0))


def _loads(spans: Sequence[FitSums], products: Floats, heights: Floats) -> list[Load]:
    """The current less the fitted friction takes the place of the current."""
    terms = _load_columns(products.shape[1]).repeat(len(spans), axis=0)
    terms[:, 0, :KNOTS] = -heights
    moments = terms @ products @ terms.mT / products[:, CONSTANT, CONSTANT, None, None]
    inertia = moments[:, :3, 3:4]
    apart = moments[:, :3, :3] - inertia * inertia.mT / (moments[:, 3:4, 3:4] + _RIDGE)
    rms_a = np.sqrt(np.maximum(moments[:, 0, 0], 0.0))
    by_terms: list[Floats | None] = [None] * len(spans)
    if products.shape[1] > COLUMNS:
        no_torque = np.delete(np.delete(moments, 1, axis=1), 1, axis=2)
        sizes = (3 + span.load_terms for span in spans)
        by_terms = [
            own[:size, :size] if size > 3 else None for own, size in zip(no_torque, sizes, strict=True)
        ]
    return list(map(Load, rms_a.tolist(), apart.tolist(), by_terms))


@cache
def _load_columns(columns: int) -> Floats:
    return np.eye(columns)[None, [CURRENT, TORQUE, CONSTANT, INERTIA, *range(COLUMNS, columns)]]
