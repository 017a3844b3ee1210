"""Sources whose messages hold only some of a sample's signals."""

import math
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from monitor.base.arrays import known
from monitor.config.fleet import Axis, Fleet
from monitor.config.sources import DEFAULT_HOLD_S, Source
from monitor.samples.block import Sink
from monitor.telemetry.merge import LONGEST_SILENCE_S, Merger, TimedValue
from monitor.telemetry.native import AxisSamples
from monitor.telemetry.rejection import Rejection
from monitor.telemetry.streams import Stream, Streams, is_absurd

MAX_READINGS = 50_000  # in one message: each is a Python object

_MOMENT_S = 0.001
_LAG_S = 5.0  # one axis's messages may trail another's by this much


@dataclass(slots=True)
class _LastMessage:
    t: float  # by the robot's own clock
    longest_silence_s: float
    age_s: float = 0.0  # of the newest value, by the time of the message that brought it


class PartialSamples:
    """Any message of a robot shows that its sender is alive, and so that its on-change signals still hold."""

    def __init__(self, fleet: Fleet, streams: Streams) -> None:
        self._fleet, self._streams = fleet, streams
        self._last_messages: dict[str, _LastMessage] = {}  # by robot; only of those that send on change
        self._changed: set[str] = set()

    def add(
        self, source: Source, parts: list[AxisSamples], sent: dict[str, float], arrived_at: float, sink: Sink
    ) -> None:
        """`sent` has the time of a message whose values have times of their own, or that has no values."""
        if sum(np.size(part.t) * len(part.signals) for part in parts) > MAX_READINGS:
            raise Rejection(
                "too_large",
                f"the message has more than {MAX_READINGS} values of signals that are sent separately",
            )
        by_axis: dict[int, list[TimedValue]] = {}
        for part in parts:
            by_axis.setdefault(part.axis.index, []).extend(_readings(part))
        newest_t = -math.inf
        for index, readings in by_axis.items():
            axis = self._fleet.axes[index]
            if source.value_time:
                readings = _without_repeats(readings, self._streams.of(axis).merger)
            if readings:
                newest_t = max(
                    newest_t, self._add_readings(source, axis, readings, arrived_at, sink, len(by_axis))
                )
        for robot, sent_t in sent.items():
            last = self._last_messages.get(robot)
            if last and newest_t > -math.inf:
                last.age_s = sent_t - newest_t  # The sender's clock need not be that of its values.
                self._changed.add(robot)
            elif last and (t := sent_t - last.age_s) > last.t and not is_absurd(t, last.t, arrived_at):
                self._check_silence(robot, t, arrived_at, sink)
                self._note_alive(robot, t)

    def _add_readings(
        self, source: Source, axis: Axis, readings: list[TimedValue], arrived_at: float, sink: Sink, axes: int
    ) -> float:
        """Gives the axis's newest time."""
        robot, stream = axis.robot, self._streams.of(axis)
        first_t = min(reading.t for reading in readings)
        if source.on_change:
            silence_s = source.hold_s or DEFAULT_HOLD_S
            stream.merger.longest_silence_s = max(silence_s, LONGEST_SILENCE_S)
            self._last_messages.setdefault(
                robot, _LastMessage(first_t, silence_s)
            ).longest_silence_s = silence_s
        self._check_silence(robot, first_t, arrived_at, sink)
        hold_s = None if source.on_change else source.hold_s or axis.settings.max_gap_s
        stream.add_new(readings, hold_s, arrived_at, sink, axes)
        newest_t = max(stream.merger.latest.values(), default=first_t)
        self._note_alive(robot, newest_t)
        return newest_t

    def tick(self, sink: Sink) -> None:
        for robot, last in self._last_messages.items():
            for stream in self._of(robot):
                stream.hold_until(last.t - _LAG_S, sink)

    def _check_silence(self, robot: str, t: float, arrived_at: float, sink: Sink) -> None:
        last = self._last_messages.get(robot)
        if last and t - last.t > last.longest_silence_s and not is_absurd(t, last.t, arrived_at):
            for stream in self._of(robot):
                stream.interrupt(last.t, sink)
                stream.resume(t)

    def _note_alive(self, robot: str, t: float) -> None:
        """A slightly older time is that of another axis, and a much older one means a new clock."""
        last = self._last_messages.get(robot)
        if last and not last.t - LONGEST_SILENCE_S <= t < last.t:
            last.t = t
            self._changed.add(robot)

    def _of(self, robot: str) -> list[Stream]:
        return [self._streams.of(axis) for axis in self._fleet.robots[robot].values()]

    def take_changed(self) -> dict[str, Any]:
        changed, self._changed = self._changed, set()
        return {f"alive/{robot}": asdict(self._last_messages[robot]) for robot in changed}

    def load(self, saved: dict[str, Any]) -> None:
        for robot in self._fleet.robots:
            if last := saved.get(f"alive/{robot}"):
                self._last_messages[robot] = _LastMessage(**last)


def _without_repeats(readings: list[TimedValue], merger: Merger) -> list[TimedValue]:
    """A gateway may list a tag again with the time of its last change, even when the tag has turned bad."""
    kept, newest = [], cache(partial(_newest_value, merger))
    for reading in readings:
        t, signal, value = reading
        if t != merger.latest.get(signal):
            kept.append(reading)
            continue
        if value != newest(signal):
            kept.append(reading._replace(t=t + _MOMENT_S) if value is None else reading)
    return kept


def _newest_value(merger: Merger, signal: str) -> float | None:
    waiting = (changes[signal] for _, changes in reversed(merger.waiting) if signal in changes)
    return next(waiting, merger.values.get(signal))


def _readings(part: AxisSamples) -> list[TimedValue]:
    if isinstance(part.t, float):
        return [TimedValue(part.t, signal, known(float(value))) for signal, value in part.signals.items()]
    times = part.t.tolist()
    return [
        TimedValue(t, signal, known(value))
        for signal, values in part.signals.items()
        for t, value in zip(times, np.broadcast_to(values, len(times)).tolist(), strict=True)
    ]
