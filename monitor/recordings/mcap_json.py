"""MCAP files whose messages are JSON, as Foxglove's libraries and MQTT recorders write them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from monitor.base.errors import InputError
from monitor.config.files import FileSettings
from monitor.recordings import rtde
from monitor.recordings.jsonlines import JsonLines, Record, parsed
from monitor.recordings.ros import chosen_topic, is_bag
from monitor.recordings.sheet import Reject
from monitor.recordings.stream import decoded

if TYPE_CHECKING:
    from mcap.reader import McapReader

_ROS_ENCODINGS = {"cdr", "ros1"}


class JsonMcap:
    """`fraction` tells how far the latest reading has come."""

    def __init__(self, path: Path, topics: list[str]) -> None:
        self.path, self._topics, self.fraction = path, topics, 0.0

    def captured(self, _reject: Reject) -> Iterator[tuple[int, Record]]:
        """Every message with its topic, as a capture of MQTT traffic has it."""
        for number, topic, logged_ns, data in self._messages(self._topics):
            arrival = datetime.fromtimestamp(logged_ns / 1e9, UTC).isoformat()
            yield number, {"topic": topic, "payload": decoded(data), "tst": arrival}

    def table(self, settings: FileSettings) -> JsonLines:
        """One topic's messages as rows. `log_time`, when they were recorded, serves if they have no time."""
        topic = chosen_topic(self.path, self._topics, settings.ros_topic, "JSON messages")

        def rows(reject: Reject) -> Iterator[tuple[int, Record]]:
            for number, _, logged_ns, data in self._messages([topic]):
                if isinstance(record := parsed(data), dict):
                    yield number, {**record, "log_time [s]": logged_ns / 1e9}
                else:
                    reject("bad_row", f"{self.path}: message {number}: is not a JSON object", 1)

        sheet = JsonLines(self.path, settings, rows)
        sheet.row_word = "message"
        sheet.spare_time_column = sheet.names.index("log_time [s]")
        rtde.describe(sheet)
        return sheet

    def _messages(self, topics: list[str]) -> Iterator[tuple[int, str, int, bytes]]:
        size = self.path.stat().st_size
        with _opened(self.path) as (reader, file):
            for number, (_, channel, one) in enumerate(reader.iter_messages(topics, log_time_order=False), 1):
                self.fraction = file.tell() / size
                if channel.message_encoding == "json":
                    yield number, channel.topic, one.log_time, one.data


def json_mcap(path: Path, settings: FileSettings) -> JsonMcap | None:
    """None unless this is an MCAP file, and its JSON messages are the ones to read."""
    if not path.is_file() or not is_bag(path):
        return None
    with path.open("rb") as file:
        if file.read(5) != b"\x89MCAP":
            return None
    channels = _channels(path)
    topics = sorted({topic for topic, encoding, _ in channels if encoding == "json"})
    encodings = {encoding for _, encoding, _ in channels}
    if encodings and encodings.isdisjoint({"json", *_ROS_ENCODINGS}):
        raise InputError(
            f"{path}: this is an MCAP file of {min(encodings)} messages, and only JSON and ROS messages can "
            "be read. Export the topic as CSV, for example with Foxglove or PlotJuggler"
        )
    wished = [topic for topic in topics if topic.strip("/") == (settings.ros_topic or "").strip("/")]
    has_states = any(e in _ROS_ENCODINGS and schema.endswith("JointState") for _, e, schema in channels)
    return JsonMcap(path, wished or topics) if wished or (topics and not has_states) else None


def _channels(path: Path) -> set[tuple[str, str, str]]:
    """The topic, the encoding and the schema's name of each channel that has messages."""
    with _opened(path) as (reader, _):
        summary = reader.get_summary()
        if summary and summary.channels:
            counts = summary.statistics.channel_message_counts if summary.statistics else {}
            used = [channel for key, channel in summary.channels.items() if not counts or counts.get(key)]
            found = ((summary.schemas.get(channel.schema_id), channel) for channel in used)
        else:
            found = ((schema, channel) for schema, channel, _ in reader.iter_messages(log_time_order=False))
        return {(c.topic, c.message_encoding, schema.name if schema else "") for schema, c in found}


@contextmanager
def _opened(path: Path) -> Iterator[tuple["McapReader", BinaryIO]]:
    try:
        from mcap.reader import make_reader

        with path.open("rb") as file:
            yield make_reader(file), file
    except ImportError:
        raise InputError(f"{path}: MCAP files need the extra `ros`: pip install rosbags mcap") from None
    except InputError:
        raise
    except Exception as error:  # mcap passes on whatever its decompressors raise
        raise InputError(
            f"{path}: cannot be read as MCAP ({error!r}); if the file is incomplete, repair it with `mcap "
            "recover`"
        ) from None
