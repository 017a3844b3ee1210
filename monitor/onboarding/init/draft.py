"""What is known of a configuration so far, and its text."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from monitor.base.errors import InputError
from monitor.base.toml_text import toml_key, toml_value
from monitor.gears.gear import UNKNOWN_GEAR
from monitor.gears.robots import RobotModel

Table = dict[str, Any]

_REMARKS = {
    "speed_unit": '"rpm", "rad/s", "deg/s" or "rev/s"',
    "speed_side": '"output" is the joint, "input" the motor',
    "torque_side": '"output" is the joint, "input" the motor',
    "position_unit": (
        "the speed is calculated from the position; add position_wrap if the position wraps around"
    ),
    "gear": 'the code on the gear\'s label, or "unknown"; `strainwatch catalog list` shows the known ones',
    "model": "gives the axes, their units and an assumed gear for each",
    "connect": "`strainwatch run` reads the robot at this address",
    "torque_per_amp": "Nm at the gear's output for each ampere",
    "columns": "for files: column names, or column numbers from 1",
    "time_unit": "the unit of the time column",
    "effort": 'what ROS calls effort: "torque" or "current"',
    "axis_names": "each name in the data, and the name of its axis here",
    "topic": "write {robot} and {axis} in place of a level to read many robots with one source",
    "per_joint": "an array holds one value for each axis, in the order below",
    "arrival_time": "the payload has no time, so a repeated message is counted as a new one",
}
_NO_BROKER = """\
# Without [mqtt], `strainwatch run` starts a broker of its own on 127.0.0.1:1883, for trials.
# [mqtt]
# url = "mqtt://127.0.0.1:1883"
"""
_OUTPUTS = """\
# Without [influxdb], history stays in the state folder.
# [influxdb]
# url = "http://127.0.0.1:8086"
# bucket = "gears"

# Alerts go to the log and to MQTT. Each [[notify]] adds a destination.
# [[notify]]
# type = "webhook"
# url = "http://127.0.0.1:9000/hook"
"""


@dataclass(slots=True)
class Draft:
    robots: dict[str, list[str]] = field(default_factory=dict)  # with the names of their axes
    axes: dict[str, Table] = field(default_factory=dict)  # by name, whichever robots have one so named
    defaults: Table = field(default_factory=dict)
    files: Table = field(default_factory=dict)
    sources: list[Table] = field(default_factory=list)
    broker: str | list[str] | None = None
    notes: list[str] = field(default_factory=list)  # choices that the user should check
    model: RobotModel | None = None  # of every robot
    connect: str | Table | None = None
    rows_name_axes: bool = False  # the recording has an axis column
    is_rtde: bool = False

    def add_axis(self, robot: str, axis: str) -> Table:
        if axis not in self.robots.setdefault(robot, []):
            self.robots[robot].append(axis)
        return self.axes.setdefault(axis, {})

    def rename_axes(self, names: Mapping[str, str | None], self_evident: Collection[str] = ()) -> None:
        """None leaves an axis out. Readers need no `axis_names` for the `self_evident` names."""
        kept = {old: new for old in self.axes if (new := names.get(old, old)) is not None}
        if not kept:
            raise InputError("every axis is left out, so there is nothing to watch")
        if kept == {name: name for name in self.axes}:
            return
        if self.rows_name_axes:
            renamed = _their_names(self.files.pop("axis_names", {}), kept)
            needed = {theirs: ours for theirs, ours in renamed.items() if theirs not in (ours, *self_evident)}
            self.files |= {"axis_names": needed} if needed else {}
        elif self.is_rtde and list(kept) != list(self.axes)[: len(kept)]:
            raise InputError(
                "the joints of an RTDE log are identified by their order, so only the last ones can be left "
                "out"
            )
        self.sources = [source for source in self.sources if source.get("axis", next(iter(kept))) in kept]
        for source in self.sources:
            if "axis" in source:
                source["axis"] = kept[source["axis"]]
            elif not source.get("per_joint"):
                source["axis_names"] = _their_names(source.get("axis_names", {}), kept)
            elif len(kept) < len(self.axes):
                source["axis_names"] = {
                    str(nth): kept[old] for nth, old in enumerate(self.axes) if old in kept
                }
        self.axes = {new: self.axes[old] for old, new in kept.items()}
        robots = {robot: [kept[old] for old in axes if old in kept] for robot, axes in self.robots.items()}
        self.robots = {robot: axes for robot, axes in robots.items() if axes}

    def text(self, origin: str) -> str:
        opening = [
            f"Written by `strainwatch init` from {origin}.",
            *(f"Check: {note}" for note in self.notes),
        ]
        parts = [
            "".join(f"# {_one_line(line)}\n" for line in opening),
            'state_dir = "state"  # the folder for the counted wear; every path is relative to this file\n',
            _table("[mqtt]", {"url": self.broker}) if self.broker else _NO_BROKER,
            _OUTPUTS,
            *(_table("[[sources]]", source) for source in self.sources),
            *([_table("[files]  # how to read recordings", self.files)] if self.files else []),
            *([_table("[defaults]  # for every axis", self.defaults)] if self.defaults else []),
            self.robots_text(),
        ]
        return "\n".join(parts)

    def robots_text(self) -> str:
        return "\n".join(self._model_tables(self.model) if self.model else self._robot_tables())

    def _model_tables(self, model: RobotModel) -> list[str]:
        tables, explained = [], set[str]()
        for robot, axes in self.robots.items():
            owner = f"robots.{toml_key(robot)}"
            address = {"connect": self.connect} if isinstance(self.connect, str) else {}
            tables.append(_table(f"[{owner}]", {"model": model.name} | address, explained))
            if isinstance(self.connect, dict):  # not inline, so that the user can add to it
                tables.append(_table(f"[{owner}.connect]", self.connect))
            tables += [
                _table(f"[{owner}.axes.{toml_key(axis)}]", self.axes[axis], explained)
                for axis in axes
                if self.axes[axis]
            ]
        if "gear" not in explained:
            names = _one_line(", ".join(joint.name for joint in model.joints))
            tables.append(
                f"# The axes are {names}.\n"
                "# Their gears are assumed. If you know one, state it in a table like this:\n"
                f"# [{owner}.axes.{toml_key(model.joints[0].name)}]\n"
                '# gear = "SHG-25-100"\n'
            )
        return tables

    def _robot_tables(self) -> list[str]:
        alike: dict[tuple[str, ...], list[str]] = {}
        for robot, axes in self.robots.items():
            alike.setdefault(tuple(axes), []).append(robot)
        tables, explained = [], set[str]()
        for nth, (names, robots) in enumerate(alike.items(), 1):
            owner = f"types.type{nth}" if len(robots) > 1 else f"robots.{toml_key(robots[0])}"
            for axis in names:
                settings = {"gear": UNKNOWN_GEAR, **self.axes[axis]}
                tables.append(_table(f"[{owner}.axes.{toml_key(axis)}]", settings, explained))
            if len(robots) > 1:
                tables += [_table(f"[robots.{toml_key(robot)}]", {"type": f"type{nth}"}) for robot in robots]
        return tables


def is_gripper(axis: str) -> bool:
    """Such a joint seldom has a strain-wave gear."""
    return bool(re.search("finger|gripper|knuckle|jaw", axis, re.IGNORECASE))


def _their_names(axis_names: Mapping[str, str], kept: Mapping[str, str]) -> dict[str, str]:
    """The data's name for each axis that is kept, and its new name."""
    theirs = {ours: name for name, ours in axis_names.items()}
    return {theirs.get(old, old): new for old, new in kept.items()}


def usable_name(name: str) -> str:
    """A name is one level of an MQTT topic."""
    return re.sub(r"[/+#]", "_", _one_line(name)).strip()[:128]


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _table(heading: str, table: Table, explained: set[str] | None = None) -> str:
    """`explained` holds the keys that need no remark again."""
    lines = [heading]
    for key, value in table.items():
        remark = f"  # {_REMARKS[key]}" if key in _REMARKS and key not in (explained or ()) else ""
        lines.append(f"{toml_key(key)} = {toml_value(value)}{remark}")
    if explained is not None:
        explained.update(table)
    return "\n".join(lines) + "\n"
