"""Logs of Universal Robots' Real-Time Data Exchange, whose column names say what they hold."""

from monitor.base.errors import InputError
from monitor.recordings.cells import folded
from monitor.recordings.sheet import Sheet
from monitor.samples.rtde_fields import SIGNAL_FIELDS

JOINTS = 6
_UNITS = {"actual_qd": "rad/s", "target_qd": "rad/s", "actual_q": "rad", "target_q": "rad"}
_UNITS |= {"target_moment": "Nm", "actual_current": "A", "target_current": "A"}


def joint_columns(sheet: Sheet, joint: int) -> dict[str, int]:
    """By signal. Empty if this is no such log."""
    columns = sheet.found({signal: (f"{field}_{joint}",) for signal, field in SIGNAL_FIELDS.items()})
    return columns if "speed" in columns or "position" in columns else {}


def is_model_torque(sheet: Sheet, column: int) -> bool:
    return folded(sheet.name(column)).startswith(SIGNAL_FIELDS["torque"])


def check_load(sheet: Sheet) -> None:
    if joint_columns(sheet, 0).keys().isdisjoint(("torque", "current")):
        raise InputError(
            f"{sheet.path}: this RTDE log has no load on the joints. Record it again with target_moment or "
            "actual_current among the recipe's outputs. It is best to record both, and target_current too"
        )


def describe(sheet: Sheet) -> None:
    """If this is such a log, fill in the units and the time column that RTDE defines."""
    if not joint_columns(sheet, 0):
        return
    names = [folded(name) for name in sheet.names]
    defined = ["s" if name == "timestamp" else _UNITS.get(name.rpartition("_")[0], "") for name in names]
    sheet.units = [stated or unit for stated, unit in zip(sheet.units, defined, strict=True)]
    sheet.time_columns = [column for column, name in enumerate(names) if name == "timestamp"][:1]
