"""An axis's friction check as plain data, for the dashboard and the `friction` command."""

from dataclasses import asdict
from typing import Any

from msgspec import structs

from monitor.config.friction import FrictionSettings
from monitor.friction.axis_state import AxisFriction
from monitor.friction.baseline import Band, Baseline, friction_at
from monitor.friction.curve import KNOT_RPM

SHOWN_S = 2.0  # a speed seen for less than this is left out


def describe(state: AxisFriction, settings: FrictionSettings) -> dict[str, Any]:
    """`baseline` has a curve for each temperature, coolest first. What is unknown is None."""
    bands = sorted(state.baseline.bands, key=lambda band: band.temperature_c or 0.0)
    return {
        **structs.asdict(state.verdict),
        "trend": None,  # the plant adds the trend, with the axis's record
        "reason": state.verdict.full_reason,
        "suspect_ratio": settings.suspect_ratio,
        "dedoidal_ratio": settings.dedoidal_ratio,
        "no_load_current_a": settings.no_load_current_a,
        "ready": state.ready,
        "frozen": state.frozen,
        "learned_s": state.baseline.seconds,
        "learn_s": settings.learn_s,
        "ripple": asdict(state.ripple) if state.ripple else None,
        "baseline": [_curve(state.baseline, band) for band in bands],
    }


def _curve(baseline: Baseline, band: Band) -> dict[str, Any]:
    amps = friction_at(baseline.at(band.temperature_c), KNOT_RPM, max_error=0.2)
    points = [
        {"input_rpm": input_rpm, "friction_a": friction_a, "learned_s": seconds}
        for input_rpm, friction_a, seconds in zip(KNOT_RPM.tolist(), amps, band.knot_s.tolist(), strict=True)
        if seconds >= SHOWN_S and friction_a is not None
    ]
    return {"temperature_c": band.temperature_c, "learned_s": band.seconds, "points": points}
