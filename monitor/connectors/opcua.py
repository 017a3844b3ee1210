"""Reads the OPC UA nodes that the user names, by subscription and with their source timestamps."""

import asyncio
import math
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, ClassVar

from asyncua import Client, Node, ua
from asyncua.common.subscription import DataChangeNotif

from monitor.base.errors import InputError
from monitor.config.connect import OpcUaNode, OpcUaSettings
from monitor.config.fleet import Axis
from monitor.connectors.connector import ConnectorError, Receiver, check_axis_names
from monitor.connectors.held_values import HeldValues
from monitor.connectors.opcua_client import Sessions
from monitor.samples.programs import PROGRAM, program_code
from monitor.samples.signals import is_complete_sample
from monitor.samples.stop_signals import STOP_SIGNALS

_PUBLISH_S = 0.1
_RELEASE_S = 0.25
_SILENT_S = 3.0
_MOST_WAITING = 100_000
_MOST_NAMED = 3

_Target = tuple[int, str, OpcUaNode]  # an axis's place in the robot, its signal, and where that is


class OpcUa:
    in_si_units: ClassVar[bool] = False
    on_change: ClassVar[bool] = True

    def __init__(self, settings: OpcUaSettings, axes: Sequence[Axis], place: str) -> None:
        check_axis_names(settings.nodes, axes, f"{place}.nodes")
        self.sessions, self._settings, self._axes = Sessions(settings, place), settings, axes
        self._hint = f"`strainwatch check --browse {axes[0].robot}` lists the server's nodes"
        for axis in axes:
            nodes = settings.nodes.get(axis.name, {})
            if nodes and "speed" not in nodes and axis.settings.position_unit is None:
                raise InputError(f"{place}.nodes.{axis.name}: a position needs the axis's position_unit")

    async def read(self, receiver: Receiver) -> None:
        async with self.sessions.open() as client:
            if not self._settings.nodes:
                raise ConnectorError(f"connect.nodes is empty; {self._hint}")
            receiver.expect("value")
            clock = client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime)
            server_t = _seconds(await clock.read_value()) or time.time()
            nodes = [self._settings.nodes.get(axis.name, {}) for axis in self._axes]
            if self._settings.program:
                nodes = [own and {PROGRAM: self._settings.program, **own} for own in nodes]
            changes = _Changes(self._axes, nodes, HeldValues(nodes, server_t, time.monotonic()))
            subscription = await self._subscribe(client, changes)
            receiver.describe(f"{len(changes.targets)} nodes")
            try:
                while True:
                    await asyncio.sleep(_RELEASE_S)
                    asked_at = time.monotonic()
                    await clock.read_value()  # only an answer shows that silence means no change
                    if asked_at - (subscription.last_publish_at or asked_at) > _SILENT_S:
                        raise ConnectorError("the server has stopped the subscription")
                    self._pass_on(changes, asked_at, receiver)
            finally:
                if len(changes.held):  # the last changes before a break may be a collision
                    receiver.add(changes.held.release_all())

    def _pass_on(self, changes: "_Changes", alive_at: float, receiver: Receiver) -> None:
        if changes.failure or (changes.has_all_values and not changes.is_usable):
            raise ConnectorError(changes.failure or self._problem(changes))
        receiver.warn(self._problem(changes))
        if changes.is_usable and len((readings := changes.held.release(alive_at)).t):
            receiver.add(readings)

    async def _subscribe(self, client: Client, changes: "_Changes") -> Any:
        namespaces = await client.get_namespace_array()
        for axis, nodes in enumerate(changes.nodes):
            for signal, named in nodes.items():
                if (node := _node_id(named.node, namespaces)) is None:
                    changes.note((axis, signal, named), "is unknown")
                else:
                    changes.targets.setdefault(node, []).append((axis, signal, named))
        parameters = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=_PUBLISH_S * 1000,
            RequestedLifetimeCount=300,
            RequestedMaxKeepAliveCount=5,
            MaxNotificationsPerPublish=10_000,
            PublishingEnabled=True,
        )
        subscription = await client.create_subscription(parameters, changes)
        interval_s = self._settings.sampling_interval_s
        results = (
            await subscription.subscribe_data_change(
                [client.get_node(node) for node in changes.targets],
                queuesize=min(max(10, math.ceil(1 / interval_s)), 1000),
                sampling_interval=ua.Double(interval_s * 1000),
            )
            if changes.targets
            else []
        )
        for targets, result in zip(changes.targets.values(), results, strict=True):
            if isinstance(result, ua.StatusCode):
                for target in targets:
                    changes.note(target, f"is {result.name}")
        return subscription

    def _problem(self, changes: "_Changes") -> str | None:
        problems = [problem for problem in dict.fromkeys(changes.problems.values()) if problem]
        if unread := [axis.name for axis in self._axes if axis.name not in self._settings.nodes]:
            problems.append(f"connect.nodes has no nodes for {', '.join(unread)}")
        text = "; ".join(problems[:_MOST_NAMED])
        text += f"; and {len(problems) - _MOST_NAMED} more" if len(problems) > _MOST_NAMED else ""
        return f"{text}; {self._hint}" if "unknown" in text.lower() else text or None


class _Changes:
    """The subscription's handler."""

    def __init__(self, axes: Sequence[Axis], nodes: list[dict[str, OpcUaNode]], held: HeldValues) -> None:
        self._axes, self.nodes, self.held = axes, nodes, held
        self.targets: dict[ua.NodeId, list[_Target]] = {}
        self.problems: dict[tuple[int, str], str | None] = {}
        self.failure: str | None = None
        self._good: list[set[str]] = [set() for _ in axes]  # the signals that have had a good value

    @property
    def has_all_values(self) -> bool:
        return len(self.problems) == sum(map(len, self.nodes))

    @property
    def is_usable(self) -> bool:
        return any(map(is_complete_sample, self._good))

    def note(self, target: _Target, problem: str | None) -> None:
        axis, signal, named = target
        whose = signal if signal == PROGRAM else f"{self._axes[axis].name} {signal}"
        self.problems[axis, signal] = problem and f"{named.node} ({whose}) {problem}"
        if problem is None:
            self._good[axis].add(signal)

    def datachange_notification(self, node: Node, val: Any, data: DataChangeNotif) -> None:
        if len(self.held) > _MOST_WAITING:
            self.failure = f"the server sent more than {_MOST_WAITING} changes at once"
            return
        sent, now = data.monitored_item.Value, time.monotonic()
        t = _seconds(sent.SourceTimestamp) or _seconds(sent.ServerTimestamp)
        for target in self.targets[node.nodeid]:
            value, problem = _number(val, sent.StatusCode, target[2].index, target[1])
            self.note(target, problem)
            self.held.change(target[0], target[1], value, t, now)

    def status_change_notification(self, status: ua.StatusChangeNotification) -> None:
        self.failure = f"the server ended the subscription: {status.Status.name}"


def _number(
    value: Any, status: ua.StatusCode | None, index: int | None, signal: str
) -> tuple[float, str | None]:
    """The value, or NaN and the reason."""
    if status is not None and status.value >> 30:  # Uncertain or Bad; the lower bits are only notes
        return math.nan, f"is {status.name}"
    if isinstance(value, list) != (index is not None):
        return math.nan, "is an array, so it needs an index" if index is None else "is not an array"
    if index is not None:
        if index >= len(value):
            return math.nan, f"has only {len(value)} items"
        value = value[index]
    if signal == PROGRAM:
        value = value.Text or "" if isinstance(value, ua.LocalizedText) else value
        if isinstance(value, bool) or not isinstance(value, str | int | float | None):
            return math.nan, "is neither text nor a number"
        return program_code(value), None
    if isinstance(value, bool) and signal in STOP_SIGNALS:
        return float(value), None
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
        return math.nan, "is not a number"
    return float(value), None


def _seconds(moment: object) -> float | None:
    """OPC UA writes a missing time as the year 1601."""
    if not isinstance(moment, datetime) or not 1601 < moment.year < 3000:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _node_id(text: str, namespaces: list[str]) -> ua.NodeId | None:
    try:
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            text = f"ns={namespaces.index(uri)};{rest}"
        prefix, is_string, name = text.partition(";s=")
        if is_string:  # a name may itself hold a semicolon
            return ua.NodeId(ua.String(name), ua.Int16(int(prefix.removeprefix("ns="))))
        return ua.NodeId.from_string(text)
    except (ValueError, ua.UaError):
        return None
