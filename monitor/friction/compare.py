"""Compares a baseline with others, since a gear that was assembled dedoidal learns its fault as normal."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from monitor.base.numbers import counted
from monitor.config.friction import FrictionSettings
from monitor.friction import curve
from monitor.friction.baseline import (
    MAX_BASELINE_ERROR,
    Baseline,
    curve_equations,
    expected_friction,
    friction_at,
)
from monitor.friction.ratio import LOAD_FRICTION, like_no_load_test

LEAST_SHARED_S = 20.0
HIGH = 1.5  # where the default `dedoidal_baseline` rule warns
MORE_THAN_PEERS = 1.25  # from here an axis is pointed out
CLEAR = 1.25  # what must be left of a high ratio when load and noise are taken off

_KNOT_AMPS = curve.amps_per_height(curve.KNOT_RPM)


class SharedFriction(NamedTuple):
    """Of two baselines, at the speeds and temperatures that both know."""

    own_a: float
    other_a: float
    doubt_a: float  # what more load, or noise, may have added


@dataclass(frozen=True, slots=True)
class BaselineComparison:
    ratio: float
    other: str

    def __str__(self) -> str:
        return f"{self.ratio:.2f} times {self.other}"


def comparisons(
    baseline: Baseline,
    settings: FrictionSettings,
    predecessor: Baseline | None,
    peers: Sequence[SharedFriction],
    cold_ceiling: float,
) -> list[BaselineComparison]:
    """Those that can be made at like speed and temperature, highest first."""
    by_peer = [ratio for peer in peers if (ratio := _unless_explained(*peer)) is not None]
    robots = counted(len(by_peer), "like robot")
    ratios = {
        "the configured no-load current": _over_configured(baseline, settings),
        "the gear that it replaced": _over_other(baseline, predecessor) if predecessor else None,
        f"the same axis on {robots}": median(by_peer) if by_peer else None,
    }
    may_be_cold = all(band.temperature_c is None for band in baseline.bands)
    found = [
        BaselineComparison(round(ratio, 3), other)
        for other, ratio in ratios.items()
        if ratio is not None and not (may_be_cold and HIGH <= ratio < cold_ceiling)
    ]
    return sorted(found, key=lambda comparison: -comparison.ratio)


def over_peers(peers: Sequence[SharedFriction]) -> float | None:
    """Their median. A ratio that would be pointed out counts only if load or noise cannot account for it."""
    ratios = [
        own_a / other_a
        for own_a, other_a, doubt_a in peers
        if own_a < MORE_THAN_PEERS * other_a or own_a - doubt_a > other_a
    ]
    return round(median(ratios), 3) if ratios else None


def _over_configured(baseline: Baseline, settings: FrictionSettings) -> float | None:
    if settings.no_load_current_a is None:
        return None
    input_rpm = settings.no_load_input_rpm or baseline.typical.input_rpm
    temperature_c = settings.no_load_temperature_c
    if temperature_c is None:
        known_c = [band.temperature_c for band in baseline.bands if band.temperature_c is not None]
        temperature_c = max(known_c, default=None)
    expected = baseline.at(temperature_c)
    (own_a,) = friction_at(expected, np.array([input_rpm]))
    if own_a is None or not like_no_load_test(input_rpm, expected.temperature_c, settings):
        return None
    doubt_a = LOAD_FRICTION * baseline.typical.load_rms_a + baseline.typical.stray_a
    return _unless_explained(own_a, settings.no_load_current_a, doubt_a)


def _over_other(baseline: Baseline, other: Baseline) -> float | None:
    shared = shared_friction(baseline, [other])
    return _unless_explained(*shared[0]) if shared else None


def shared_friction(baseline: Baseline, others: Sequence[Baseline]) -> list[SharedFriction]:
    """For those of the others that share enough with it."""
    pairs = [
        (nth, band, theirs)
        for nth, other in enumerate(others)
        for band in baseline.bands
        if (theirs := other.at(band.temperature_c)).in_reach
    ]
    if not pairs:
        return []
    blends = [blend for _, _, theirs in pairs for blend in (baseline.at(theirs.temperature_c), theirs)]
    mixes = np.array([band.knot_s / band.seconds for _, band, _ in pairs]) @ _KNOT_AMPS
    _, amps, errors = expected_friction(*curve_equations(blends), mixes.repeat(2, axis=0))
    own_sum, other_sum, shared_s = ([0.0] * len(others) for _ in range(3))
    for at, (nth, band, _) in enumerate(pairs):
        if max(errors[2 * at], errors[2 * at + 1]) <= MAX_BASELINE_ERROR:
            own_sum[nth] += amps[2 * at] * band.seconds
            other_sum[nth] += amps[2 * at + 1] * band.seconds
            shared_s[nth] += band.seconds
    return [
        SharedFriction(own / seconds, theirs / seconds, _doubt_a(baseline, other))
        for other, own, theirs, seconds in zip(others, own_sum, other_sum, shared_s, strict=True)
        if seconds >= LEAST_SHARED_S
    ]


def _doubt_a(baseline: Baseline, other: Baseline) -> float:
    more_load_a = max(baseline.typical.load_rms_a - other.typical.load_rms_a, 0.0)
    return LOAD_FRICTION * more_load_a + max(baseline.typical.stray_a, other.typical.stray_a)


def _unless_explained(own_a: float, other_a: float, doubt_a: float) -> float | None:
    """A high ratio that load or noise could account for says nothing either way."""
    return None if own_a >= HIGH * other_a and own_a - doubt_a < CLEAR * other_a else own_a / other_a
