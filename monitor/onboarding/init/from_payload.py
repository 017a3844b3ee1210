"""Drafts the robots, axes and sources that sample messages call for."""

import itertools
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson

from monitor.base.errors import InputError
from monitor.base.text_files import marked_encoding
from monitor.onboarding.init.answers import Answers
from monitor.onboarding.init.draft import Draft, Table, usable_name
from monitor.onboarding.init.from_recording import DEFAULT_ROBOT
from monitor.onboarding.init.guess import choose_columns, choose_program
from monitor.onboarding.init.payload_fields import Field, fields_of, is_of_tags, named_fields
from monitor.recordings.cells import folded
from monitor.recordings.jsonlines import is_json, records
from monitor.recordings.layout import AXIS_NAMES
from monitor.recordings.messages import holds_messages
from monitor.recordings.ros import UR_JOINT
from monitor.recordings.sheet import HEAD_ROWS
from monitor.recordings.stream import LineStream
from monitor.recordings.time_column import is_time_name
from monitor.samples.programs import PROGRAM
from monitor.samples.signals import INPUT_SIGNALS, is_complete_sample
from monitor.telemetry.lookup import is_array
from monitor.telemetry.native import TOPIC_ROOT
from monitor.telemetry.payload import PayloadReader, is_cbor
from monitor.telemetry.rejection import Rejection
from monitor.telemetry.values import numbers

DEFAULT_AXIS = "j1"
_CBOR_MAP = re.compile(b"(\xd9\xd9\xf7)?[\xa1-\xb9\xbf]")
_LARGEST_SAMPLE_BYTES = 1 << 16  # as much as a stream has read at its start


class Message(NamedTuple):
    topic: str | None
    payload: bytes
    document: Any  # an object, or an array of tags or of data sets


def sample_messages(path: Path, topic: str | None) -> list[Message]:
    """Empty if the file is a table, and not one payload or a log of messages."""
    stream = LineStream(path)
    if _CBOR_MAP.match(stream.start) and not marked_encoding(stream.start):
        try:
            return [_message(path, topic, stream.whole())]
        except InputError:
            return []  # text in a legacy code page may start with the same byte
    if whole := _whole_file(stream, topic):
        return [whole]
    if not is_json(stream):
        return []
    first = [record for _, record in itertools.islice(records(stream, lambda *_: None), HEAD_ROWS)]
    if len(first) > 1 and not holds_messages(stream) and not any(map(is_of_tags, first)):
        return []
    messages = [
        _message(path, str(record["topic"]), record["payload"])
        if "topic" in record and "payload" in record
        else _message(path, topic, record)
        for record in first
    ]
    # The draft is tried on the first, which must not be one of metadata, or of other tags alone.
    return sorted(messages, key=lambda message: -_count_tags(message.document))


def _whole_file(stream: LineStream, topic: str | None) -> Message | None:
    """The file as it would be read from the broker, with its padding, if it is one JSON payload."""
    if len(stream.start) >= _LARGEST_SAMPLE_BYTES or is_cbor(stream.start):
        return None
    try:
        message = _message(stream.path, topic, stream.whole())
    except InputError:
        return None
    is_captured = isinstance(message.document, dict) and {"topic", "payload"} <= message.document.keys()
    return None if is_captured else message


def _count_tags(document: object) -> int:
    return len({field.path for field in fields_of(document) if field.is_tag})


def _message(path: Path, topic: str | None, body: Any) -> Message:
    payload = (
        body if isinstance(body, bytes) else body.encode() if isinstance(body, str) else orjson.dumps(body)
    )
    try:
        document = PayloadReader().read(payload)
    except Rejection as rejection:
        raise InputError(f"{path}: {rejection.detail}") from None
    if not isinstance(document, dict) and not _count_tags(document):
        raise InputError(
            f"{path}: a payload is not an object; for such topics, write the [[sources]] table by hand"
        )
    return Message(topic, payload, document)


def draft_payload(messages: list[Message], draft: Draft, answers: Answers) -> tuple[dict[str, str], str]:
    """Fills in the draft. Gives each signal's name, and a topic on which the first message is then read."""
    if _is_ours(messages[0]) and not answers.columns:
        drafted = [_draft_ours(message, draft, answers) for message in messages if _is_ours(message)]
        draft.defaults.setdefault("speed_unit", "rpm")
        return drafted[0]
    topic = messages[0].topic or answers.ask("On which topic is this payload sent?", "--topic", str)
    robot = answers.robot or DEFAULT_ROBOT
    fields = [list(fields_of(message.document)) for message in messages if message.topic in (None, topic)]
    signals = _draft_source(fields, topic, robot, draft, answers)
    if others := sorted({message.topic for message in messages if message.topic} - {topic}):
        draft.notes.append(f"the source reads only {topic}; the file also has {', '.join(others[:5])}")
    levels = topic.replace("{robot}", robot).replace("{axis}", draft.robots[robot][0])
    return signals, re.sub("[+#]", "any", levels)


def _own_parts(document: dict[str, Any]) -> dict[str, Any]:
    axes = document.get("axes")
    return axes if isinstance(axes, dict) and axes else {str(document.get("axis", DEFAULT_AXIS)): document}


def _is_ours(message: Message) -> bool:
    if not isinstance(message.document, dict):
        return False
    fields = next(iter(_own_parts(message.document).values()))
    if not isinstance(fields, dict) or not (message.topic or f"{TOPIC_ROOT}/").startswith(f"{TOPIC_ROOT}/"):
        return False
    named = fields.keys() | message.document.keys()
    whole = "t" in named and is_complete_sample(fields.keys())
    return whole and not _per_joint(fields.get("speed"), {**message.document, **fields}["t"], "dt" in named)


def _draft_ours(message: Message, draft: Draft, answers: Answers) -> tuple[dict[str, str], str]:
    _, *levels = (message.topic or "").split("/")
    robot = levels[0] if levels else answers.robot or str(message.document.get("robot", DEFAULT_ROBOT))
    parts = {levels[1]: message.document} if len(levels) > 1 else _own_parts(message.document)
    for axis in parts:
        draft.add_axis(robot, axis)
    axis, fields = next(iter(parts.items()))
    topic = f"{TOPIC_ROOT}/{robot}" + ("" if "axes" in message.document else f"/{axis}")
    return {signal: signal for signal in INPUT_SIGNALS if signal in fields}, message.topic or topic


def _per_joint(values: Any, time: Any, has_interval: bool) -> bool:
    """An array is of joints unless the message gives a time for each of its values."""
    return (
        isinstance(values, list | np.ndarray) and not has_interval and not isinstance(time, list | np.ndarray)
    )


def _last_key(path: str) -> str:
    return folded(re.split(r'[.\["]+', path.rstrip('"]'))[-1])


def _draft_source(
    messages: list[list[Field]], topic: str, robot: str, draft: Draft, answers: Answers
) -> dict[str, str]:
    fields, prefix = named_fields(messages)
    names = list(fields)
    by_path = {field.path: name for name, field in fields.items()}
    for signal, spec in answers.columns.items():
        items = (by_path.get(item.strip(), item.strip().removeprefix(prefix)) for item in spec.split(","))
        answers.columns[signal] = ",".join(items)
    axes, chosen = choose_columns(names, answers, draft.notes)
    each = [{signal: fields[names[at[n]]] for signal, at in chosen.items()} for n in range(len(axes))]
    for signals in each:  # a position that is not shaped like the speed is something else, such as a place
        if {"speed", "position"} <= signals.keys() and not _is_like(signals["position"], signals["speed"]):
            del signals["position"]
    if answers.program:
        answers.program = by_path.get(answers.program, answers.program.removeprefix(prefix))
    at_program = choose_program(names, answers)
    program = None if at_program is None else fields[names[at_program]]
    if program and not answers.program and isinstance(program.value, bool):
        program = None
    leaves = {field.path: field.value for field in fields.values() if not field.is_tag}
    time = next((path for path in leaves if is_time_name(_last_key(path))), None)
    interval = next((path for path in leaves if _last_key(path) == "dt"), None)
    motion = each[0].get("speed") or each[0]["position"]
    is_per_joint = len(axes) == 1 and _per_joint(motion.value, leaves.get(time or ""), bool(interval))
    if is_per_joint and "[*]" in (motion.time or ""):
        raise InputError("the data set messages have no DataSetWriterId; configure the publisher to send it")
    namings: list[Table]
    if is_per_joint:
        joints, naming = _joints({field.path: field.value for field in fields.values()}, len(motion.value))
        _apply_joint_state_units(each[0], joints, draft, answers)
        axes, namings = [usable_name(joint) for joint in joints], [naming]
    else:
        named = next((path for path in leaves if _last_key(path) in AXIS_NAMES and len(axes) == 1), None)
        axes = [usable_name(str(leaves[named]))] if named else axes
        namings = [
            {} if "{axis}" in topic else {"axis_path": named} if named else {"axis": axis} for axis in axes
        ]
    shared: Table = {"topic": topic} | ({} if "{robot}" in topic else {"robot": robot})
    shared |= {"dt": interval} if interval else {}
    used = [field for signals in each for field in signals.values()]
    holding = _holding(used, messages, draft, has_time=bool(time or motion.time))
    for naming, signals in zip(namings, each, strict=True):
        # Each writer's data set has a time of its own, and so needs a source of its own.
        for own_time in dict.fromkeys(field.time or time for field in signals.values()):
            paths = {name: field.path for name, field in signals.items() if (field.time or time) == own_time}
            paths |= {PROGRAM: program.path} if program and (program.time or time) == own_time else {}
            timing: Table = {"time": own_time} if own_time else {"arrival_time": True}
            draft.sources.append(shared | timing | holding | naming | {"signals": paths})
    if program and not any(PROGRAM in source["signals"] for source in draft.sources):
        own = {key: shared[key] for key in ("topic", "robot") if key in shared}
        draft.sources.append(own | {"signals": {PROGRAM: program.path}})
    for axis in axes:
        draft.add_axis(robot, axis)
    return {signal: field.name for signal, field in each[0].items()}


def _is_like(position: Field, speed: Field) -> bool:
    lengths = {len(one.value) if is_array(one.value) else None for one in (position, speed)}
    try:
        numbers(position.value, position.name)
    except Rejection:
        return False
    return len(lengths) == 1


def _holding(used: list[Field], messages: list[list[Field]], draft: Draft, *, has_time: bool) -> Table:
    """The keys of a source whose tags come only when they change, if the messages show that they do."""
    if not (tags := [field for field in used if field.is_tag]):
        return {}
    value_time = next((field.value_time for field in tags if field.value_time), None)
    value_time = None if any(isinstance(field.value, list) for field in tags) else value_time
    paths = {field.path for field in tags}
    counts = [Counter(field.path for field in fields if field.path in paths) for fields in messages]
    on_change = any(field.in_delta_frame for fields in messages for field in fields) or (
        not any(field.writer or field.time for field in tags)
        and any(found and (len(found) < len(paths) or max(found.values()) > 1) for found in counts)
    )
    if not on_change:
        more = f' and value_time = "{value_time}"' if value_time and has_time else ""
        draft.notes.append(
            f"if values are sent only when they change, give each source on_change = true{more}"
        )
    keys: Table = {"value_time": value_time} if value_time and (on_change or not has_time) else {}
    return keys | ({"on_change": True} if on_change else {})


def _joints(leaves: Table, count: int) -> tuple[list[str], Table]:
    """The joints' names, and the keys of a source that say so."""
    for path, value in leaves.items():
        if isinstance(value, list) and len(value) == count and all(isinstance(item, str) for item in value):
            renamed = {name: usable_name(name) for name in value if usable_name(name) != name}
            return value, {"joint_names": path} | ({"axis_names": renamed} if renamed else {})
    first = 0 if "actual_qd" in map(_last_key, leaves) else 1  # as UR counts its joints
    return [f"j{first + n}" for n in range(count)], {"per_joint": True}


def _apply_joint_state_units(
    signals: dict[str, Field], joints: list[str], draft: Draft, answers: Answers
) -> None:
    """ROS and RTDE fix the units, but not what effort is."""
    keys = {signal: _last_key(field.path) for signal, field in signals.items()}
    is_ros = keys.get("torque") == "effort"
    if is_ros or keys.get("speed") == "actual_qd":
        for signal, unit in (("speed", "rad/s"), ("position", "rad")):
            if signal in signals:
                draft.defaults.setdefault(f"{signal}_unit", unit)
    if is_ros and "effort" not in draft.files and any(joint.endswith(UR_JOINT) for joint in joints):
        question = "Is effort a torque or a current? Older UR drivers send a current. Which does yours send"
        draft.files["effort"] = answers.choose(question, "--set effort=WHICH", ("torque", "current"))
    if is_ros and draft.files.get("effort") == "current":
        signals["current"] = signals.pop("torque")
