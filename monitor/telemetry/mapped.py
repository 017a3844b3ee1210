"""Reads a payload of the user's own shape, by the paths of a source."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from monitor.config.fleet import Axis
from monitor.config.paths import WHOLE_PAYLOAD, Pick, Step, parse_path
from monitor.samples.programs import PROGRAM, program_codes
from monitor.samples.signals import REQUIRED_PAIRS, SIGNAL_TABLE
from monitor.samples.stop_signals import STOP_SIGNALS
from monitor.telemetry.lookup import ABSENT, Lookup, as_list, is_array
from monitor.telemetry.name_map import NameMap
from monitor.telemetry.native import MAX_AXES_IN_FRAME, AxisSamples, program_for, sample_times
from monitor.telemetry.program_changes import AT_ONCE
from monitor.telemetry.quality import Quality
from monitor.telemetry.rejection import Rejection, check_samples
from monitor.telemetry.values import Values, common_length, kind_of, numbers, seconds

# The messages of OPC UA PubSub that hold no values.
_WITHOUT_VALUES = tuple(f"ua-{kind}" for kind in ("keepalive", "metadata", "status", "connection"))

_Found = dict[str, Any]  # by signal, what the payload holds of one axis


class NothingToRead(Rejection):
    """None of the tags that a source picks are in the message. They may be for another source."""


class SourceMessage(NamedTuple):
    parts: list[AxisSamples]
    unknown_names: list[Rejection]  # joints are rejected one by one
    sent: dict[str, float]  # by robot, the message's own time, where the parts do not have it
    programs: list[tuple[Axis, float, float]]  # times and codes of those that are not among the parts


class MappedReader:
    def __init__(self, name_map: NameMap) -> None:
        source = name_map.source
        self._name_map, self._source, self._quality = name_map, source, Quality(source)
        words = source.signals or {signal: signal for signal in (*SIGNAL_TABLE, *STOP_SIGNALS, PROGRAM)}
        self._signal_by_word = {word: signal for signal, word in words.items()}
        measured = [path for signal, path in source.signals.items() if signal != PROGRAM]
        texts = [source.value or WHOLE_PAYLOAD] if source.signal_in_topic else measured or words.values()
        paths = [parse_path(text) for text in texts]
        self._picks = any(isinstance(step, Pick) for steps in paths for step in steps)
        self._records = _shared_pick([parse_path(source.time), *paths]) if source.time else None
        self._has_read = False

    def wants(self, names: Mapping[str, str]) -> bool:
        """Topics of other signals often stand beside the ones that we read."""
        return "signal" not in names or names["signal"] in self._signal_by_word

    def is_program(self, names: Mapping[str, str]) -> bool:
        """Whether the topic holds nothing for us but a program."""
        return self._source.names_only_program or self._signal_by_word.get(names.get("signal", "")) == PROGRAM

    def read(self, document: object, names: Mapping[str, str], arrived_at: float) -> SourceMessage:
        """`names` holds what the topic's placeholders stood for."""
        source, whole, message = self._source, Lookup(document), SourceMessage([], [], {}, [])
        paths: Mapping[Any, str] = source.signals
        if source.signal_in_topic:
            paths = {self._signal_by_word[names["signal"]]: source.value or WHOLE_PAYLOAD}
        is_understood = False
        for record in whole.records(*self._records) if self._records else (whole,):
            is_understood |= self._read_record(record, paths, names, arrived_at, message)
        if not is_understood:
            self._check_empty(whole, paths.values())
        if len(message.parts) > 1:
            check_samples(sum(1 if isinstance(part.t, float) else len(part.t) for part in message.parts))
        return message

    def _read_record(
        self,
        record: Lookup,
        paths: Mapping[str, str],
        names: Mapping[str, str],
        arrived_at: float,
        message: SourceMessage,
    ) -> bool:
        """Whether it held any signal, or is for another instance."""
        source = self._source
        axes = self._name_map.robot(_name(record, source.robot_path) or names.get("robot"))
        if axes is None:
            return True
        if program_path := paths.get(PROGRAM):
            paths = {signal: path for signal, path in paths.items() if signal != PROGRAM}
        joints, total = self._joints(record, paths, axes, names.get("axis")) if paths else [], 0
        goes_along = bool(joints) and source.is_whole
        has_program = bool(program_path and not goes_along) and self._read_programs(
            record, program_path or "", axes, names.get("axis"), arrived_at, message
        )
        for theirs, found in joints:
            try:
                axis = self._name_map.axis(axes, theirs)
            except Rejection as unknown_name:
                message.unknown_names.append(unknown_name)
                continue
            if axis is None:
                continue
            self._check_signals(found, paths, axis)
            if source.value_time:
                message.parts.extend(self._stamped_parts(record, axis, theirs, found, arrived_at))
                continue
            signals = {signal: numbers(value, signal) for signal, value in found.items()}
            t = self._times(record, theirs, signals, arrived_at)
            total += 1 if isinstance(t, float) else len(t)
            check_samples(total)
            if program_path and goes_along and (found := self._find(record, {PROGRAM: program_path}, theirs)):
                signals[PROGRAM] = program_for(program_codes(found[PROGRAM]), t)
            message.parts.append(AxisSamples(axis, t, signals))
        if source.on_change and source.time and (source.value_time or not joints):
            with suppress(Rejection):
                sent_t = self._times(record, "", {}, arrived_at)
                message.sent[next(iter(axes.values())).robot] = float(np.max(sent_t))
        self._has_read |= bool(joints)
        return bool(joints) or has_program

    def _read_programs(
        self,
        record: Lookup,
        path: str,
        axes: dict[str, Axis],
        in_topic: str | None,
        arrived_at: float,
        message: SourceMessage,
    ) -> bool:
        """Whether the record names any. Unless it is that of one axis, the program is the whole robot's."""
        source, named, has_any = self._source, self._name_map.their_axes(axes), False
        with suppress(Rejection):
            if single := in_topic or source.axis or _name(record, source.axis_path):
                named = {}
                named = {single: axis} if (axis := self._name_map.axis(axes, single)) else {}
        for theirs, axis in named.items():
            if found := self._find(record, {PROGRAM: path}, theirs):
                has_any = True
                with suppress(Rejection):  # a program that cannot be placed is no reason to refuse samples
                    changes = self._timed_programs(record, theirs, found[PROGRAM], arrived_at)
                    message.programs.extend((axis, t, code) for t, code in changes)
        return has_any

    def _timed_programs(
        self, record: Lookup, axis: str, found: Any, arrived_at: float
    ) -> list[tuple[float, float]]:
        source = self._source
        changes: list[tuple[float, float]] = []
        for value, stamp in found if source.value_time else [(found, None)]:
            codes = program_codes(value)
            if stamp is not None:
                t = seconds(stamp, source.value_time or "", source.time_unit)
            elif source.time or not source.names_only_program:
                t = self._times(record, axis, {PROGRAM: codes}, arrived_at)
            else:
                t = AT_ONCE
            times, each = (
                column.ravel().tolist() for column in np.broadcast_arrays(t, program_for(codes, t))
            )
            changes += zip(times, each, strict=True)
        return changes

    def _check_empty(self, whole: Lookup, paths: Iterable[str]) -> None:
        """Tags come in any grouping. Once the paths have proved right, a message may lack ours."""
        kinds = _message_types(whole.document)
        if kinds and all(kind in _WITHOUT_VALUES for kind in kinds):
            return
        is_selection = self._picks or "ua-deltaframe" in kinds
        if not (is_selection and self._has_read):
            refusal = NothingToRead if is_selection else Rejection
            raise refusal("missing_field", f"nothing at {' or '.join(paths)}; {whole.outline()}")

    def _joints(
        self, record: Lookup, paths: Mapping[str, str], axes: dict[str, Axis], in_topic: str | None
    ) -> list[tuple[str, _Found]]:
        source = self._source
        if source.joint_names or source.per_joint:
            found = self._find(record, paths, "")
            return self._split(record, found, axes) if found else []
        single = in_topic or _name(record, source.axis_path) or source.axis
        names = [single] if single else self._name_map.their_axes(axes)
        joints = [(name, found) for name in names if (found := self._find(record, paths, name))]
        # A stop is the whole robot's, so it is also found for the axes that are not in the message.
        return [joint for joint in joints if joint[1].keys() - STOP_SIGNALS] or joints

    def _find(self, record: Lookup, paths: Mapping[str, str], axis: str) -> _Found:
        """An empty array is how ROS says that a signal is not measured."""
        found, time_key = {}, self._source.value_time
        for signal, path in paths.items():
            if time_key:
                value = list(record.stamped(record.document, parse_path(path), axis, self._quality, time_key))
            else:
                value = record.follow(record.document, parse_path(path), axis, self._quality)
            if value is not ABSENT and (not is_array(value) or len(value)):
                found[signal] = value
        return found

    def _split(self, record: Lookup, arrays: _Found, axes: dict[str, Axis]) -> list[tuple[str, _Found]]:
        """Arrays with one item for each joint. A single value beside them is for all."""
        lengths = {signal: len(values) for signal, values in arrays.items() if is_array(values)}
        if not lengths and any(arrays[signal] is not None for signal in arrays.keys() - STOP_SIGNALS):
            raise Rejection("bad_value", f"{next(iter(arrays))} is not an array with a value for each joint")
        # With no array at all, a bad quality has made every joint's value missing.
        count = max(lengths.values(), default=MAX_AXES_IN_FRAME)
        if count > MAX_AXES_IN_FRAME:
            raise Rejection("too_large", f"more than {MAX_AXES_IN_FRAME} joints")
        names = self._joint_names(record, axes, count)
        for signal, length in lengths.items():
            if length != len(names):
                raise Rejection("unequal_lengths", f"{signal} has {length} values for {len(names)} joints")
        arrays = {**arrays, **{signal: as_list(arrays[signal]) for signal in lengths}}
        return [
            (
                name,
                {signal: values[nth] if signal in lengths else values for signal, values in arrays.items()},
            )
            for nth, name in enumerate(names)
            if not (self._source.per_joint and self._source.axis_names) or name in self._source.axis_names
        ]

    def _joint_names(self, record: Lookup, axes: dict[str, Axis], count: int) -> list[str]:
        path = self._source.joint_names
        if path is None:
            return [str(nth) for nth in range(count)] if self._source.axis_names else list(axes)
        names = record.required(path)
        if not is_array(names) or len(names) > MAX_AXES_IN_FRAME:
            raise Rejection("bad_value", f"{path} is not an array of up to {MAX_AXES_IN_FRAME} names")
        return [_as_name(name, path) for name in as_list(names)]

    def _check_signals(self, found: _Found, paths: Mapping[str, str], axis: Axis) -> None:
        if self._source.is_whole:
            for either in REQUIRED_PAIRS:
                if found.keys().isdisjoint(either):
                    sought = " or ".join(paths[signal] for signal in either if signal in paths)
                    raise Rejection(
                        "missing_field",
                        f"nothing at {sought}; if the signals are sent in separate messages, set hold_s or "
                        "on_change",
                    )
        if "position" in found and axis.settings.position_unit is None and self._source.needs_position_unit:
            raise Rejection("missing_field", f"{axis.label} has no position_unit")

    def _stamped_parts(
        self, record: Lookup, axis: Axis, theirs: str, found: _Found, arrived_at: float
    ) -> Iterable[AxisSamples]:
        """A part for each signal. A value without a time of its own has that of the message."""
        name, unit = self._source.value_time or "", self._source.time_unit
        for signal, pairs in found.items():
            values = numbers([value for value, _ in pairs], signal)
            times = [
                self._times(record, theirs, {}, arrived_at) if stamp is None else seconds(stamp, name, unit)
                for _, stamp in pairs
            ]
            if not all(isinstance(t, float) for t in times):
                raise Rejection("bad_time", f"a value of {signal} has an array for its time")
            yield AxisSamples(axis, np.array(times), {signal: values})

    def _times(self, record: Lookup, axis: str, signals: dict[str, Values], arrived_at: float) -> Values:
        source = self._source
        t: Values = float(arrived_at)
        if source.time:
            t = seconds(record.required(source.time, axis), source.time, source.time_unit)
        length = common_length(t, signals)
        if length is None:
            return t
        dt = record.required(source.dt, axis) if isinstance(source.dt, str) else source.dt
        times = sample_times(t, dt, length, "dt")
        # What arrives has happened already, so a block ends at its arrival.
        return times if source.time else times - (times[-1] - times[0])


def _shared_pick(paths: list[tuple[Step, ...]]) -> tuple[tuple[Step, ...], Pick] | None:
    """The way to an array, and the pick from it, if the time and all signals are in the picked item."""
    for nth, (step, *others) in enumerate(zip(*paths, strict=False)):
        if any(other != step for other in others):
            break
        if isinstance(step, Pick):
            return paths[0][:nth], step
        if not isinstance(step, str | int) or "{axis}" in str(step):
            break
    return None


def _message_types(document: object) -> list[str]:
    """Of the DataSetMessages of OPC UA PubSub, or of a network message that has none."""
    inner = document.get("Messages", document) if type(document) is dict else document
    kinds = (
        item.get("MessageType") for item in (inner if type(inner) is list else [inner]) if type(item) is dict
    )
    return [kind if type(kind) is str else "" for kind in kinds]


def _name(record: Lookup, path: str | None) -> str | None:
    return _as_name(record.required(path), path) if path else None


def _as_name(value: object, path: str) -> str:
    if type(value) is float and value.is_integer():
        value = int(value)
    if type(value) not in (str, int) or value == "":
        raise Rejection("bad_value", f"{path} holds {kind_of(value)}, which is not a valid name")
    return str(value)
