"""Opens a recording of any kind and reads it through."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from monitor.base.errors import InputError
from monitor.config.fleet import Axis
from monitor.config.load import Config
from monitor.recordings.cells import folded, text_of
from monitor.recordings.formats import open_sheet
from monitor.recordings.joint_columns import find_joints
from monitor.recordings.joint_table import JointTable
from monitor.recordings.jsonlines import is_json, records
from monitor.recordings.layout import known_names
from monitor.recordings.mcap_json import JsonMcap, json_mcap
from monitor.recordings.messages import MessageReader, gives_samples, holds_messages
from monitor.recordings.ros import UR_JOINT, Bag, JointSheet, is_bag
from monitor.recordings.several import Blocks, in_order, recordings_in
from monitor.recordings.sheet import Reject, Sheet
from monitor.recordings.stream import LineStream
from monitor.recordings.table_reader import TableReader
from monitor.samples.block import Block

log = logging.getLogger(__name__)


def read_blocks(
    paths: Sequence[Path], config: Config, robot: str | None, reject: Reject, *, progress: bool, dated: bool
) -> Iterator[Blocks]:
    files = recordings_in(paths)
    read = partial(_read_file, config=config, robot=robot, reject=reject, progress=progress, dated=dated)
    glance = partial(read, reject=lambda *_: None, progress=False)
    yield from in_order(files, glance, read) if files[1:] else read(files[0])


def _read_file(
    path: Path, config: Config, robot: str | None, reject: Reject, *, progress: bool, dated: bool
) -> Iterator[Blocks]:
    reader, file = _open(path, config, robot, dated=dated)
    first_refusal, usable = "", False

    def note(reason: str, detail: str, count: int) -> None:
        nonlocal first_refusal
        first_refusal = first_refusal or detail.removeprefix(f"{path}: ")
        reject(reason, detail, count)

    with _progress_bar(path, shown=progress) as advance:
        for chunk in reader.read(note):
            advance(file.fraction)
            if blocks := [(axis, block) for axis, block in chunk if len(block.t)]:
                usable = usable or any(_is_usable(block, config.fleet.axes[at]) for at, block in blocks)
                yield blocks
    if not usable:
        whose = f" of robot {robot!r}" if robot else ""
        lacking = " with both a speed and a torque, or a current and the axis's torque_per_amp"
        why = f" ({first_refusal})" if first_refusal else lacking
        raise InputError(f"{path}: the file holds no sample{whose}{why}")


def _is_usable(block: Block, axis: Axis) -> bool:
    torque, current, speed = (np.isnan(block.signals.get(s, np.nan)) for s in ("torque", "current", "speed"))
    no_load = torque & current if axis.settings.torque_per_amp else torque
    return not (speed | no_load).all()


def _open(
    path: Path, config: Config, robot: str | None, *, dated: bool
) -> tuple[TableReader | MessageReader, Bag | JsonMcap | LineStream]:
    fleet, settings = config.fleet, config.settings.files
    axes = list(fleet.robot(robot).values()) if robot else fleet.axes
    effort_in_doubt = any(axis.torque_per_amp_basis == "stated" or axis.family == "ur" for axis in axes)
    file: Bag | JsonMcap | LineStream
    sheet: Sheet
    if mcap := json_mcap(path, settings):
        if gives_samples(mcap.captured, config):
            return MessageReader(mcap.captured, f"{path}: message", config, robot), mcap
        file, sheet = mcap, mcap.table(settings)
    elif is_bag(path):
        file = sheet = Bag(path, settings, effort_in_doubt=effort_in_doubt)
    else:
        known = known_names(fleet)
        words = {word.replace("_", " ") for word in known} | known | {*fleet.robots}
        file = LineStream(path, settings.encoding, list(words | {axis.name for axis in fleet.axes}))
        if is_json(file) and holds_messages(file):
            return MessageReader(partial(records, file), f"{path}: line", config, robot), file
        sheet = open_sheet(file, settings, known)
    if not sheet.joint_states and not _is_mapped(sheet, axes) and (found := find_joints(sheet)):
        sheet = JointTable(found, effort_in_doubt=effort_in_doubt, dated=dated)
    if isinstance(sheet, JointSheet):
        _check_joints(sheet, axes)
    return TableReader(sheet, fleet, robot, dated=dated), file


def _is_mapped(sheet: Sheet, axes: Sequence[Axis]) -> bool:
    """An axis's `columns` override the joints' names in an export from ROS."""
    found = [(s, sheet.find(name)) for axis in axes for s, name in axis.settings.columns.items()]
    is_effort = any(signal == "torque" and at and "effort" in sheet.name(at) for signal, at in found)
    first_row = [*sheet.names, *(text_of(cell) for _, cells in sheet.head[:1] for cell in cells)]
    if is_effort and not sheet.settings.effort and any(UR_JOINT in text for text in first_row):
        log.warning(
            "%s: a UR's effort may be a current in A, and its joints are often listed elbow first. Check "
            "each axis's columns and set files.effort, or let `strainwatch init` write them again",
            sheet.path,
        )
    return any(at is not None for _, at in found)


def _check_joints(sheet: JointSheet, axes: Sequence[Axis]) -> None:
    ours = {folded(name) for name in (*sheet.settings.axis_names, *(axis.name for axis in axes))}
    of_a_model = any(axis.joint.has_ros_name(name) for axis in axes if axis.joint for name in sheet.joints)
    if sheet.joints and ours.isdisjoint(map(folded, sheet.joints)) and not of_a_model:
        raise InputError(
            f"{sheet.path}: its joints ({', '.join(sheet.joints)}) are not the names of configured axes. "
            f'Under [files], add axis_names = {{ "{sheet.joints[0]}" = "{axes[0].name}", ... }}'
        )


@contextmanager
def _progress_bar(path: Path, *, shown: bool) -> Iterator[Callable[[float], None]]:
    if not shown or not sys.stderr.isatty():
        yield lambda _fraction: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    name = TextColumn("{task.description}", markup=False)
    columns = name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(path.name, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
