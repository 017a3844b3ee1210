"""The joint states in a ROS file, whatever its container."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

JOINT_STATE = "sensor_msgs/msg/JointState"
_ROS1_JOINT_STATE = "sensor_msgs/JointState"


@dataclass(frozen=True, slots=True)
class JointStates:
    counts: dict[str, int]  # of messages, by topic
    messages: Callable[[str], Iterator[tuple[int, bytes]]]  # of a topic, with the nanosecond of recording
    decode: Callable[[bytes], Any]


@contextmanager
def open_joint_states(path: Path) -> Iterator[JointStates]:
    """Raises ImportError without the extra `ros`."""
    with _ros1_mcap(path) if _is_ros1_mcap(path) else _bag(path) as states:
        yield states


def _is_ros1_mcap(path: Path) -> bool:
    """After 8 bytes of magic and 9 that open the header comes the profile, with its length."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(25)
    return start.startswith(b"\x89MCAP") and start.endswith(b"\x04\0\0\0ros1")


@contextmanager
def _bag(path: Path) -> Iterator[JointStates]:
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    # Bags from before ROS 2 Iron carry no definitions. JointState has never changed.
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        topics = reader.topics
        yield JointStates(
            {name: topic.msgcount for name, topic in topics.items() if topic.msgtype == JOINT_STATE},
            lambda name: ((ns, data) for _, ns, data in reader.messages(topics[name].connections)),
            lambda data: reader.deserialize(data, JOINT_STATE),
        )


@contextmanager
def _ros1_mcap(path: Path) -> Iterator[JointStates]:
    """What `mcap convert` makes of a ROS 1 bag. rosbags decodes such messages, but does not open the file."""
    from mcap.reader import make_reader
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC)
    with path.open("rb") as file:
        reader = make_reader(file)
        summary = reader.get_summary()
        if summary is None or summary.statistics is None:
            raise ValueError("it has no index; `mcap recover` writes one")
        counts: dict[str, int] = {}
        for key, channel in summary.channels.items():
            if (schema := summary.schemas.get(channel.schema_id)) and schema.name == _ROS1_JOINT_STATE:
                count = summary.statistics.channel_message_counts.get(key, 0)
                counts[channel.topic] = counts.get(channel.topic, 0) + count
        yield JointStates(
            counts,
            lambda name: ((one.log_time, one.data) for _, _, one in reader.iter_messages([name])),
            lambda data: store.deserialize_ros1(data, JOINT_STATE),
        )
