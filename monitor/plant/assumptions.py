"""What the report says about where an axis's gear and torque come from."""

from collections.abc import Mapping
from typing import Any

from monitor.config.fleet import Axis
from monitor.plant.fitted_gears import outdated_file_note
from monitor.samples.ur_torque import TorqueKind

_MISSES = "misses collisions, and payloads that are not set in the controller"


def gear_fields(axis: Axis, row: Mapping[str, Any]) -> dict[str, Any]:
    """The report's keys on the gear. `row` holds the axis's figures."""
    return {
        "model": axis.model.name if axis.model else None,
        "gear": axis.gear_code,
        "gear_basis": axis.gear_basis,
        "ratio": axis.gear.ratio,
        "next_size_up": _next_size_up(axis, row),
    }


def _next_size_up(axis: Axis, row: Mapping[str, Any]) -> dict[str, Any] | None:
    assumption = axis.assumption
    if not (assumption and assumption.next_size and (factor := assumption.life_factor)):
        return None
    used = row["life_consumed"]
    # Prior hours are valued like measured ones, but a share that the user stated stays as stated.
    stated = row["life_prior"] if axis.settings.prior.life else 0.0
    return {
        "gear": assumption.next_size.model,
        "life_factor": factor,
        "l10_h": None if row["l10_h"] is None else row["l10_h"] * factor,
        "life_consumed": None if used is None else stated + (used - stated) / factor,
        "repeated_peak_torque_nm": assumption.next_size.repeated_peak_torque_nm,
    }


def torque_per_amp_fields(axis: Axis, learned: float) -> dict[str, Any]:
    """`learned` is NaN unless a learned constant is in use."""
    if learned == learned:
        return {"torque_per_amp": learned, "torque_per_amp_basis": "learned"}
    return {"torque_per_amp": axis.settings.torque_per_amp, "torque_per_amp_basis": axis.torque_per_amp_basis}


def gear_notes(axis: Axis) -> list[str]:
    if outdated := outdated_file_note(axis):
        return [outdated, *filter(None, [axis.gear.advice])]
    if axis.assumption:
        return [axis.assumption.note()]
    if axis.gear.is_known:
        return [axis.gear.advice] if axis.gear.advice else []
    is_stated = axis.settings.ratio is not None
    ratio = f"Its ratio is {'stated as' if is_stated else 'assumed to be'} {axis.gear.ratio:g}."
    return [f"The gear is not known, so its life, its grease and its limits are not checked. {ratio}"]


def torque_notes(axis: Axis, row: Mapping[str, Any], kind: float) -> list[str]:
    source = row["torque_source"]
    notes = ["Torque is an estimate from the motor current."] if source == "current" else []
    if source == "model_and_current":
        notes.append("Torque is the controller's model, corrected by the measured motor current.")
    if source == "current" and axis.model:
        notes.append(
            "The current also drives the joint's own friction, so the loads and the wear are overestimated."
        )
    if source in ("current", "model_and_current") and row["torque_per_amp_basis"] == "model":
        notes.append(
            "torque_per_amp is assumed from the robot's model. Robots of one model differ by up to 10 %."
        )
    if source == "torque" and axis.family == "ur":
        start = "Torque is target_moment, which" if kind else "If the torque is target_moment, it"
        if kind == TorqueKind.CONTROLLER_MODEL and row["torque_per_amp"] is None:
            remedy = (
                "To detect these, send actual_current and target_current. Then set torque_per_amp, or let "
                "the robot stand still once so that it is learned."
            )
        else:
            remedy = "To detect these, also send actual_current and target_current."
        notes.append(f"{start} {_MISSES}. {remedy}")
    elif source == "torque" and kind == TorqueKind.CONTROLLER_MODEL:
        remedy = 'To detect these, name the robot\'s model, as in model = "UR5e".'
        notes.append(f"Torque is the controller's model (target_moment), which {_MISSES}. {remedy}")
    return notes
