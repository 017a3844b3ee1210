"""Which metrics of a birth message are signals of which axes."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.base.arrays import known
from monitor.config.fleet import Axis
from monitor.config.sources import PLACEHOLDER, SPARKPLUG_ROOT, Source
from monitor.samples.programs import NO_PROGRAM, PROGRAM, program_code
from monitor.samples.stop_signals import STOP_SIGNALS, truth
from monitor.telemetry.merge import TimedValue
from monitor.telemetry.name_map import NameMap
from monitor.telemetry.rejection import Rejection, quoted
from monitor.telemetry.sparkplug.arrays import ArrayReader, ArrayTarget
from monitor.telemetry.sparkplug.readings import Declaration, MessageReadings
from monitor.telemetry.sparkplug.wire import Metric, Packed, number
from monitor.telemetry.topics import name_regex, topic_regex

_ARRAY_HINT = "; for an array or a data set, set per_joint, joint_names, dt or time"


class Target(NamedTuple):
    axis: Axis
    signal: str


@dataclass(slots=True)
class Birth:
    declaration: Declaration
    targets: dict[str, Target]
    arrays: ArrayReader
    sources: list[Source]
    programs: dict[str, list[Axis]]  # by metric, the axes whose program it names
    alive: bool = True
    # By index of axis. It is empty if the birth has none of our metrics.
    signals: dict[int, set[str]] = field(default_factory=dict)
    hold_s: float | None = None

    def __post_init__(self) -> None:
        for axis, signal in self.targets.values():
            self.signals.setdefault(axis.index, set()).add(signal)
        for target in self.arrays.targets:
            for axis in target.axes:
                self.signals.setdefault(axis.index, set()).add(target.signal)
        self.hold_s = min((source.hold_s for source in self.sources if source.hold_s), default=None)

    @property
    def is_read(self) -> bool:
        return bool(self.signals or self.programs)

    def sort(self, metrics: list[Metric], message_t: float) -> MessageReadings:
        found = MessageReadings()
        arrays: dict[str, list[Metric]] = {}
        for metric in metrics if self.is_read else ():
            name = (
                metric.name or self.declaration.aliases.get(-1 if metric.alias is None else metric.alias, "")
            ) + metric.member
            if name in self.arrays.metric_names:
                arrays.setdefault(name, []).append(metric)
            if name not in self.declaration.datatypes:
                label = quoted(name) if metric.name else f"alias {metric.alias}"
                found.problems["no_birth"] = Rejection("no_birth", f"{label} was not in the birth message")
            elif name in self.programs:
                self._add_program(name, metric, message_t, found)
            elif name not in self.targets:
                continue
            elif metric.is_historical and metric.t is None:
                found.problems["bad_time"] = Rejection(
                    "bad_time", f"{quoted(name)} is historical but has no time"
                )
            else:
                axis, signal = self.targets[name]
                reading = TimedValue(metric.t or message_t, signal, self._value(name, metric, found))
                (found.historical if metric.is_historical else found.current).setdefault(
                    axis.index, []
                ).append(reading)
        if arrays:
            self.arrays.read(arrays, message_t, found)
        return found

    def _add_program(self, name: str, metric: Metric, message_t: float, found: MessageReadings) -> None:
        value, axes = metric.value, self.programs[name]
        if value is None:
            return
        if isinstance(value, bytes):
            code = program_code(value.decode(errors="replace"))
        elif isinstance(value, bool | Packed):
            code = NO_PROGRAM
        else:
            code = program_code(number(value, self.declaration.datatypes[name]))
        if not metric.is_historical:
            found.programs.append((axes, metric.t or message_t, code))
        elif metric.t:
            for axis in axes:
                found.historical.setdefault(axis.index, []).append(TimedValue(metric.t, PROGRAM, known(code)))

    def _value(self, name: str, metric: Metric, found: MessageReadings) -> float | None:
        if self.targets[name].signal in STOP_SIGNALS and isinstance(metric.value, bool):
            return truth(metric.value)
        try:
            datatype = self.declaration.datatypes[name]
            return None if metric.value is None else known(number(metric.value, datatype))
        except ValueError:
            hint = _ARRAY_HINT if isinstance(metric.value, Packed) else ""
            found.problems["bad_value"] = Rejection("bad_value", f"{quoted(name)} is not a number{hint}")
            return None


class MetricMapper:
    """The Sparkplug sources."""

    def __init__(self, name_maps: Sequence[NameMap]) -> None:
        self._topics = [(topic_regex(name_map.source.topic), name_map) for name_map in name_maps]

    def sources(self, sender: str) -> list[Source]:
        """Those that read GROUP/NODE or GROUP/NODE/DEVICE for this fleet. Rejects an unknown robot."""
        return [name_map.source for name_map, _ in self._matches(sender)]

    def birth(self, sender: str, declaration: Declaration) -> tuple[Birth, list[Rejection]]:
        targets: dict[str, Target] = {}
        arrays: list[ArrayTarget] = []
        programs: dict[str, list[Axis]] = {}
        problems: dict[str, Rejection] = {}
        matches, places = self._matches(sender), declaration.places()
        for name_map, in_topic in matches:
            for name, signal, in_name in _signal_metrics(name_map.source, places):
                names = {**in_topic, **in_name}
                try:
                    is_stop = signal in STOP_SIGNALS and name in declaration.datatypes
                    if signal == PROGRAM and name in declaration.datatypes:
                        if axes := _program_axes(name_map, names):
                            programs.setdefault(name, []).extend(axes)
                    elif signal == PROGRAM:
                        raise Rejection(
                            "bad_value", f"{quoted(name)} is a column; a program must be a metric"
                        )
                    elif name_map.source.reads_arrays and not is_stop:
                        arrays += _array_targets(name_map, names, signal, name, places)
                    elif name not in declaration.datatypes:
                        raise Rejection("bad_value", f"{quoted(name)} is a column{_ARRAY_HINT}")
                    elif target := _target(name_map, names, signal):
                        targets[name] = target
                except Rejection as problem:
                    problems[problem.reason] = problem
        names_robot = any("robot" in names or name_map.source.robot for name_map, names in matches)
        if names_robot and not (targets or arrays or programs or problems):
            some = quoted(", ".join(list(places)[:8]), 160)
            problems["none"] = Rejection(
                "missing_field", f"no metric matches the source's signals; the birth message has {some}"
            )
        kept = declaration if targets or arrays or programs else Declaration({}, {})
        sources = [name_map.source for name_map, _ in matches]
        return Birth(kept, targets, ArrayReader(arrays, kept), sources, programs), list(problems.values())

    def named_nodes(self) -> Iterator[str]:
        """The nodes that may be asked for a birth before they have sent anything: GROUP/NODE."""
        for _, name_map in self._topics:
            _, group, _, node, *_ = name_map.source.topic.split("/")
            pattern = f"{group}/{node}"
            if name_map.source.rebirth and name_map.filters(pattern):
                renamed = set(name_map.source.robot_names.values()) - set(name_map.source.robot_names)
                robots = [name for name in name_map.their_robots() if name not in renamed]
                names = {pattern.replace("{robot}", robot): None for robot in robots}
                yield from (name for name in names if not set(name) & set("+{"))

    def _matches(self, sender: str) -> list[tuple[NameMap, dict[str, str]]]:
        group, _, rest = sender.partition("/")
        matches, unknown_name = [], None
        for regex, name_map in self._topics:
            if match := regex.fullmatch(f"{SPARKPLUG_ROOT}/{group}/+/{rest}"):
                names = match.groupdict()
                try:
                    if not ("robot" in names or name_map.source.robot) or name_map.robot(names.get("robot")):
                        matches.append((name_map, names))
                except Rejection as rejection:
                    unknown_name = rejection
        if unknown_name and not matches:
            raise unknown_name
        return matches


def _signal_metrics(source: Source, metrics: Collection[str]) -> Iterator[tuple[str, str, dict[str, str]]]:
    for signal, pattern in source.signals.items():
        regex = name_regex(pattern)
        for name in metrics:
            if match := regex.fullmatch(name):
                yield name, signal, match.groupdict()


def _target(name_map: NameMap, names: dict[str, str], signal: str) -> Target | None:
    axes = name_map.robot(names.get("robot"))
    if axes and signal in STOP_SIGNALS and not ("axis" in names or name_map.source.axis):
        watched = (axes[name] for name in name_map.source.axis_names.values() if name in axes)
        return Target(next(watched, next(iter(axes.values()))), signal)  # one axis reports for the robot
    axis = name_map.axis(axes, names.get("axis")) if axes else None
    if axis:
        _check_unit(name_map.source, axis, signal)
    return Target(axis, signal) if axis else None


def _program_axes(name_map: NameMap, names: dict[str, str]) -> list[Axis]:
    axes = name_map.robot(names.get("robot")) or {}
    if axes and ("axis" in names or name_map.source.axis):
        return [axis] if (axis := name_map.axis(axes, names.get("axis"))) else []
    return list(axes.values())


def _check_unit(source: Source, axis: Axis, signal: str) -> None:
    if signal == "position" and axis.settings.position_unit is None and source.needs_position_unit:
        raise Rejection("missing_field", f"{axis.label} has no position_unit")


def _array_targets(
    name_map: NameMap, names: dict[str, str], signal: str, name: str, metrics: Collection[str]
) -> list[ArrayTarget]:
    """One, or none if its robot or its joint is not watched here."""
    source, robot = name_map.source, name_map.robot(names.get("robot"))
    if not robot:
        return []
    if source.per_joint and source.axis_names:
        axes = [robot[ours] for ours in source.axis_names.values() if ours in robot]
    elif source.per_joint or source.joint_names:
        axes = list(robot.values())
    else:
        axes = [axis] if (axis := name_map.axis(robot, names.get("axis"))) else []
    for each in axes:
        _check_unit(source, each, signal)
    time, joint_names = (
        pattern and PLACEHOLDER.sub(lambda mark: names.get(mark[1], mark[0]), pattern)
        for pattern in (source.time, source.joint_names)
    )
    for needed in (time, joint_names) if axes else ():
        if needed and needed not in metrics:
            raise Rejection("missing_field", f"the birth message has no metric or column {quoted(needed)}")
    return [ArrayTarget(name, signal, name_map, robot, axes, time, joint_names)] if axes else []
