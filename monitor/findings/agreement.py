"""Checks of the signals against each other."""

import math

import numpy as np

from monitor.base.arrays import Bools, Floats
from monitor.base.numbers import rounded
from monitor.findings.capture import AxisCapture, quantile, values_of
from monitor.findings.finding import FINE, LASTING_S, NOT_SEEN, SOON_S, UNDECIDED, Finding, Outcome
from monitor.samples.dates import DAY_S

_ENOUGH_SAMPLES = 10
_MOVING_RAD_S = 0.05  # at the output; a speed that is rounded to whole rpm shows a slower one as 0
_SHORTEST_STEP_S = 0.02  # over a shorter one, an encoder's noise looks like speed
_STEPS_ONE_WAY = 3
_STEPS_ONE_WAY_IN_ANY_UNIT = 12  # noise does not go one way for so long
_CLEAR_LOAD = 0.05  # of the rated torque
_BEYOND_FRICTION = 0.2  # of the rated torque
_BEYOND_FRICTION_A = 1.0
_VARYING_CURRENT = 0.2  # of its median
_USUAL_PERIODS = (1.0, math.tau, 360.0, 3600.0, 36_000.0, 360_000.0, *(2.0**bits for bits in range(10, 33)))


def _is_zero(sizes: Floats) -> bool:
    return len(sizes) >= _ENOUGH_SAMPLES and not sizes[-1]


def zero_speed(captured: AxisCapture) -> Outcome:
    speeds = captured.sizes("speed")
    if not _is_zero(speeds) or "position" not in captured.sent:
        return FINE if speeds.any() else UNDECIDED
    has_unit, has_turned = (
        bool(np.isfinite(captured.read["position"]).any()),
        captured.record.peak_input_speed_rpm > 0,
    )
    if not _position_moves(captured, has_unit):
        return UNDECIDED
    message = (
        "The speed is 0 while the position changes, so no wear is counted. Make the sender send the real "
        f'speed, or set speed_from = "position"{"" if has_unit else " and position_unit"}.'
    )
    # With no unit, "position" may be some other count.
    is_sure = has_unit or not has_turned
    return Finding(
        "problem" if is_sure else "warning", "zero_speed", message, LASTING_S if has_turned else SOON_S
    )


def _position_moves(captured: AxisCapture, has_unit: bool) -> bool:
    """Several steps one way. A position at rest that flickers across its wrap makes none such."""
    position = (captured.read if has_unit else captured.sent)["position"]
    stride = math.ceil(_SHORTEST_STEP_S / (captured.interval_s or 1.0))
    fixes = np.flatnonzero(np.isfinite(position))[::stride]
    moves, spans_s = np.diff(position[fixes]), np.diff(captured.sent["t"][fixes])
    rates = np.where(spans_s > 0, moves / spans_s, 0.0)
    # As a share of a turn, the largest unit, 0.01 a second is about as fast as `_MOVING_RAD_S`.
    least, count = (_MOVING_RAD_S, _STEPS_ONE_WAY) if has_unit else (0.01, _STEPS_ONE_WAY_IN_ANY_UNIT)
    return max(_longest_run(rates > least), _longest_run(rates < -least)) >= count


def _longest_run(mask: Bools) -> int:
    return int(np.diff(np.flatnonzero(np.concatenate(([True], ~mask, [True])))).max()) - 1


def speed_against_torque(captured: AxisCapture) -> Outcome:
    """Only a hint: the torque of a joint that stands still also varies while other joints move."""
    speeds, torques = captured.sizes("speed"), captured.sizes("torque")
    if speeds.any() or len(values_of(captured.sent, "position")):
        return NOT_SEEN
    if not _is_zero(speeds) or not len(torques) or not captured.record.samples:  # `check` is too short
        return UNDECIDED
    scale_nm = max(captured.record.peak_torque_nm, torques[-1])
    swing_nm = quantile(torques, 0.9) - quantile(torques, 0.1)
    if swing_nm <= 0.1 * scale_nm or swing_nm < _CLEAR_LOAD * captured.parameters["torque_usual"]:
        return UNDECIDED
    message = (
        "The speed was exactly 0 for a long time, while the torque varied as it does in motion. If the axis "
        "moved, that wear was not counted. Check the speed signal and the gateway."
    )
    return Finding("warning", "speed_stuck", message, confirm_s=600.0, keep_s=DAY_S)


def zero_torque(captured: AxisCapture) -> Outcome:
    torques = captured.sizes("torque")
    # With a target current, the torque is worked out from the currents as well.
    if torques.any() or "target_current" in captured.sent:
        return FINE
    if not _is_zero(torques) or "current" not in captured.read:
        return UNDECIDED
    currents = np.abs(captured.read["current"][captured.turning])
    currents = np.sort(currents[np.isfinite(currents)])
    if len(currents) < _ENOUGH_SAMPLES or currents[0] == currents[-1]:
        return UNDECIDED
    usual_a, per_amp = quantile(currents, 0.5), captured.axis.settings.torque_per_amp
    if not usual_a:
        return UNDECIDED
    message = (
        f"The torque is 0 while the axis turns and draws {rounded(usual_a, 3)} A, so no load is counted. "
        "Make the sender send the real torque, or set torque_from = "
        f'"current"{"" if per_amp else " and torque_per_amp"}.'
    )
    # Friction alone draws some current, and a light load may be rounded to 0.
    was_loaded = captured.record.peak_torque_nm > 0
    if per_amp:
        is_sure = usual_a * per_amp > _BEYOND_FRICTION * captured.parameters["torque_usual"]
    else:
        # An unloaded axis, as in the no-load test, draws a steady current however high its friction is.
        varies = quantile(currents, 0.9) - quantile(currents, 0.1) > _VARYING_CURRENT * usual_a
        is_sure = usual_a > _BEYOND_FRICTION_A and varies and not was_loaded
    return Finding(
        "problem" if is_sure else "warning", "zero_torque", message, LASTING_S if was_loaded else SOON_S
    )


def position_wrap(captured: AxisCapture) -> Outcome:
    """A leap against the direction of travel, which a whole period would turn into an ordinary step."""
    if "position" not in captured.sent:
        return NOT_SEEN
    position, speed = captured.sent["position"], captured.read["speed"]
    moves, steps_s = position[1:] - position[:-1], captured.steps_s
    before, leap, after = moves[:-2], moves[1:-1], moves[2:]
    leaps = (before * after > 0) & (leap * before < 0) & (np.abs(leap) > 2 * np.abs(before + after))
    is_step = (steps_s > 0) & (steps_s <= captured.axis.settings.max_gap_s)
    for at in np.flatnonzero(leaps & is_step[:-2] & is_step[1:-1])[:8] + 1:
        usual_move = moves[at - 1] / steps_s[at - 1] * steps_s[at]
        period = _usual_period(captured, abs(moves[at] - usual_move), abs(usual_move))
        leap_text = f"The position jumps from {rounded(position[at], 6)} to {rounded(position[at + 1], 6)}"
        # Where the speed is worked out from the position, it keeps in proportion to the moves.
        counted_move = speed[at] / speed[at - 1] * usual_move
        if math.isclose(counted_move, moves[at], rel_tol=1e-3):
            if period or abs(speed[at]) > captured.parameters["speed_usual"]:
                advice = (
                    f"position_wrap = {period:.10g}" if period else "position_wrap to the size of its range"
                )
                message = (
                    f"{leap_text}, and this jump is counted as motion. If the position wraps around there, "
                    f"set {advice}."
                )
                return Finding("problem", "position_wrap", message, confirm_s=0.0, keep_s=3600.0)
        elif period and math.isclose(counted_move, math.remainder(moves[at], period), rel_tol=1e-9):
            if captured.axis.settings.position_wrap:
                return FINE
            message = (
                f"{leap_text}. It is assumed to wrap around there. To confirm this, set position_wrap = "
                f"{period:.10g}."
            )
            return Finding("warning", "position_wrap", message, confirm_s=0.0, keep_s=DAY_S)
    return NOT_SEEN


def _usual_period(captured: AxisCapture, estimate: float, tolerance: float) -> float | None:
    scale = abs(captured.axis.settings.scale.get("position", 1.0))
    periods = (*_USUAL_PERIODS, *(turn / scale for turn in _USUAL_PERIODS[:3]))
    nearest = min(periods, key=lambda period: abs(period - estimate))
    return nearest if abs(nearest - estimate) <= min(tolerance, 0.02 * nearest) else None
