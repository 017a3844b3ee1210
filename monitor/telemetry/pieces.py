"""Sources whose messages hold only some of a sample's signals."""

import math
from typing import Any

import numpy as np

from monitor.arrays import known
from monitor.config.fleet import Fleet
from monitor.config.sources import DEFAULT_HOLD_S, Source
from monitor.telemetry.block import Sink
from monitor.telemetry.merge import LONGEST_SILENCE_S, Reading
from monitor.telemetry.native import Part
from monitor.telemetry.rejection import Rejection
from monitor.telemetry.streams import Stream, Streams, is_absurd

MAX_READINGS = 50_000  # in one message: each is a Python object

_LAG_S = 5.0  # one axis's messages may trail another's by this much


class Pieces:
    """Any message of a robot shows that its sender is alive, and so that its on-change signals still hold."""

    def __init__(self, fleet: Fleet, streams: Streams) -> None:
        self._fleet, self._streams = fleet, streams
        self._alive_t: dict[str, float] = {}  # by robot, in its own clock; only for those that send on change
        self._changed: set[str] = set()

    def add(self, source: Source, parts: list[Part], arrived_at: float, sink: Sink) -> None:
        if sum(np.size(part.t) * len(part.signals) for part in parts) > MAX_READINGS:
            raise Rejection("too_large", f"more than {MAX_READINGS} values of signals that are sent apart")
        for part in parts:
            stream, readings = self._streams.of(part.axis), _readings(part)
            hold_s = None if source.on_change else source.hold_s or part.axis.settings.max_gap_s
            if source.on_change:
                silence_s = source.hold_s or DEFAULT_HOLD_S
                stream.merger.longest_silence_s = max(silence_s, LONGEST_SILENCE_S)
                self._check_silence(
                    part.axis.robot, min(reading.t for reading in readings), silence_s, arrived_at, sink
                )
            stream.add_new(readings, hold_s, arrived_at, sink)
            if stream.merger.latest and (source.on_change or part.axis.robot in self._alive_t):
                self._note_alive(part.axis.robot, max(stream.merger.latest.values()))

    def tick(self, sink: Sink) -> None:
        for robot, alive_t in self._alive_t.items():
            for stream in self._of(robot):
                stream.hold_until(alive_t - _LAG_S, sink)

    def _check_silence(self, robot: str, t: float, silence_s: float, arrived_at: float, sink: Sink) -> None:
        alive_t = self._alive_t.get(robot, t)
        if t - alive_t > silence_s and not is_absurd(t, alive_t, arrived_at):
            for stream in self._of(robot):
                stream.interrupt(alive_t, sink)
                stream.resume(t)

    def _note_alive(self, robot: str, t: float) -> None:
        """A little back is another axis's turn, and far back another clock."""
        before_t = self._alive_t.get(robot, -math.inf)
        if t > before_t or t < before_t - LONGEST_SILENCE_S:
            self._alive_t[robot] = t
            self._changed.add(robot)

    def _of(self, robot: str) -> list[Stream]:
        return [self._streams.of(axis) for axis in self._fleet.robots[robot].values()]

    def take_changed(self) -> dict[str, Any]:
        changed, self._changed = self._changed, set()
        return {f"alive/{robot}": self._alive_t[robot] for robot in changed}

    def load(self, saved: dict[str, Any]) -> None:
        self._alive_t = {
            robot: saved[f"alive/{robot}"] for robot in self._fleet.robots if f"alive/{robot}" in saved
        }


def _readings(part: Part) -> list[Reading]:
    if isinstance(part.t, float):
        return [Reading(part.t, signal, known(float(value))) for signal, value in part.signals.items()]
    times = part.t.tolist()
    return [
        Reading(t, signal, known(value))
        for signal, values in part.signals.items()
        for t, value in zip(times, np.broadcast_to(values, len(times)).tolist(), strict=True)
    ]
