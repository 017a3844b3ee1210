"""Which columns, and which rows, belong to which axis."""

import logging
from collections.abc import Iterable, Mapping
from typing import TypeVar

from monitor.base.errors import InputError
from monitor.config.fleet import Axis, Fleet
from monitor.recordings import rtde
from monitor.recordings.axis_reader import AxisReader, to_read
from monitor.recordings.cells import folded, name_and_unit, text_of
from monitor.recordings.errors import RepeatedNameError
from monitor.recordings.program_column import program_column
from monitor.recordings.sheet import Sheet
from monitor.recordings.stop_columns import usual_stop_columns
from monitor.samples.programs import PROGRAM
from monitor.samples.signals import INPUT_SIGNALS, REQUIRED_PAIRS, is_complete_sample
from monitor.samples.stop_signals import STOP_SIGNALS
from monitor.telemetry.rejection import Rejection, unknown

log = logging.getLogger(__name__)

ROBOT_NAMES = ("robot", "robot_name", "robot_id")
AXIS_NAMES = ("axis", "joint", "axis_name", "joint_name")
USUAL_NAMES = {"t", "time", "timestamp", *ROBOT_NAMES, *AXIS_NAMES, *INPUT_SIGNALS}

Columns = dict[str, int]  # by signal
T = TypeVar("T")


def known_names(fleet: Fleet) -> set[str]:
    """Folded names that mark a row as the header."""
    configured = {
        name for axis in fleet.axes for name in axis.settings.columns.values() if isinstance(name, str)
    }
    return USUAL_NAMES | {name_and_unit(name)[0] for name in configured}


def key_column(sheet: Sheet, key: str, usual: Iterable[str]) -> int | None:
    """The column that says whose each row is: as the `[files]` key has it, or by a usual name."""
    stated = sheet.stated(key)
    column = sheet.first_of(usual) if stated is None else stated
    return column if column is not None and sheet.sample(column) else None


def standard_columns(sheet: Sheet, signals: Iterable[str] = INPUT_SIGNALS) -> Columns:
    return sheet.found({signal: (signal,) for signal in signals})


class Layout:
    """An axis's `columns` come first. If the file has none of them, its header decides."""

    def __init__(self, sheet: Sheet, fleet: Fleet, robot: str | None) -> None:
        self._sheet, self._fleet, self._robot = sheet, fleet, robot
        self._notes: set[str] = set()
        self.axis_readers: dict[int, AxisReader] = {}
        self.robot_column = key_column(sheet, "robot_column", ROBOT_NAMES)
        self.axis_column = key_column(sheet, "axis_column", AXIS_NAMES)
        self._columns = self._choose({robot: fleet.robot(robot)} if robot else fleet.robots)
        self._robots = {fleet.axes[index].robot for index in self._columns}
        self._programs = self._take_program_columns()
        self._stops = self._take_stop_columns()
        if self.axis_column is not None and sheet.settings.axis_column is None and self._is_wide():
            self.axis_column = None
        self._alias = self._only_unknown_robot() if robot else None

    @property
    def keys(self) -> tuple[int, ...]:
        return tuple(column for column in (self.robot_column, self.axis_column) if column is not None)

    @property
    def numbers(self) -> tuple[int, ...]:
        return tuple(
            sorted(
                {at for columns in self._columns.values() for at in to_read(self._sheet, columns).values()}
            )
        )

    @property
    def states(self) -> tuple[int, ...]:
        """The columns of stops. They may hold true and false, so they are read as text."""
        return tuple(sorted({at for columns in self._stops.values() for at in columns.values()}))

    @property
    def programs(self) -> tuple[int, ...]:
        return tuple(sorted({at for columns in self._programs.values() for at in columns.values()}))

    def ignore_programs(self) -> None:
        if self.programs:
            log.warning("%s: each channel has its own time column, so no program is read", self._sheet.path)
        self._programs = {index: {} for index in self._programs}

    def _take_program_columns(self) -> dict[int, Columns]:
        """By axis. The file's own serves all, unless it could be that of several robots."""
        own = {index: columns.pop(PROGRAM, None) for index, columns in self._columns.items()}
        shared = (
            program_column(self._sheet) if len(self._robots) == 1 or self.robot_column is not None else None
        )
        if shared in {*self.keys, *(at for columns in self._columns.values() for at in columns.values())}:
            shared = None
        chosen = {index: shared if at is None else at for index, at in own.items()}
        return {index: {} if at is None else {PROGRAM: at} for index, at in chosen.items()}

    def _take_stop_columns(self) -> dict[int, Columns]:
        """By axis. One of a usual name serves all, unless it could be that of several robots."""
        stops = {
            index: {signal: columns.pop(signal) for signal in STOP_SIGNALS if signal in columns}
            for index, columns in self._columns.items()
        }
        if len(self._robots) > 1 and self.robot_column is None:
            return stops
        taken = {at for own in (*stops.values(), *self._columns.values()) for at in own.values()}
        stated = {signal for own in stops.values() for signal in own}
        usual = {
            s: at for s, at in usual_stop_columns(self._sheet).items() if at not in taken and s not in stated
        }
        return {index: usual | own for index, own in stops.items()}

    def route(self, key: tuple[str, ...]) -> list[AxisReader]:
        """Who takes the rows with these texts in the `keys` columns. Raises Rejection for an unknown name."""
        robots = sorted(self._robots) if self.robot_column is None else self._robots_named(key[0])
        axes = [axis for robot in robots for axis in self._fleet.robots[robot].values()]
        if self.axis_column is not None and axes:
            name = _looked_up(self._sheet.settings.axis_names, key[-1]) or key[-1]
            axes = [one for robot in robots if (one := self._axis_named(robot, name))]
            if not axes and not self._sheet.joint_states:
                raise unknown("axis", key[-1])
        mapped = [axis for axis in axes if axis.index in self._columns]
        if axes and not mapped:
            raise Rejection("missing_field", f"the file has no columns for {axes[0].label}")
        return [self._axis_reader(axis) for axis in mapped]

    def _axis_named(self, robot: str, name: str) -> Axis | None:
        axes = self._fleet.robots[robot]
        return _looked_up(axes, name) or _by_ros_name(self._sheet, axes.values()).get(name)

    def _axis_reader(self, axis: Axis) -> AxisReader:
        if axis.index not in self.axis_readers:
            self.axis_readers[axis.index] = AxisReader(
                self._sheet,
                axis,
                self._columns[axis.index],
                self._stops[axis.index] | self._programs[axis.index],
                self._notes,
            )
        return self.axis_readers[axis.index]

    def _robots_named(self, name: str) -> list[str]:
        if self._robot and name in (self._alias, ""):
            return [self._robot]
        axes = _looked_up(self._fleet.robots, name)
        if axes is None and not self._fleet.partial:
            raise unknown("robot", name)
        robot = next(iter(axes.values())).robot if axes else None
        return [robot] if robot and self._robot in (None, robot) else []

    def _only_unknown_robot(self) -> str | None:
        """With --robot, a file of one robot may call it something else."""
        names = (
            set() if self.robot_column is None else set(map(text_of, self._sheet.sample(self.robot_column)))
        )
        return names.pop() if len(names) == 1 and not _looked_up(self._fleet.robots, min(names)) else None

    def _is_wide(self) -> bool:
        """Whether a robot's axes all have columns of their own, so that each row is of all of them."""
        axes = self._fleet.robots[min(self._robots)].values()
        own = [frozenset(self._columns[axis.index].values()) for axis in axes if axis.index in self._columns]
        return len(set(own)) == len(own) > 1

    def _choose(self, robots: Mapping[str, Mapping[str, Axis]]) -> dict[int, Columns]:
        configured: dict[str, dict[int, Columns]] = {}
        described: dict[str, dict[int, Columns]] = {}
        mismatches: list[tuple[int, InputError]] = []
        for name, axes in robots.items():
            found, missing = self._configured(axes.values())
            if missing:
                mismatches.append((found, self._sheet.lacks(*missing[0])))
            elif found:
                configured[name] = {a.index: self._completed(a) for a in axes.values() if a.settings.columns}
            columns = {} if found else self._described(list(axes.values()))
            if columns and (not missing or all(map(is_complete_sample, columns.values()))):
                described[name] = columns
        chosen = configured | described
        if not chosen:
            raise (
                max(mismatches, key=lambda mismatch: mismatch[0])[1]
                if mismatches
                else self._not_described(robots)
            )
        if mismatches and not configured:
            log.warning(
                "%s: the file has none of the configured columns, so it is read by its header",
                self._sheet.path,
            )
        if self.robot_column is None:
            self._check_one_robot_to_a_column(chosen)
            self._note_rtde_joints(robots[min(chosen)], described)
        return {index: columns for robot in chosen.values() for index, columns in robot.items()}

    def _configured(self, axes: Iterable[Axis]) -> tuple[int, list[tuple[str | int, str]]]:
        """How many of the configured columns the file has, and the others with their keys."""
        named = [
            (column, f"columns.{s} of {a.label}") for a in axes for s, column in a.settings.columns.items()
        ]
        missing = [(column, key) for column, key in named if self._sheet.find(column) is None]
        return len(named) - len(missing), missing

    def _completed(self, axis: Axis) -> Columns:
        """What an axis cannot do without may be left out of `columns` if it has its usual name."""
        columns = {
            str(s): at
            for s, name in axis.settings.columns.items()
            if (at := self._sheet.find(name)) is not None
        }
        for either in REQUIRED_PAIRS:
            if columns.keys().isdisjoint(either):
                columns |= standard_columns(self._sheet, either)
        return columns

    def _described(self, axes: list[Axis]) -> dict[int, Columns]:
        sheet = self._sheet
        if rtde.joint_columns(sheet, 0):
            rtde.check_load(sheet)
            return {
                axis.index: found
                for joint, axis in enumerate(axes)
                if (found := rtde.joint_columns(sheet, joint))
            }
        # `Torque (J1)` and `Torque (J2)` are both named torque, but their whole names tell them apart.
        try:
            if (self.axis_column is not None or len(axes) == 1) and (standard := standard_columns(sheet)):
                return {axis.index: standard for axis in axes}
        except RepeatedNameError:
            if not any(is_complete_sample(sheet.found(_prefixed(axis.name))) for axis in axes):
                raise
        return {axis.index: found for axis in axes if (found := sheet.found(_prefixed(axis.name)))}

    def _check_one_robot_to_a_column(self, chosen: Mapping[str, dict[int, Columns]]) -> None:
        owners: dict[int, str] = {}
        for robot, axes in chosen.items():
            for column in (at for columns in axes.values() for at in columns.values()):
                if (other := owners.setdefault(column, robot)) != robot:
                    raise InputError(
                        f"{self._sheet.path}: the file may belong to {other!r} or {robot!r}; choose one "
                        "with --robot"
                    )

    def _note_rtde_joints(self, axes: Mapping[str, Axis], described: Mapping[str, object]) -> None:
        if described and rtde.joint_columns(self._sheet, 0) and len(axes) != rtde.JOINTS:
            joints = ", ".join(f"{name} is joint {n}" for n, name in enumerate(list(axes)[: rtde.JOINTS]))
            log.warning(
                "%s: the file has 6 joints, counted from 0, but the robot has %d axes: %s",
                self._sheet.path,
                len(axes),
                joints,
            )

    def _not_described(self, robots: Mapping[str, Mapping[str, Axis]]) -> InputError:
        sheet = self._sheet
        if standard_columns(sheet):
            robot = next(iter(robots))
            return InputError(
                f"{sheet.path}: the file has no axis column, and {robot!r} has several axes; set columns on "
                "the axis that was recorded, or set files.axis_column"
            )
        has = f"the columns {sheet.some_names()}" if sheet.names else f"{sheet.width} columns and no header"
        example = '"NAME", torque = "NAME"' if sheet.names else "8, torque = 14"
        return InputError(
            f"{sheet.path}: the file has {has}. Name the signals' columns with columns = {{ speed = "
            f"{example} }} on each axis, or let `strainwatch init` write that"
        )


def _by_ros_name(sheet: Sheet, axes: Iterable[Axis]) -> dict[str, Axis]:
    """The axes of one robot that its model finds among the file's joints, unless `axis_names` names them."""
    named = set(sheet.settings.axis_names.values())
    unnamed = {axis.joint: axis for axis in axes if axis.joint and axis.name not in named}
    if not unnamed or (model := next(iter(unnamed.values())).model) is None:
        return {}
    column = key_column(sheet, "axis_column", AXIS_NAMES)
    names = () if column is None else map(text_of, sheet.sample(column))
    try:
        return {name: unnamed[joint] for name, joint in model.ros_joints(names).items() if joint in unnamed}
    except InputError as error:
        raise InputError(f"{sheet.path}: {error}") from None


def _prefixed(axis: str) -> dict[str, tuple[str, ...]]:
    return {s: (f"{axis}_{s}", f"{s}_{axis}", f"{axis}.{s}", f"{axis}/{s}") for s in INPUT_SIGNALS}


def _looked_up(table: Mapping[str, T], name: str) -> T | None:
    """By its exact name or, if that leaves no doubt, in any letter case."""
    if name in table:
        return table[name]
    wanted = folded(name)
    alike = [value for key, value in table.items() if folded(key) == wanted]
    return alike[0] if len(alike) == 1 else None
