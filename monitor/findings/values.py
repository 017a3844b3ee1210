"""Checks of each signal by itself: whether it is there, and whether its size fits the gear."""

import numpy as np

from monitor.base.arrays import Floats, known
from monitor.base.numbers import rounded
from monitor.findings.capture import AxisCapture, quantile, values_of
from monitor.findings.finding import FINE, LASTING_S, NOT_SEEN, SOON_S, UNDECIDED, Finding, Outcome
from monitor.samples.signals import SIGNAL_TABLE
from monitor.samples.units import RPM_PER_UNIT

_FASTEST_JOINT_RAD_S = 6.5  # a turn a second
_FASTEST_GEAR_RPM = 14_000.0  # for an axis whose gear is not known
_LIGHTEST_LOAD = 0.02  # of the rated torque; friction alone is more
_ENOUGH_SAMPLES = 20


def missing(captured: AxisCapture) -> Outcome:
    no_torque, no_speed = np.isnan(captured.read["torque"]), np.isnan(captured.read["speed"])
    lacking = no_torque | no_speed
    if lacking.sum() <= 0.1 * len(lacking):
        return FINE
    confirm_s = LASTING_S if captured.record.samples else 0.0
    if no_torque.all() and len(values_of(captured.sent, "current")):
        message = (
            "The samples have a motor current but no torque, so nothing is counted. Set torque_per_amp, the "
            "output torque in Nm for each ampere."
        )
        return Finding("problem", "no_torque", message, confirm_s)
    which = "speed" if no_speed.mean() > 0.05 else "torque"
    message = (
        f"{lacking.sum()} of {len(lacking)} samples have no {which}, and are skipped. Check the sender, and "
        "the names of the signals or columns in the configuration."
    )
    # A drive that is switched off may send no values, and then no wear is lost.
    is_working = captured.turning.any() or (no_speed.all() and captured.sizes("torque").any())
    if lacking.all() and is_working:
        return Finding("problem", "missing_values", message, max(confirm_s, SOON_S))
    return Finding("warning", "missing_values", message)


def _limit_rpm(captured: AxisCapture) -> float:
    return known(captured.parameters["speed_usual"]) or _FASTEST_GEAR_RPM


def _the_gear(captured: AxisCapture) -> str:
    return {"stated": "the gear", "assumed": "the assumed gear", None: "a usual gear"}[
        captured.axis.gear_basis
    ]


def _vary(rising: Floats) -> bool:
    """One value that repeats is a frozen sender's, and says nothing about the settings."""
    return bool(np.count_nonzero(np.diff(rising)) >= 2)


def speed_high(captured: AxisCapture) -> Outcome:
    speeds, limit_rpm = captured.sizes("speed"), _limit_rpm(captured)
    if not len(speeds):
        return UNDECIDED
    if (top_rpm := quantile(speeds, 0.98)) <= limit_rpm:
        return NOT_SEEN if captured.turning.any() else UNDECIDED
    settings, reduction = captured.axis.settings, captured.axis.reduction
    in_unit = top_rpm / RPM_PER_UNIT[settings.speed_unit]
    others = {f'speed_unit = "{unit}"': in_unit * rpm for unit, rpm in RPM_PER_UNIT.items()}
    if settings.speed_side == "output":
        others = {'speed_side = "input"': top_rpm / reduction, **others}
    fixes = {setting: rpm for setting, rpm in others.items() if limit_rpm / 200 <= rpm <= limit_rpm}
    advice = " ".join(f"With {setting} it would be {rpm:.0f} rpm." for setting, rpm in fixes.items())
    message = f"The motor would turn at {top_rpm:.0f} rpm, "
    message += f"and {_the_gear(captured)} allows {limit_rpm:.0f}. "
    message += advice or "Check speed_unit, speed_side and scale."
    by_side_alone = len(fixes) == 1 or top_rpm > 10 * limit_rpm
    code = "speed_side" if 'speed_side = "input"' in fixes and by_side_alone else "speed_unit"
    # A collision can upset the encoder for a few samples.
    beyond = speeds[speeds > 1.5 * limit_rpm]
    is_sure = len(beyond) > 0.2 * captured.turning.sum() and _vary(beyond)
    return Finding("problem" if is_sure else "warning", code, message, LASTING_S)


def speed_low(captured: AxisCapture) -> Outcome:
    speeds, settings, reduction = captured.sizes("speed"), captured.axis.settings, captured.axis.reduction
    if not len(speeds):
        return UNDECIDED
    top_rpm, limit_rpm = (
        max(quantile(speeds, 0.98), captured.record.peak_input_speed_rpm),
        _limit_rpm(captured),
    )
    if settings.speed_side == "input" and settings.standstill_rpm < top_rpm * reduction <= limit_rpm:
        message = (
            f"The motor reaches only {rounded(top_rpm, 3)} rpm. "
            "If this is the joint's speed and not the motor's, "
            f'set speed_side = "output": it would then be {top_rpm * reduction:.0f} rpm.'
        )
        return Finding("warning", "speed_side", message)
    if top_rpm <= settings.standstill_rpm:
        return Finding(
            "note", "standing_still", "The axis stood still, so the unit of its speed could not be checked."
        )
    if _may_be_rad_s(captured, top_rpm, limit_rpm):
        joint_rpm = top_rpm / reduction
        message = (
            f"The joint reaches only {rounded(joint_rpm, 3)} rpm. The values may be in rad/s, but they are "
            'read as rpm. If so, set speed_unit = "rad/s": it would then be '
            f'{rounded(joint_rpm * RPM_PER_UNIT["rad/s"], 3)} rpm. If not, set speed_unit = "rpm".'
        )
        return Finding("warning", "speed_unit", message)
    return FINE


def _may_be_rad_s(captured: AxisCapture, top_rpm: float, limit_rpm: float) -> bool:
    """Only where rpm is the default, and not something that the user or the file has said."""
    settings = captured.axis.settings
    stated = "speed_unit" in settings.model_fields_set or "speed" in settings.scale or settings.position_unit
    fits = (
        top_rpm / captured.axis.reduction <= _FASTEST_JOINT_RAD_S
        and top_rpm * RPM_PER_UNIT["rad/s"] <= 1.2 * limit_rpm
    )
    return not stated and "speed_stated" not in captured.sent and settings.speed_side == "output" and fits


def peak_limit_nm(captured: AxisCapture) -> float:
    return known(captured.parameters["repeated_peak_torque_nm"]) or 3 * captured.parameters["rated_torque_nm"]


def torque_high(captured: AxisCapture) -> Outcome:
    torques, limit_nm = captured.sizes("torque"), peak_limit_nm(captured)
    if not len(torques):
        return UNDECIDED
    if not (usual_nm := quantile(torques, 0.5)) > limit_nm:
        return NOT_SEEN if captured.turning.any() else UNDECIDED
    message = (
        f"Torque is mostly about {rounded(usual_nm, 4)} Nm, "
        f"and {_the_gear(captured)} allows {limit_nm:g} Nm at its peaks. "
        "Check the gear's model, torque_side, torque_unit, torque_per_amp and scale."
    )
    # An axis that has run into something does not go on turning.
    overloaded = captured.turning & (np.abs(captured.read["torque"]) > limit_nm)
    is_sure = overloaded.mean() > 0.4 and _vary(torques[torques > limit_nm])
    return Finding("problem" if is_sure else "warning", "torque_high", message, LASTING_S)


def torque_low(captured: AxisCapture) -> Outcome:
    torques, settings = captured.sizes("torque"), captured.axis.settings
    if not len(torques) or not captured.turning.any():
        return UNDECIDED
    top_nm, rated_nm = (
        max(torques[-1], captured.record.peak_torque_nm),
        captured.parameters["rated_torque_nm"],
    )
    # A robot's last joint turns only the tool, about its own axis, so it may carry next to nothing.
    model, joint = captured.axis.model, captured.axis.joint
    turns_the_tool = model is not None and joint is not None and joint.number == len(model.joints)
    if top_nm < _LIGHTEST_LOAD * rated_nm and not turns_the_tool:
        gear = "an assumed gear" if captured.axis.assumption else "a gear"
        size = f"under {rounded(top_nm, 3)}" if top_nm else "at 0"
        message = f"Torque stays {size} Nm on {gear} rated for {rated_nm:g} Nm. "
        if top_nm and len(values_of(captured.sent, "torque")) and not settings.motor_side_torque:
            message += (
                'If this is the motor\'s torque, set torque_side = "input". If it is in amperes, send it '
                "as current."
            )
        else:
            message += "Check the signal, its scale and the gear's model."
        return Finding("warning", "torque_low", message)
    if len(torques) >= _ENOUGH_SAMPLES and torques[-1] == torques[0] and np.ptp(captured.sizes("speed")):
        message = (
            f"Torque stays at {rounded(torques[0], 4)} Nm while the speed changes. Check that the sender "
            "updates the torque."
        )
        return Finding("warning", "torque_stuck", message, LASTING_S)
    return FINE


def temperature(captured: AxisCapture) -> Outcome:
    if not len(temperatures := values_of(captured.read, "temperature")):
        return Finding(
            "note", "no_temperature", "No temperature arrived, so 40 °C is assumed for the grease."
        )
    usual_c = quantile(np.sort(temperatures), 0.5)
    if SIGNAL_TABLE["temperature"].least <= usual_c <= 90:
        return FINE
    if 273 <= usual_c <= 373:
        advice = (
            "If that is kelvin, set offset.temperature = -273.15. If it is tenths of °C, set "
            "scale.temperature = 0.1."
        )
    elif 0 < usual_c < 200:
        advice = "If that is °F, set scale.temperature = 0.5556 and offset.temperature = -17.78."
    else:
        advice = "Check its scale and offset. If it is tenths of °C, set scale.temperature = 0.1."
    return Finding("warning", "temperature_unit", f"The temperature reads {rounded(usual_c, 4)} °C. {advice}")
