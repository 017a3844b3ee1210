"""One edge node: its sequence numbers, its devices, and how long their values hold."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec

from monitor.config.fleet import Fleet
from monitor.config.sources import DEFAULT_HOLD_S
from monitor.samples.block import Sink
from monitor.samples.signals import MAIN_SIGNALS
from monitor.telemetry.merge import TimedValue
from monitor.telemetry.sparkplug.births import Birth
from monitor.telemetry.sparkplug.readings import MessageReadings
from monitor.telemetry.sparkplug.wire import Payload
from monitor.telemetry.streams import CLOCK_STEP_S, REDELIVERY_REACH_S, Stream, Streams, is_absurd

HOLD_LAG_S = 5.0  # held values stay this far behind the node's clock, so that changes in transit come first
TURNING_HOLD_S = 300.0  # a death can be lost, as when a bridge fails, and must not add wear for ever

_SAME_CLOCK_S = 30.0  # metrics stamped further than this from their message are on another device's clock


class Session(msgspec.Struct):
    """What changes with each message, and is saved."""

    bd_seq: int | None = None  # ties a death to the birth of the same connection
    birth_t: float | None = None
    seq: int | None = None
    t: float | None = None  # of the latest message, by the node's clock


class Node:
    def __init__(self, fleet: Fleet, streams: Streams) -> None:
        self._fleet, self._streams = fleet, streams
        self.session = Session()
        self.births: dict[str, Birth] = {}  # by device; "" is the node itself
        self.heard_at: float | None = None  # None while we may have missed something, even its death

    @property
    def is_watched(self) -> bool:
        return any(birth.is_read for birth in self.births.values())

    def is_repeat(self, kind: str, payload: Payload) -> bool:
        """Only a node that publishes at QoS 1, against the specification, has messages delivered twice."""
        session = self.session
        if payload.t is None or session.t is None or not 0 <= session.t - payload.t <= REDELIVERY_REACH_S:
            return False
        if kind == "NBIRTH":
            return (
                payload.t == session.birth_t and payload.t < session.t and _bd_seq(payload) == session.bd_seq
            )
        missed = self.missed(payload)
        return missed > 0 and (payload.t < session.t or missed > 127)

    def born(self, payload: Payload, arrived_at: float, sink: Sink) -> None:
        """Its devices must declare themselves again. A rebirth within one connection leaves no gap."""
        if self.heard_at is None or _bd_seq(payload) != self.session.bd_seq:
            self._forget(list(self.births), sink)
        self._advance(payload, arrived_at, sink)
        for birth in self.births.values():
            birth.alive = False
        self.session.bd_seq, self.session.birth_t = _bd_seq(payload), payload.t

    def follow(self, payload: Payload, arrived_at: float, sink: Sink) -> int:
        """Take note of a message in the sequence. Gives how many were lost before it."""
        missed = self.missed(payload)
        if missed:
            self._forget(list(self.births), sink)
        self._advance(payload, arrived_at, sink)
        return missed

    def died(self, payload: Payload, sink: Sink) -> bool:
        """The broker may deliver the will of an old connection after the birth of the next one."""
        bd_seq = _bd_seq(payload)
        if bd_seq is not None and self.session.bd_seq not in (None, bd_seq):
            return False
        was_watched = any([self.device_died(device, sink) for device in self.births])  # noqa: C419
        self.session.seq = self.heard_at = None
        return was_watched

    def device_died(self, device: str, sink: Sink) -> bool:
        """Whether a living device with axes has died."""
        birth = self.births.get(device)
        if birth is None:
            return False
        self._forget([device], sink)
        was_alive, birth.alive = birth.alive, False
        return was_alive and bool(birth.signals)

    def declare(self, device: str, birth: Birth, sink: Sink) -> None:
        earlier = self.births.get(device)
        if earlier and earlier.signals != birth.signals:
            self._forget([device], sink)
        self.births[device] = birth

    def take(
        self, birth: Birth, payload: Payload, arrived_at: float, sink: Sink, *, is_birth: bool
    ) -> MessageReadings:
        message_t = payload.t or arrived_at
        found = birth.sort(payload.metrics, message_t)
        for axes, t, code in found.programs:
            self._streams.programs.add(axes, t, code, arrived_at)
        for index, readings in found.current.items():
            stream = self._streams.of(self._fleet.axes[index])
            if is_birth:
                readings = _at_birth(readings, stream, message_t)
            main_t = max((t for t, signal, _ in readings if signal in MAIN_SIGNALS), default=None)
            stream.add_ordered(readings, None, arrived_at, sink, len(found.current))
            if main_t is not None and not is_absurd(main_t, message_t, arrived_at):
                stream.skew_s = main_t - message_t if abs(main_t - message_t) > _SAME_CLOCK_S else 0.0
        for index, readings in found.historical.items():
            history = self._streams.of(self._fleet.axes[index], "history")
            history.add_ordered(readings, birth.hold_s or DEFAULT_HOLD_S, arrived_at, sink)
        # Samples are no changes that hold. A birth, or an array with its own times, may repeat earlier ones.
        for by_axis, may_repeat in ((found.spaced, is_birth), (found.timed, True)):
            for index, readings in by_axis.items():
                stream = self._streams.of(self._fleet.axes[index])
                add = stream.add_new if may_repeat else stream.add_ordered
                add(readings, birth.hold_s or stream.axis.settings.max_gap_s, arrived_at, sink)
        return found

    def hold(self, now: float, sink: Sink) -> None:
        """A node that is alive and silent has nothing new to tell."""
        if self.heard_at is None or self.session.t is None:
            return
        silent_s = now - self.heard_at
        for birth in self.births.values():
            for stream, _ in self._streams_of(birth) if birth.alive else ():
                if silent_s <= (birth.hold_s or TURNING_HOLD_S) or not (birth.hold_s or stream.is_turning):
                    stream.hold_until(self.session.t + silent_s - HOLD_LAG_S, sink)

    def missed(self, payload: Payload) -> int:
        """How many messages of the sequence lie between the last one and this."""
        return (
            0
            if payload.seq is None or self.session.seq is None
            else (payload.seq - self.session.seq - 1) % 256
        )

    def _advance(self, payload: Payload, arrived_at: float, sink: Sink) -> None:
        t, before_t = payload.t or arrived_at, self.session.t
        self.session.seq, self.heard_at = payload.seq, arrived_at
        if is_absurd(t, math.inf if before_t is None else before_t, arrived_at):
            return
        self.session.t = t
        if before_t is None or 0 <= t - before_t < 1:
            return
        for birth in self.births.values():
            if t < before_t - CLOCK_STEP_S or (birth.hold_s and t - before_t > birth.hold_s):
                for stream, _ in self._streams_of(birth):
                    stream.interrupt(before_t, sink)
                    stream.resume(t)

    def _forget(self, devices: list[str], sink: Sink) -> None:
        """Values held up to the node's latest message, and are unknown from there on."""
        for device in devices:
            for stream, signals in self._streams_of(self.births[device]):
                stream.interrupt(self.session.t or 0.0, sink, lost=signals)

    def _streams_of(self, birth: Birth) -> Iterator[tuple[Stream, set[str]]]:
        for index, signals in birth.signals.items():
            yield self._streams.of(self._fleet.axes[index]), signals

    def dump_births(self) -> dict[str, Any]:
        return {
            device: {
                "alive": birth.alive,
                "declaration": msgspec.to_builtins(birth.declaration, str_keys=True),
            }
            for device, birth in self.births.items()
        }


def _bd_seq(payload: Payload) -> int | None:
    found = (metric.value for metric in payload.metrics if metric.name == "bdSeq")
    return next((value for value in found if isinstance(value, int)), None)


def _at_birth(readings: list[TimedValue], stream: Stream, message_t: float) -> list[TimedValue]:
    """A birth tells the state at one moment, though some nodes stamp each value with its last change."""
    t = max(reading.t for reading in readings)
    if t <= max(stream.merger.stamps.values(), default=0.0):
        t = message_t + stream.skew_s
    return [reading._replace(t=t) for reading in readings]
