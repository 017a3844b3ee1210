"""A reading over what it should be, with all that could make a healthy joint read high."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct

from monitor.config.friction import FrictionSettings
from monitor.friction import curve
from monitor.friction.baseline import (
    MAX_BASELINE_ERROR,
    REACH_K,
    Baseline,
    Blend,
    curve_equations,
    expected_friction,
)
from monitor.friction.fit import FrictionReading
from monitor.friction.matrices import dot, solved

LOAD_FRICTION = 0.2  # friction that a load may add, per ampere of load: a gear 80 % efficient
COLD_RISE_PER_K = 0.035  # friction may double in 20 K
CREEP_DOUBT = 0.3  # at the slowest knot, friction depends on how far the joint has come since it turned
LIKE_SPEED = 1.3

_DRY = 1 / curve.usual_shape(curve.KNOT_RPM)  # the heights of a friction that is the same at all speeds

Unseen = Literal["speed", "colder", "warmer", "signal"]


class Ratio(Struct, frozen=True, gc=False):
    value: float
    error: float  # standard error
    stray: float  # how far load that the fit cannot explain may move it either way
    allowance: float  # how far more load or colder grease than the baseline saw may raise it
    hidden_load: float  # load that the torque signal does not show, in units of the expected friction
    expected_a: float
    input_rpm: float
    temperature_c: float | None
    windows: int
    configured: bool = False  # against `no_load_current_a`, not the baseline
    unseen: Unseen | None = None
    vagueness: float = 0.0  # the baseline's own standard error here, as a share
    cold_rise: float = 1.0
    viscous: float = 1.0  # the ratio of only the part that grows with speed, which a load seldom mimics
    viscous_error: float = 1e6
    warmer_k: float = 0.0  # than the baseline's readings


def over_baselines(pairs: Sequence[tuple[FrictionReading, Baseline]]) -> list[Ratio]:
    """Speeds count as far as both the reading and the baseline know them."""
    readings, baselines = zip(*pairs, strict=True)
    blends = [baseline.at(reading.temperature_c) for reading, baseline in pairs]
    known, known_projection = curve_equations(blends)
    shapes = [[(1 + reading.input_rpm / curve.DOUBLING_RPM) / reading.seconds] for reading in readings]
    amps_per_height = np.array([reading.knot_s for reading in readings]) * shapes
    heights, *friction = expected_friction(known, known_projection, amps_per_height)
    information = np.array([reading.information for reading in readings])
    shared = solved(known + information, np.array((known_projection, known @ _DRY)).transpose(1, 2, 0))
    read = (
        dot(information, heights[:, None]),
        information @ _DRY,
        [reading.projection for reading in readings],
    )
    sums = (shared.mT @ np.array(read).transpose(1, 2, 0)).reshape(-1, 6)
    return list(map(_ratio, readings, baselines, blends, sums.tolist(), *friction))


def _ratio(
    reading: FrictionReading,
    baseline: Baseline,
    expected: Blend,
    sums: list[float],
    expected_a: float,
    vagueness: float,
) -> Ratio:
    """`sums` are the normal equations of the reading on two terms: the expected curve, and dry friction."""
    own, cross, projection, _, dry, dry_projection = sums
    precision = max(own, 1e-12)
    value, error = projection / precision, precision**-0.5
    colder_k = colder_by_k(reading.temperature_c, expected.temperature_c)
    unseen: Unseen | None = None
    if not expected.in_reach:
        unseen = "signal" if not colder_k else "colder" if colder_k > 0 else "warmer"
    elif vagueness > MAX_BASELINE_ERROR and error > MAX_BASELINE_ERROR:
        unseen = "speed"
    cold_rise = math.exp(COLD_RISE_PER_K * min(colder_k, REACH_K)) if colder_k > 0 else 1.0
    viscous, viscous_error = 1.0, 1e6
    if value > 1.1:  # the ratio once more, if any constant may be added to the friction
        overlap = cross / max(dry, 1e-12)
        precision = max(own - cross * overlap, 1e-12)
        viscous, viscous_error = (projection - overlap * dry_projection) / precision, precision**-0.5
    typical = baseline.typical
    # A part whose lever is longest in mid-stroke mimics viscous friction, but overdoes it.
    viscous_rose = viscous - 2 * viscous_error > 1 and viscous <= max(1.3 * value, value + 2 * viscous_error)
    hidden_a = typical.hidden_load_a(reading.load, viscous_rose=viscous_rose)
    load_a = LOAD_FRICTION * max(reading.load.rms_a - typical.load_rms_a, 0.0)
    load_a += math.hypot(reading.carried_a, typical.carried_a)
    return Ratio(
        value=value,
        error=math.hypot(error, min(vagueness, error) * (value - 1)) if value > 1 else error,
        stray=math.hypot(reading.stray_a, typical.stray_a) / expected_a,
        allowance=load_a / expected_a
        + cold_rise
        - 1
        + CREEP_DOUBT * reading.knot_s.item(0) / reading.seconds,
        hidden_load=hidden_a / expected_a if reading.both_ways else 0.0,
        expected_a=expected_a,
        input_rpm=reading.input_rpm,
        temperature_c=reading.temperature_c,
        windows=reading.windows,
        unseen=unseen,
        vagueness=vagueness,
        cold_rise=cold_rise,
        viscous=viscous,
        viscous_error=viscous_error,
        warmer_k=-colder_k if colder_k < 0 else 0.0,
    )


def over_no_load_current(reading: FrictionReading, settings: FrictionSettings) -> Ratio | None:
    """The makers' check. None unless the axis turns unloaded, as it did when the current was measured."""
    normal_a = settings.no_load_current_a
    if normal_a is None or not reading.unloaded:
        return None
    if not like_no_load_test(reading.input_rpm, reading.temperature_c, settings):
        return None
    value = reading.friction_a / normal_a
    return Ratio(
        value=value,
        error=reading.error * value,
        stray=reading.stray_a / normal_a,
        allowance=0.0,
        hidden_load=0.0,
        expected_a=normal_a,
        input_rpm=reading.input_rpm,
        temperature_c=reading.temperature_c,
        windows=reading.windows,
        configured=True,
    )


def like_no_load_test(input_rpm: float, temperature_c: float | None, settings: FrictionSettings) -> bool:
    speed_factor = input_rpm / (settings.no_load_input_rpm or input_rpm)
    like_temperature = abs(colder_by_k(temperature_c, settings.no_load_temperature_c)) <= REACH_K
    return like_temperature and 1 / LIKE_SPEED <= speed_factor <= LIKE_SPEED


def colder_by_k(present_c: float | None, reference_c: float | None) -> float:
    return 0.0 if present_c is None or reference_c is None else reference_c - present_c
