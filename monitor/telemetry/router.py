"""Sends each message to the decoder for its topic."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from monitor.config.fleet import Axis
from monitor.config.load import Config
from monitor.config.sources import SPARKPLUG_ROOT, Source
from monitor.samples.block import Sink
from monitor.samples.programs import PROGRAM, program_code
from monitor.samples.times import LARGEST_SECONDS, number_seconds
from monitor.telemetry import native, robot_clock
from monitor.telemetry.mapped import MappedReader, NothingToRead
from monitor.telemetry.name_map import NameMap
from monitor.telemetry.partial_samples import PartialSamples
from monitor.telemetry.payload import PayloadReader
from monitor.telemetry.program_changes import NamingSink
from monitor.telemetry.rejection import MAX_MESSAGE_BYTES, MAX_TOPIC_LENGTH, Rejection, quoted, unknown
from monitor.telemetry.streams import Streams
from monitor.telemetry.subscription_limit import within_limit
from monitor.telemetry.topics import topic_regex, without_overlap
from monitor.telemetry.unconfigured import Unconfigured

if TYPE_CHECKING:
    from monitor.telemetry.sparkplug.host import Host

log = logging.getLogger(__name__)

_OWN_OUTPUT = "strainwatch/"
_PLAIN_SAMPLE_BYTES = 400
_KEPT_ROUTES = 50_000


@dataclass(frozen=True, slots=True)
class _TopicTarget:
    """Where a topic leads: to sources, to a robot or one of its axes, or nowhere if it is not for us."""

    sources: tuple[tuple[Source, MappedReader, dict[str, str]], ...] = ()
    axes: dict[str, Axis] | None = None
    axis: Axis | None = None

    @property
    def is_program(self) -> bool:
        return bool(self.sources) and all(reader.is_program(names) for _, reader, names in self.sources)


class Router:
    """Raises InputError if a source names a robot or an axis that is not configured."""

    def __init__(self, config: Config) -> None:
        self._config, self._reader, self._streams = config, PayloadReader(), Streams(config)
        self._clocks = robot_clock.RobotClocks()
        self._partial = PartialSamples(config.fleet, self._streams)
        name_maps = [NameMap(config, nth) for nth in range(len(config.settings.sources))]
        mapped = [name_map for name_map in name_maps if not name_map.source.is_sparkplug]
        self._mapped = [
            (topic_regex(name_map.source.topic), name_map.source, MappedReader(name_map))
            for name_map in mapped
        ]
        self._sparkplug: Host | None = None
        if sparkplug := [name_map for name_map in name_maps if name_map.source.is_sparkplug]:
            from monitor.telemetry.sparkplug import host

            self._sparkplug = host.Host(config.fleet, sparkplug, self._streams)
        self._routes: dict[str, _TopicTarget] = {}
        self._plain_axes: dict[str, int] = {}  # by topic, the axes whose samples can go straight to the sink
        self._merges_topics = any(_supplies_other_topics(name_map.source) for name_map in name_maps)
        self._programs = self._streams.programs
        self._reads_programs = any(
            PROGRAM in one.source.signals or one.source.signal_in_topic for one in name_maps
        )
        self._latest_arrival: float | None = None
        self._only_cell: str | None = None
        self._has_failed = False
        self.unconfigured = Unconfigured(config)

        own = [f"{robot}/#" for robot in config.fleet.robots] if config.fleet.partial else ["#"]
        filters = [f"{native.TOPIC_ROOT}/{levels}" for levels in own]
        filters += [wanted for name_map in mapped for wanted in name_map.filters(name_map.source.topic)]
        filters = without_overlap(filters + (self._sparkplug.filters if self._sparkplug else []))
        self.subscriptions = within_limit(filters, config.broker.subscription_limit)

    def decode(
        self, topic: str, payload: bytes, arrived_at: float, sink: Sink, *, retained: bool = False
    ) -> None:
        """Give the sink the message's samples, or the reason why not. Never raises."""
        self._latest_arrival = arrived_at
        axis = self._plain_axes.get(topic)
        if axis is not None and len(payload) <= _PLAIN_SAMPLE_BYTES and payload[:1] == b"{" and not retained:
            try:
                sample = native.read_plain_sample(payload)
            except ValueError:
                pass
            else:
                t = sample.t if sample.t < LARGEST_SECONDS else number_seconds(sample.t)
                has_load = sample.torque == sample.torque or sample.current == sample.current
                if has_load and 0 <= t < LARGEST_SECONDS:
                    if self._programs.waiting:
                        sink = self._naming(sink, arrived_at)
                    sink.sample(
                        axis,
                        t,
                        sample.torque,
                        sample.speed,
                        sample.current,
                        sample.temperature,
                        sample.position,
                        math.nan if sample.program is None else program_code(sample.program),
                    )
                    return
        sink = self._naming(sink, arrived_at)
        for rejection in self._rejections(topic, payload, arrived_at, sink, retained):
            sink.reject(rejection.reason, f"{quoted(topic)}: {rejection.detail}")
            if rejection.name and not retained:
                self._note_unconfigured(rejection, topic, payload, arrived_at)

    def decode_for_cell(
        self, cell: str, topic: str, payload: bytes, arrived_at: float, sink: Sink, *, retained: bool = False
    ) -> None:
        """As `decode`, for a message that the robots of the other cells have had already."""
        self._only_cell = cell
        plain_axes, self._plain_axes = self._plain_axes, {}
        try:
            self.decode(topic, payload, arrived_at, sink, retained=retained)
        finally:
            self._only_cell, self._plain_axes = None, plain_axes

    def _is_wanted(self, axis: Axis) -> bool:
        return self._only_cell in (None, axis.cell)

    def _note_unconfigured(self, rejection: Rejection, topic: str, payload: bytes, now: float) -> None:
        """Only our own topics tell for certain which robot an axis belongs to."""
        root, robot, *axes = [*topic.split("/"), "", ""][:3]
        is_own = root == native.TOPIC_ROOT and not any(regex.fullmatch(topic) for regex, _, _ in self._mapped)
        if rejection.reason == "unknown_axis":
            if is_own:
                self.unconfigured.note(robot, [rejection.name], now)
            return
        if is_own and axes == [""] and self.unconfigured.admits(robot, now):  # so a frame is read only once
            with suppress(Rejection):
                _check_message(payload, retained=False)
                axes = native.axis_names(self._reader.read(payload))
        self.unconfigured.note(rejection.name, axes if is_own else (), now)

    def tick(self, now: float, sink: Sink) -> list[tuple[str, bytes]]:
        """Release what has waited long enough. Gives messages to publish."""
        # While messages are being worked off, a stream's silence is only known up to the latest of them.
        if self._latest_arrival is not None:
            now, self._latest_arrival = min(now, self._latest_arrival), None
        sink = self._naming(sink, now)
        self._streams.rest(now, sink)
        self._partial.tick(sink)
        return self._sparkplug.tick(now, sink) if self._sparkplug else []

    def flush(self, sink: Sink) -> None:
        """No more messages will come: release all that waits for one."""
        sink = self._naming(sink, -math.inf)
        if self._sparkplug:
            self._sparkplug.flush(sink)
        self._streams.flush(sink)

    def connection_lost(self) -> None:
        if self._sparkplug:
            self._sparkplug.connection_lost()

    def take_changed(self) -> dict[str, Any]:
        """State by key, as far as it has changed since the last call. Commit it with the ledgers."""
        nodes = self._sparkplug.take_changed() if self._sparkplug else {}
        return {
            **self._streams.take_changed(),
            **self._partial.take_changed(),
            **self._clocks.take_changed(),
            **nodes,
        }

    def load(self, saved: dict[str, Any]) -> None:
        self._streams.load(saved)
        self._clocks.load(saved)
        self._partial.load(saved)
        if self._sparkplug:
            self._sparkplug.load(saved)

    def _naming(self, sink: Sink, now: float) -> Sink:
        is_needed = self._reads_programs or self._programs.waiting
        return NamingSink(sink, self._programs, now) if is_needed else sink

    def _rejections(
        self, topic: str, payload: bytes, arrived_at: float, sink: Sink, retained: bool
    ) -> list[Rejection]:
        try:
            return self._decode(topic, payload, arrived_at, sink, retained)
        except Rejection as rejection:
            return [rejection.with_traceback(None)]
        except Exception as error:
            # A fault of ours must not stop the service, nor bring the same message back for ever.
            log.log(logging.DEBUG if self._has_failed else logging.ERROR, "A decoder failed", exc_info=True)
            self._has_failed = True
            return [Rejection("decoder_error", type(error).__name__)]

    def _decode(
        self, topic: str, payload: bytes, arrived_at: float, sink: Sink, retained: bool
    ) -> list[Rejection]:
        if len(topic) > MAX_TOPIC_LENGTH:
            raise Rejection("too_large", f"the topic has more than {MAX_TOPIC_LENGTH} characters")
        if self._sparkplug and topic.startswith(f"{SPARKPLUG_ROOT}/"):
            _check_message(payload, retained)
            return self._sparkplug.decode(topic, payload, arrived_at, sink)
        route = self._routes.get(topic) or self._find_route(topic)
        if not route.sources and not (route.axes and self._is_wanted(next(iter(route.axes.values())))):
            return []
        if self._reads_programs and route.is_program:
            _check_message(payload, retained=False)  # a retained program is the one that runs
            return self._read_sources(route, self._program_document(payload), arrived_at, sink)
        _check_message(payload, retained)
        document = self._reader.read(payload, is_own=route.axes is not None)
        if route.axes is None:
            return self._read_sources(route, document, arrived_at, sink)
        if change := native.program_alone(document):
            self._programs.add([route.axis] if route.axis else route.axes.values(), *change, arrived_at)
            return []
        parts, unknown_names = (
            ([native.read_axis(document, route.axis)], [])
            if route.axis
            else native.read_frame(document, route.axes)
        )
        if isinstance(document, dict) and robot_clock.KEY in document:
            parts = self._clocks.place(document[robot_clock.KEY], parts, arrived_at)
        for axis, t, signals in parts:
            self._streams.add_whole(axis, t, signals, arrived_at, sink)
        return unknown_names

    def _program_document(self, payload: bytes) -> object:
        """A name on a topic of its own is often sent as plain text."""
        try:
            return self._reader.read(payload)
        except Rejection:
            if payload.lstrip().startswith((b"{", b"[")):
                raise
            return payload[:_PLAIN_SAMPLE_BYTES].decode(errors="replace")

    def _read_sources(
        self, route: _TopicTarget, document: object, arrived_at: float, sink: Sink
    ) -> list[Rejection]:
        """Several sources may read one topic, and each takes or refuses the message by itself."""
        rejections, is_taken = [], False
        for source, reader, names in route.sources:
            try:
                parts, unknown_names, sent, programs = reader.read(document, names, arrived_at)
                if self._only_cell:
                    robots = self._config.settings.robots
                    parts = [part for part in parts if self._is_wanted(part.axis)]
                    programs = [change for change in programs if self._is_wanted(change[0])]
                    sent = {robot: t for robot, t in sent.items() if robots[robot].cell == self._only_cell}
                for axis, at, code in programs:
                    self._programs.add([axis], at, code, arrived_at)
                if source.is_whole:
                    for axis, t, signals in parts:
                        self._streams.add_whole(axis, t, signals, arrived_at, sink)
                else:
                    self._partial.add(source, parts, sent, arrived_at, sink)
                rejections += unknown_names
                is_taken = True
            except Rejection as rejection:
                rejections.append(rejection.with_traceback(None))
        return [rejection for rejection in rejections if not (is_taken and type(rejection) is NothingToRead)]

    def _find_route(self, topic: str) -> _TopicTarget:
        matches = [
            (source, reader, match.groupdict())
            for regex, source, reader in self._mapped
            if (match := regex.fullmatch(topic))
        ]
        wanted = tuple((source, reader, names) for source, reader, names in matches if reader.wants(names))
        if topic.startswith(_OWN_OUTPUT):
            route = _TopicTarget()
        else:
            route = _TopicTarget(wanted) if matches else self._own_route(topic)
        if len(self._routes) >= _KEPT_ROUTES:
            self._routes.clear()
        self._routes[topic] = route
        if route.axis and not self._merges_topics and route.axis.settings.speed_from == "speed":
            self._plain_axes[topic] = route.axis.index
        return route

    def _own_route(self, topic: str) -> _TopicTarget:
        root, *names = topic.split("/")
        if root != native.TOPIC_ROOT or len(names) not in (1, 2):
            raise Rejection(
                "unknown_topic",
                "the topic is neither telemetry/ROBOT, telemetry/ROBOT/AXIS nor a source's topic",
            )
        if names[0] not in self._config.settings.robots:
            raise unknown("robot", names[0])
        axes = self._config.fleet.robots.get(names[0])
        if axes is None or len(names) == 1:
            return _TopicTarget(axes=axes)
        if names[1] not in axes:
            raise unknown("axis", names[1])
        return _TopicTarget(axes=axes, axis=axes[names[1]])


def _supplies_other_topics(source: Source) -> bool:
    """Whether it may bring signals, such as temperature, for samples that come on another topic."""
    if source.names_only_program:
        return False
    return source.signal_in_topic or source.signals.keys().isdisjoint(("speed", "position"))


def _check_message(payload: bytes, retained: bool) -> None:
    if retained:
        raise Rejection(
            "retained",
            "a retained message may be old, so it is not counted; publish telemetry without the retain flag",
        )
    if len(payload) > MAX_MESSAGE_BYTES:
        raise Rejection("too_large", f"the message has {len(payload)} bytes; the limit is 4 MiB")
