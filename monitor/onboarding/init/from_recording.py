"""Drafts the robots, axes and columns of a recording."""

import math
from pathlib import Path

from monitor.base.errors import InputError
from monitor.config.files import FileSettings
from monitor.onboarding.init.answers import Answers
from monitor.onboarding.init.draft import Draft, usable_name
from monitor.onboarding.init.guess import choose_columns, choose_program
from monitor.recordings import rtde
from monitor.recordings.arrow_parser import encode_rows
from monitor.recordings.cells import folded, known_unit, name_and_unit, text_of
from monitor.recordings.errors import RepeatedNameError
from monitor.recordings.formats import open_sheet
from monitor.recordings.joint_columns import find_joints
from monitor.recordings.joint_table import JointTable
from monitor.recordings.layout import AXIS_NAMES, ROBOT_NAMES, USUAL_NAMES, key_column, standard_columns
from monitor.recordings.mcap_json import json_mcap
from monitor.recordings.program_column import usual_program_column
from monitor.recordings.ros import Bag, is_bag
from monitor.recordings.several import recordings_in
from monitor.recordings.sheet import Sheet, WantedColumns
from monitor.recordings.stream import LineStream
from monitor.samples.signals import SIGNAL_TABLE
from monitor.samples.units import RPM_PER_UNIT, UNITS

DEFAULT_ROBOT = "r1"
MOST_AXES = 20_000


def open_recording(path: Path, settings: FileSettings, *, by_column: bool = False) -> Sheet:
    """Of a folder, its first recording. `by_column` leaves an export from ROS as the table that it is."""
    path = recordings_in([path])[0]
    table: Sheet
    if mcap := json_mcap(path, settings):
        table = mcap.table(settings)
    elif is_bag(path):
        return Bag(path, settings)
    else:
        table = open_sheet(LineStream(path, settings.encoding), settings, USUAL_NAMES)
    return JointTable(found) if not by_column and (found := find_joints(table)) else table


def draft_recording(sheet: Sheet, draft: Draft, answers: Answers) -> dict[str, str]:
    """Fills in the draft. Gives, for each signal that there is, the name of one of its columns."""
    if not sheet.head:
        raise InputError(f"{sheet.path}: the file has no rows of data")
    robot_column = key_column(sheet, "robot_column", ROBOT_NAMES)
    axis_column = key_column(sheet, "axis_column", AXIS_NAMES)
    names = [name or str(at + 1) for at, name in enumerate(sheet.names or [""] * sheet.width)]
    if rtde.joint_columns(sheet, 0) and not answers.columns:
        rtde.check_load(sheet)
        axes = {f"j{n}": found for n in range(rtde.JOINTS) if (found := rtde.joint_columns(sheet, n))}
        mapped, draft.is_rtde = False, True
        if "torque" in axes["j0"] and not draft.model:
            draft.notes.append(
                "torque is the controller's model, which misses collisions and unknown payloads; "
                "with --model, the current corrects it"
            )
    else:
        labels, chosen = choose_columns(names, answers, draft.notes, one_axis=axis_column is not None)
        axes = {axis: {signal: at[n] for signal, at in chosen.items()} for n, axis in enumerate(labels)}
        mapped = len(axes) > 1 or not _are_standard(sheet, axes[labels[0]])
    first, draft.rows_name_axes = next(iter(axes.values())), axis_column is not None
    for robot, named in _robots_and_axes(sheet, robot_column, axis_column, answers.robot):
        for axis in axes if named is None else [_our_name(named, draft)]:
            table = draft.add_axis(robot, axis)
            if mapped:
                columns = axes[axis] if named is None else first
                table["columns"] = {signal: _reference(sheet, names, at) for signal, at in columns.items()}
    if (program := choose_program(names, answers)) not in (None, usual_program_column(sheet)):
        draft.files.setdefault("program_column", _reference(sheet, names, program or 0))
    _stated_units(sheet, first, draft)
    return {signal: names[at] for signal, at in first.items()}


def _are_standard(sheet: Sheet, columns: dict[str, int]) -> bool:
    try:
        return columns.items() <= standard_columns(sheet).items()
    except RepeatedNameError:
        return False


def _reference(sheet: Sheet, names: list[str], column: int) -> str | int:
    return names[column] if sheet.names.count(names[column]) == 1 else column + 1


def _our_name(theirs: str, draft: Draft) -> str:
    renamed = draft.files.get("axis_names", {})
    ours: str = renamed.get(theirs, usable_name(theirs))
    if ours != theirs:
        draft.files["axis_names"] = {**renamed, theirs: ours}
    return ours


def _robots_and_axes(
    sheet: Sheet, robot_column: int | None, axis_column: int | None, wish: str | None
) -> list[tuple[str, str | None]]:
    """Every pair in the file. The axis is None if rows name none."""
    if sheet.joint_states:
        loaded = [text_of(row[1]) for _, row in sheet.head if math.isfinite(float(row[-1]))]
        return [(wish or DEFAULT_ROBOT, joint) for joint in dict.fromkeys(loaded)]
    keys = tuple(column for column in (robot_column, axis_column) if column is not None)
    headings = tuple(folded(sheet.names[column]) for column in keys if sheet.names)
    found: dict[tuple[str, ...], tuple[str, ...]] = {}
    for chunk in sheet.chunks(WantedColumns((), keys), lambda *_: None) if keys else ():
        for key in encode_rows(list(chunk.texts.values()))[1] if len(chunk.lines) else ():
            if all(key) and (plain := tuple(map(folded, key))) != headings:
                found.setdefault(plain, key)
        if len(found) > MOST_AXES:
            raise InputError(
                f"{sheet.path}: the file names more than {MOST_AXES} axes; check that the axis column is "
                "the right one"
            )
    pairs = [
        (DEFAULT_ROBOT if robot_column is None else key[0], None if axis_column is None else key[-1])
        for key in list(found.values()) or [()]
    ]
    robots = dict.fromkeys(robot for robot, _ in pairs)
    if wish and len(robots) > 1 and wish not in robots:
        raise InputError(
            f"{sheet.path}: the file has no robot {wish!r}; it has {', '.join(list(robots)[:12])}"
        )
    return [(wish or robot, axis) for robot, axis in pairs if wish in (None, robot) or len(robots) == 1]


def _stated_units(sheet: Sheet, columns: dict[str, int], draft: Draft) -> None:
    signal = "speed" if "speed" in columns else "position"
    unit = known_unit(signal, sheet.unit(columns[signal], SIGNAL_TABLE[signal].quantity))
    if unit is None and signal == "speed" and sheet.names:
        name = folded(sheet.names[columns[signal]])
        # Our own header means our own units.
        is_ours = name == "speed" and any(name_and_unit(other)[0] == "t" for other in sheet.names)
        unit = "rpm" if "rpm" in name or is_ours else None
    if unit in (*RPM_PER_UNIT, *UNITS["angle"]):
        draft.defaults.setdefault(f"{signal}_unit", unit)
