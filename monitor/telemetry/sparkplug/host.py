"""The host application: reads Sparkplug messages, and asks nodes for the births that it lacks."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec

from monitor.config.fleet import Fleet
from monitor.config.sources import SPARKPLUG_ROOT
from monitor.samples.block import Sink
from monitor.telemetry.name_map import NameMap
from monitor.telemetry.rejection import Rejection, quoted
from monitor.telemetry.sparkplug.births import MetricMapper
from monitor.telemetry.sparkplug.node import Node, Session
from monitor.telemetry.sparkplug.readings import Declaration
from monitor.telemetry.sparkplug.reorder import MAX_AHEAD, Early, EarlyMessages
from monitor.telemetry.sparkplug.wire import Payload, read_payload, rebirth_request
from monitor.telemetry.streams import Streams

log = logging.getLogger(__name__)

REBIRTH_INTERVAL_S = 10.0  # for each node; doubles while the requests go unanswered
LONGEST_REBIRTH_INTERVAL_S = 600.0
MAX_SENDERS = 20_000  # nodes and devices
MAX_DECLARED_METRICS = 300_000

_NODE_KINDS = ("NBIRTH", "NDATA", "NDEATH")
_DEVICE_KINDS = ("DBIRTH", "DDATA", "DDEATH")
_SESSION_KEY, _BIRTHS_KEY = "sparkplug-session/", "sparkplug-births/"


class Host:
    def __init__(self, fleet: Fleet, name_maps: Sequence[NameMap], streams: Streams) -> None:
        self._fleet, self._streams, self._mapper = fleet, streams, MetricMapper(name_maps)
        self._nodes: dict[str, Node] = {}  # by GROUP/NODE
        self._early = EarlyMessages()
        self._senders = self._declared = 0
        self._changed: set[str] = set()
        self._births_changed: set[str] = set()
        self._saved: set[str] = set()
        self._wanted = set(self._mapper.named_nodes())  # a node sends nothing while no value changes
        self._asked: dict[str, tuple[float, float]] = {}  # when, and how long to wait after it
        # One sequence runs through all the messages of a node, so we must receive all its devices.
        self.filters = [
            wanted
            for name_map in name_maps
            for wanted in name_map.filters("/".join([*name_map.source.topic.split("/")[:4], "#"]))
        ]

    def decode(self, topic: str, encoded: bytes, arrived_at: float, sink: Sink) -> list[Rejection]:
        levels = topic.split("/")
        if len(levels) < 4 or levels[2] in ("NCMD", "DCMD") or levels[1] == "STATE":
            return []
        if len(levels) > 5 or levels[2] not in (_DEVICE_KINDS if levels[4:] else _NODE_KINDS) or "" in levels:
            raise Rejection("unknown_topic", "not a topic of Sparkplug B")
        (name, kind, device), payload = _parts(topic), read_payload(encoded)
        node = self._node(name)
        is_in_sequence = kind not in ("NBIRTH", "NDEATH") and payload.seq is not None
        twin = self._early.find(name, payload.seq)
        if kind != "NDEATH" and (node.is_repeat(kind, payload) or (twin and twin.payload == encoded)):
            return (
                [Rejection("duplicate", f"message {payload.seq} arrived a second time")]
                if node.is_watched
                else []
            )
        if twin or not is_in_sequence or node.missed(payload) > MAX_AHEAD:
            self._release(name, sink, give_up=True)
        missed = node.missed(payload) if is_in_sequence else 0
        if 0 < missed <= MAX_AHEAD and (wait_s := self._reorder_s(name, device)):
            self._early.add(name, Early(topic, encoded, payload.seq or 0, arrived_at, wait_s))
            self._release(name, sink)
            return []
        try:
            return self._take(topic, payload, arrived_at, sink)
        finally:
            self._release(name, sink)

    def _reorder_s(self, name: str, device: str) -> float:
        """0 for a node that no source reads."""
        sources = [source for birth in self._nodes[name].births.values() for source in birth.sources]
        with suppress(Rejection):
            sources += self._mapper.sources(_sender(name, device))
        return max((source.reorder_s for source in sources), default=0.0)

    def _release(self, name: str, sink: Sink, now: float | None = None, *, give_up: bool = False) -> None:
        """Take the early messages whose turn has come, or that need not wait any longer."""
        node = self._nodes[name]
        while early := self._early.take_next(name, node.session.seq, now, give_up=give_up):
            try:
                rejections = self._take(early.topic, read_payload(early.payload), early.arrived_at, sink)
            except Rejection as rejection:
                rejections = [rejection]
            except Exception as error:
                # The message is saved, so a fault of ours would otherwise stop every later start too.
                log.exception("A decoder failed")
                rejections = [Rejection("decoder_error", type(error).__name__)]
            for problem in rejections:
                sink.reject(problem.reason, f"{quoted(early.topic)}: {problem.detail}")
            if early.is_before_break:
                node.heard_at = None

    def _take(self, topic: str, payload: Payload, arrived_at: float, sink: Sink) -> list[Rejection]:
        name, kind, device = _parts(topic)
        node = self._nodes[name]
        self._changed.add(name)
        if kind.endswith(("BIRTH", "DEATH")):
            self._births_changed.add(name)
        if kind == "NDEATH":
            self._wanted.discard(name)
            return (
                [Rejection("device_death", "the node has gone offline")] if node.died(payload, sink) else []
            )
        if kind == "NBIRTH":
            node.born(payload, arrived_at, sink)
            self._wanted.discard(name)
        elif (missed := node.follow(payload, arrived_at, sink)) and node.is_watched:
            sink.reject(
                "sequence_gap", f"{quoted(topic)}: {missed} lost before message {payload.seq}", missed
            )
            self._want_birth(name)
        if kind == "DDEATH":
            return (
                [Rejection("device_death", "the device has gone offline")]
                if node.device_died(device, sink)
                else []
            )
        read = self._birth if kind.endswith("BIRTH") else self._data
        return read(name, device, payload, arrived_at, sink)

    def _node(self, name: str) -> Node:
        if name not in self._nodes:
            self._check_capacity(1, 0)
            self._nodes[name] = Node(self._fleet, self._streams)
        return self._nodes[name]

    def _check_capacity(self, senders: int, metrics: int) -> None:
        if self._senders + senders > MAX_SENDERS or self._declared + metrics > MAX_DECLARED_METRICS:
            limits = f"{MAX_SENDERS} nodes and devices, or {MAX_DECLARED_METRICS} metrics"
            raise Rejection("too_large", f"more than {limits}; narrow the source's topic")
        self._senders, self._declared = self._senders + senders, self._declared + metrics

    def _birth(
        self, name: str, device: str, payload: Payload, arrived_at: float, sink: Sink
    ) -> list[Rejection]:
        node = self._nodes[name]
        birth, unknown_names = self._mapper.birth(_sender(name, device), Declaration.of(payload.metrics))
        earlier = node.births.get(device)
        replaced = earlier.declaration.size if earlier else 0
        self._check_capacity(int(bool(device) and not earlier), birth.declaration.size - replaced)
        node.declare(device, birth, sink)
        if birth.is_read and name in self._asked:
            self._asked[name] = self._asked[name][0], REBIRTH_INTERVAL_S
        return [*unknown_names, *node.take(birth, payload, arrived_at, sink, is_birth=True).problems.values()]

    def _data(
        self, name: str, device: str, payload: Payload, arrived_at: float, sink: Sink
    ) -> list[Rejection]:
        node = self._nodes[name]
        birth = node.births.get(device)
        if birth and birth.alive:
            found = node.take(birth, payload, arrived_at, sink, is_birth=False)
            if "no_birth" in found.problems:
                self._want_birth(name)
            if found.has_new_joints:
                self._births_changed.add(name)
            return list(found.problems.values())
        sources = self._mapper.sources(_sender(name, device))
        if any(source.rebirth for source in sources):
            self._wanted.add(name)
        return (
            [Rejection("no_birth", "data arrived without a birth message, so its metrics are not known")]
            if sources
            else []
        )

    def _want_birth(self, name: str) -> None:
        births = self._nodes[name].births.values()
        if any(source.rebirth for birth in births if birth.is_read for source in birth.sources):
            self._wanted.add(name)

    def tick(self, now: float, sink: Sink) -> list[tuple[str, bytes]]:
        for name in list(self._early.by_node):
            self._release(name, sink, now)
        for name, node in self._nodes.items():
            if name not in self._early.by_node:
                node.hold(now, sink)
        requests = []
        for name in sorted(self._wanted):
            asked_at, wait_s = self._asked.get(name, (now, 0.0))
            if not 0 <= now - asked_at < wait_s:
                self._wanted.remove(name)
                self._asked[name] = now, min(max(2 * wait_s, REBIRTH_INTERVAL_S), LONGEST_REBIRTH_INTERVAL_S)
                group, node_id = name.split("/")
                requests.append((f"{SPARKPLUG_ROOT}/{group}/NCMD/{node_id}", rebirth_request(now)))
        return requests

    def flush(self, sink: Sink) -> None:
        for name in list(self._early.by_node):
            self._release(name, sink, give_up=True)

    def connection_lost(self) -> None:
        """No value is held until a node sends again. Its sequence number then shows what was missed."""
        self._wanted.update(self._mapper.named_nodes())
        self._early.connection_lost()
        for name, node in self._nodes.items():
            node.heard_at = None
            self._want_birth(name)

    def take_changed(self) -> dict[str, Any]:
        dumped = self._early.take_changed()
        for name in self._changed:
            node = self._nodes[name]
            # A saved birth must be replaced even by one that has none of our metrics.
            if node.is_watched or name in self._saved:
                self._saved.add(name)
                dumped[_SESSION_KEY + name] = msgspec.to_builtins(node.session)
                if name in self._births_changed:
                    dumped[_BIRTHS_KEY + name] = node.dump_births()
        self._changed, self._births_changed = set(), set()
        return dumped

    def load(self, saved: dict[str, Any]) -> None:
        for name in [key.removeprefix(_BIRTHS_KEY) for key in saved if key.startswith(_BIRTHS_KEY)]:
            node = self._node(name)
            self._saved.add(name)
            node.session = msgspec.convert(saved[_SESSION_KEY + name], Session)
            for device, dumped in saved[_BIRTHS_KEY + name].items():
                declaration = msgspec.convert(dumped["declaration"], Declaration, str_keys=True)
                try:
                    birth, _ = self._mapper.birth(_sender(name, device), declaration)
                except Rejection:
                    continue  # Its robot is no longer configured.
                if birth.is_read:
                    self._check_capacity(int(bool(device)), declaration.size)
                    birth.alive, node.births[device] = dumped["alive"], birth
        self._early.load(saved)
        for name in self._early.by_node:
            self._node(name)
        self.connection_lost()


def _parts(topic: str) -> tuple[str, str, str]:
    """GROUP/NODE, the type of message, and the device."""
    _, group, kind, node_id, *device = topic.split("/")
    return f"{group}/{node_id}", kind, "".join(device)


def _sender(node: str, device: str) -> str:
    return f"{node}/{device}" if device else node
