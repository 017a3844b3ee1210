"""JSON Lines whose lines are whole MQTT messages, read by the service's own decoders."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from monitor.base.errors import InputError
from monitor.config.load import Config
from monitor.recordings.jsonlines import Record, Records, records
from monitor.recordings.sheet import HEAD_ROWS, Reject
from monitor.recordings.stream import LineStream
from monitor.samples.block import Block
from monitor.samples.programs import PROGRAM, held_programs
from monitor.samples.signals import INPUT_SIGNALS, PLAIN_SIGNALS
from monitor.samples.times import text_seconds
from monitor.telemetry.router import Router

CHUNK_SAMPLES = 50_000


def holds_messages(stream: LineStream) -> bool:
    """Whether lines are captured with their topics, or are our own blocks and frames."""
    return any(
        ("topic" in record and "payload" in record)
        or isinstance(record.get("axes"), dict)
        or _is_block(record)
        for _, record in itertools.islice(records(stream, lambda *_: None), HEAD_ROWS)
    )


def _is_block(record: Record) -> bool:
    """Without `dt` or an array of times, an array holds a value for each joint and not for each moment."""
    has_array = any(isinstance(record.get(key), list) for key in ("t", *INPUT_SIGNALS))
    return "t" in record and has_array and ("dt" in record or isinstance(record["t"], list))


def gives_samples(source: Records, config: Config) -> bool:
    """Whether the first captured messages are on topics that the service would read."""
    first = MessageReader(lambda reject: itertools.islice(source(reject), HEAD_ROWS), "", config, None)
    return any(len(block.t) for blocks in first.read(lambda *_: None) for _, block in blocks)


class MessageReader:
    def __init__(self, source: Records, place: str, config: Config, robot: str | None) -> None:
        """`place` is what stands before a record's number in a message."""
        self._source, self._place, self._fleet, self._robot = source, place, config.fleet, robot
        self._router = Router(config)

    def read(self, reject: Reject) -> Iterator[list[tuple[int, Block]]]:
        sink, arrived_at = BlockCollector(reject), 0.0
        for line, record in self._source(reject):
            sink.place = f"{self._place} {line}"
            if "topic" in record and "payload" in record:
                topic, payload = str(record["topic"]), record["payload"]
                arrived_at = _arrival(record.get("tst"), arrived_at)
            else:
                topic, payload = self._topic(record, sink.place), record
            body = payload.encode() if isinstance(payload, str) else orjson.dumps(payload)
            self._router.decode(topic, body, arrived_at, sink, retained=bool(record.get("retain")))
            if sink.size >= CHUNK_SAMPLES:
                yield self._chosen(sink.take())
        self._router.flush(sink)
        yield self._chosen(sink.take())

    def _chosen(self, blocks: list[tuple[int, Block]]) -> list[tuple[int, Block]]:
        return [
            (axis, block) for axis, block in blocks if self._robot in (None, self._fleet.axes[axis].robot)
        ]

    def _topic(self, record: Record, place: str) -> str:
        robots = self._fleet.robots
        robot = record.get("robot") or self._robot or (next(iter(robots)) if len(robots) == 1 else None)
        if robot is None:
            raise InputError(f"{place}: the record names no robot; choose one with --robot")
        axes = list(robots.get(str(robot), ()))
        axis = record.get("axis", axes[0] if len(axes) == 1 else None)
        return f"telemetry/{robot}" if "axes" in record or axis is None else f"telemetry/{robot}/{axis}"


def _arrival(stamp: Any, previous: float) -> float:
    """`tst` is when mosquitto_sub received the message. Some of its versions write both Z and an offset."""
    try:
        return text_seconds(str(stamp).replace("Z+", "+").replace("Z-", "-"))
    except ValueError:
        return previous


class BlockCollector:
    """A `Sink` that joins each axis's single samples into blocks."""

    def __init__(self, reject: Reject) -> None:
        self.place, self.size, self._reject = "", 0, reject
        self._blocks: list[tuple[int, Block]] = []
        self._singles: dict[int, list[tuple[float, ...]]] = {}
        self._programs: dict[int, float] = {}

    def sample(self, axis: int, /, *values: float) -> None:
        self._singles.setdefault(axis, []).append((*values, np.nan, np.nan)[: 3 + len(PLAIN_SIGNALS)])
        self.size += 1

    def block(self, axis: int, block: Block) -> None:
        self._join(axis)
        signals = {name: np.full(len(block.t), values, np.float64) for name, values in block.signals.items()}
        self._add(axis, Block(block.t, signals))
        self.size += len(block.t)

    def reject(self, reason: str, detail: str, count: int = 1) -> None:
        self._reject(reason, f"{self.place}: {detail}", count)

    def take(self) -> list[tuple[int, Block]]:
        for axis in list(self._singles):
            self._join(axis)
        blocks, self._blocks, self.size = self._blocks, [], 0
        return blocks

    def _join(self, axis: int) -> None:
        if axis in self._singles:
            t, *columns, position, program = np.array(self._singles.pop(axis)).T
            signals = dict(zip(PLAIN_SIGNALS, columns, strict=True))
            if not np.isnan(position).all():
                signals["position"] = position
            if not np.isnan(program).all():
                signals[PROGRAM] = program
            self._add(axis, Block(t, signals))

    def _add(self, axis: int, block: Block) -> None:
        """A backfill takes no program from the ledger, so each sample must have its own."""
        if len(block.t) and (PROGRAM in block.signals or axis in self._programs):
            codes = held_programs(block.signals.get(PROGRAM, np.nan), len(block.t), self._programs.get(axis))
            block, self._programs[axis] = Block(block.t, {**block.signals, PROGRAM: codes}), codes[-1]
        self._blocks.append((axis, block))
