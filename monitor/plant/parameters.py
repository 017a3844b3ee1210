"""Each axis's settings and ratings as numbers, for arithmetic on all axes at once."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.base.table import Table
from monitor.config.axis import AxisSettings, PriorUse
from monitor.config.fleet import Axis
from monitor.gears.gear import Gear, Lubricant
from monitor.samples.registers import REGISTER_SIGNALS
from monitor.samples.signals import SIGNAL_TABLE, SIGNALS, sent_like
from monitor.samples.units import RPM_PER_UNIT, UNITS
from monitor.wear.life import rated_load_sum

_Row = dict[str, float | None]
_STRONGEST_GEAR_NM = 30_000.0  # about the highest buckling torque in the catalogue


def parameter_table(axes: Sequence[Axis]) -> Table:
    """NaN stands for a figure that is unknown or does not apply."""
    if not axes:  # an instance that waits for its first cell still needs the names of the columns
        blank = Axis(0, "", "", None, None, AxisSettings(), Gear.unknown(1), Lubricant("", "oil", None), {})
        return parameter_table([blank]).take(np.arange(0))
    curves = grease_curves(axes)
    rows: dict[int, _Row] = {}
    for axis in axes:
        if id(axis.settings) not in rows:
            curve = curves.index(axis.lubricant.curve) if axis.lubricant.curve else None
            rows[id(axis.settings)] = {**parameters_of(axis), "grease_curve": curve}
    return Table.from_rows([rows[id(axis.settings)] for axis in axes])


def parameters_of(axis: Axis) -> _Row:
    return {
        **_conversions(axis),
        **_position(axis),
        **limits(axis),
        **_plausible(axis),
        **_wear(axis),
        **_bearing(axis),
    }


def grease_curves(axes: Sequence[Axis]) -> list[tuple[tuple[float, float], ...]]:
    return list(dict.fromkeys(axis.lubricant.curve for axis in axes if axis.lubricant.curve))


def limits(axis: Axis) -> _Row:
    """The maker's limits that apply with this axis's lubricant."""
    return {
        **axis.gear.limits(axis.lubricant),
        "max_temperature_c": axis.lubricant.max_temperature_c,
        "min_temperature_c": axis.lubricant.min_temperature_c,
        "min_static_safety": axis.settings.bearing.min_static_safety if axis.settings.bearing else None,
    }


def _conversions(axis: Axis) -> _Row:
    """Gain and bias from what is sent to output Nm, input rpm, A, °C in the grease, and N."""
    settings = axis.settings
    torque = axis.reduction * settings.efficiency if settings.motor_side_torque else 1.0
    if settings.torque_unit == "%" and settings.motor_rated_torque_nm:
        torque *= settings.motor_rated_torque_nm / 100
    current = 1.0
    if settings.current_unit == "%" and settings.motor_rated_current_a:
        current = settings.motor_rated_current_a / 100
    speed = RPM_PER_UNIT[settings.speed_unit] * (axis.reduction if settings.speed_side == "output" else 1)
    units = {"torque": torque, "speed": speed, "current": current}
    like = axis.model.like_joint(axis.joint) if axis.model and axis.joint else None
    row: _Row = {
        "torque_per_amp": settings.torque_per_amp,
        "torque_per_amp_stated": axis.torque_per_amp_basis == "stated",
        "motor_side_torque": settings.motor_side_torque,
        "is_ur": axis.family == "ur" and not settings.motor_side_torque,
        # A model's joints stand side by side in the fleet.
        "like_joint_offset": like.number - axis.joint.number if like and axis.joint else 0,
    }
    for signal in SIGNALS:
        unit, usual_scale = units.get(sent_like(signal), 1.0), settings.scale.get(sent_like(signal), 1.0)
        shift = settings.temperature_offset_k if signal == "temperature" else 0.0
        row[f"{signal}_gain"] = unit * settings.scale.get(signal, usual_scale)
        row[f"{signal}_bias"] = unit * settings.offset.get(signal, 0.0) + shift
    if settings.torque_from == "current":
        row["torque_gain"] = None  # so a torque that is sent reads as missing
    spans: dict[str, float] = {signal: 2.0**bits for signal, bits in settings.signed_bits.items()}
    row |= {f"{signal}_register_span": spans.get(signal, 0.0) for signal in REGISTER_SIGNALS}
    return row


def _position(axis: Axis) -> _Row:
    """Gain and bias from what is sent to the output's angle in the same unit, and the size of that unit."""
    settings = axis.settings
    side = 1.0
    if settings.speed_side == "input":  # a motor's angle that starts over does not tell the joint's
        side = math.nan if settings.position_wrap else 1 / axis.reduction
    unit = settings.position_unit
    return {
        "position_gain": side * settings.scale.get("position", 1.0),
        "position_bias": side * settings.offset.get("position", 0.0),
        "position_unit_rad": UNITS["angle"][unit].gain * math.tau if unit else None,
    }


def _plausible(axis: Axis) -> _Row:
    """Beyond `most` no real event can go. Beyond `usual`, a sentinel such as 65535 is not believed."""
    gear = axis.gear
    breaking_nm = gear.buckling_torque_nm or 4 * (gear.momentary_peak_torque_nm or 5 * gear.rated_torque_nm)
    figures = {
        "rated_nm": gear.torque_scale_nm,
        "breaking_nm": breaking_nm if gear.is_known else _STRONGEST_GEAR_NM,
        "max_rpm": limits(axis)["max_input_speed_rpm"] or 5 * gear.rated_speed_rpm,
        "static_n": gear.bearing.static_load_n if gear.bearing else 1e6,
    }
    row: _Row = {}
    for signal, spec in SIGNAL_TABLE.items():
        row[f"{signal}_usual"] = figures[spec.usual] if spec.usual else 0.0
        row[f"{signal}_most"] = spec.most * (figures[spec.most_of] if spec.most_of else 1.0)
    if axis.family == "ur":  # its currents become torque, so they must not stand for an absurd one
        most_a = SIGNAL_TABLE["torque"].most * figures["breaking_nm"] / (axis.settings.torque_per_amp or 10.0)
        row |= {"current_most": most_a, "target_current_most": most_a}
    return row


def _wear(axis: Axis) -> _Row:
    gear, settings, lubricant = axis.gear, axis.settings, axis.lubricant
    prior = settings.prior
    if not gear.is_known:  # prior use alone would pass for the whole of a share that is not known
        of_oil = {"grease", "grease_hours"} if lubricant.kind == "oil" else set()
        prior = PriorUse(**prior.model_dump(include=of_oil))
    return {
        "reduction": axis.reduction,
        "life_exponent": gear.life_exponent,
        "torque_scale_nm": gear.torque_scale_nm,
        "rated_speed_rpm": gear.rated_speed_rpm,
        "rated_life_h": gear.rated_life_h,
        "rated_load_sum": rated_load_sum(
            gear.rated_torque_nm, gear.rated_speed_rpm, gear.rated_life_h, gear.life_exponent
        ),
        "max_gap_s": settings.max_gap_s,
        "frozen_after_s": settings.frozen_after_s,
        "min_coverage": settings.min_coverage,
        "standstill_rpm": settings.standstill_rpm,
        "impact_quiet_s": settings.impact_quiet_s,
        "average_window_s": settings.average_window_s,
        "duty_window_s": settings.duty_window_days * 86_400,
        "oil_first_change_h": lubricant.first_change_h or lubricant.change_h,
        "oil_change_h": lubricant.change_h,
        "oil_change_days": lubricant.change_days,
        "grease_max_age_days": settings.grease_max_age_days if lubricant.kind == "grease" else None,
        "prior_life": prior.life,
        "prior_life_h": prior.hours,
        "prior_grease": prior.grease,
        "prior_grease_h": prior.grease_hours,
        "prior_impact": prior.impact,
        "was_in_service": any((prior.life, prior.hours, prior.grease, prior.grease_hours)),
    }


def _bearing(axis: Axis) -> _Row:
    bearing, load = axis.gear.bearing, axis.settings.bearing
    return {
        "bearing_exponent": bearing.exponent if bearing else 3.0,
        "pitch_circle_m": bearing.pitch_circle_mm / 1000 if bearing else None,
        "dynamic_load_n": bearing.dynamic_load_n if bearing else None,
        "static_load_n": bearing.static_load_n if bearing else None,
        "radial_lever_m": load.radial_arm_m + bearing.offset_mm / 1000 if bearing and load else None,
        "axial_lever_m": load.axial_arm_m if load else None,
        "load_factor": load.load_factor if load else None,
        "constant_radial_load_n": load.radial_load_n if load else None,
        "constant_axial_load_n": load.axial_load_n if load else None,
    }
