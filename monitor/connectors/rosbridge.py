"""Reads `sensor_msgs/JointState` through rosbridge, so that this machine needs no ROS."""

import json
import time
from collections.abc import Sequence
from typing import Any, ClassVar

import msgspec
import numpy as np
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, WebSocketException

from monitor.base.settings import tls_context
from monitor.config.connect import RosbridgeSettings
from monitor.config.fleet import Axis
from monitor.config.network import host_and_port
from monitor.connectors.connector import ConnectorError, Readings, Receiver, check_axis_names, peer_text
from monitor.recordings.ros import UR_JOINT

PORT = 9090
MAX_MESSAGE_BYTES = 2**18
_REPORT_AFTER_S = 2.0  # joints may come in separate messages

_Values = list[float | None]


class _Stamp(msgspec.Struct):
    """ROS 2 and ROS 1 name the parts differently."""

    sec: float = 0
    nanosec: float = 0
    secs: float = 0
    nsecs: float = 0


class _Header(msgspec.Struct):
    stamp: _Stamp = msgspec.field(default_factory=_Stamp)


class _JointState(msgspec.Struct):
    name: list[str]
    header: _Header = msgspec.field(default_factory=_Header)
    position: _Values = []
    velocity: _Values = []
    effort: _Values = []


class Rosbridge:
    in_si_units: ClassVar[bool] = True
    on_change: ClassVar[bool] = False

    def __init__(self, settings: RosbridgeSettings, axes: Sequence[Axis], place: str) -> None:
        check_axis_names(settings.joints, axes, f"{place}.joints")
        self._settings, self._axes = settings, axes
        self._tls = tls_context(settings.ca_file, place) if settings.url.startswith("wss://") else None

    async def read(self, receiver: Receiver) -> None:
        settings = self._settings
        host, port = host_and_port(settings.url)
        default: dict[str, Any] = {} if port or self._tls else {"host": host, "port": PORT}
        joints = JointStates(settings, self._axes)
        try:
            async with connect(
                settings.url,
                ssl=self._tls,
                proxy=None,
                compression=None,
                max_size=MAX_MESSAGE_BYTES,
                close_timeout=0.5,
                **default,
            ) as bridge:
                # ROS 2 also takes this form of the type's name. With it, the topic need not exist yet.
                request = {"op": "subscribe", "topic": settings.topic, "type": "sensor_msgs/JointState"}
                await bridge.send(json.dumps(request))
                receiver.expect(f"JointState on {settings.topic}")
                receiver.describe(f"JointState on {settings.topic}")
                while True:
                    joints.take(await bridge.recv(), receiver)
        except ConnectionClosed as error:
            raise ConnectorError(f"the connection was closed: {peer_text(error)}") from None
        except (WebSocketException, ValueError) as error:
            raise ConnectorError(f"there is no rosbridge at this address: {peer_text(error)}") from None


class JointStates:
    """Turns one connection's messages into readings, and says what they lack."""

    def __init__(self, settings: RosbridgeSettings, axes: Sequence[Axis]) -> None:
        self._settings, self._axes = settings, axes
        self._load = settings.effort or "torque"
        self._columns: dict[tuple[str, ...], list[int | None]] = {}
        self._names: dict[str, None] = {}
        # Whether each axis has had a position, a velocity and an effort since the last report.
        self._seen = np.zeros((3, len(axes)), np.bool_)
        self._reported_at = time.monotonic()

    def take(self, message: str | bytes, receiver: Receiver) -> None:
        if (state := self._joint_state(message)) is None:
            return
        columns = self._columns_of(state.name)
        arrays = (state.position, state.velocity, state.effort)
        if any(array and len(array) != len(state.name) for array in arrays):
            raise ConnectorError(
                f"a message on {self._settings.topic} does not have one value for each joint name"
            )
        rows = [[None if at is None or not array else array[at] for at in columns] for array in arrays]
        values = np.array(rows, np.float64)
        known = ~np.isnan(values)
        self._seen |= known
        if time.monotonic() - self._reported_at > _REPORT_AFTER_S:
            receiver.warn(self._what_is_missing())
        if (known[2] & (known[0] | known[1])).any():
            stamp = state.header.stamp
            # Some drivers leave the stamp at 0.
            t = stamp.sec + stamp.secs + (stamp.nanosec + stamp.nsecs) / 1e9 or time.time()
            signals = dict(zip(("position", "speed", self._load), values[:, None], strict=True))
            receiver.add(Readings(np.array([t]), signals))

    def _joint_state(self, message: str | bytes) -> _JointState | None:
        try:
            document = json.loads(message)  # it also reads the bare NaN that some versions write
            if document["op"] == "status" and document.get("level") == "error":
                raise ConnectorError(f"rosbridge says: {peer_text(document.get('msg'))}")
            if document["op"] != "publish" or document["topic"] != self._settings.topic:
                return None
            return msgspec.convert(document["msg"], _JointState)
        except (ValueError, msgspec.ValidationError, KeyError, TypeError, RecursionError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else peer_text(error)
            raise ConnectorError(f"a message is not a JointState from rosbridge: {cause}") from None

    def _columns_of(self, names: list[str]) -> list[int | None]:
        if (key := tuple(names)) not in self._columns:
            if len(self._columns) >= 16:
                self._columns.clear()
            if len(self._names) < 32:
                self._names |= dict.fromkeys(names[:32])
            if not self._settings.effort and any(name.endswith(UR_JOINT) for name in names):
                raise ConnectorError(
                    "effort may be a torque in Nm or, as in older UR drivers, a current in A; "
                    'set connect.effort to "torque" or "current"'
                )
            self._columns[key] = [self._column(axis, names) for axis in self._axes]
        return self._columns[key]

    def _column(self, axis: Axis, names: list[str]) -> int | None:
        stated = self._settings.joints.get(axis.name)
        found = [name for name in names if name == (stated or axis.name)]
        if not (found or stated) and axis.joint:
            found = [name for name in names if axis.joint.has_ros_name(name)]
        if len(found) > 1:
            raise ConnectorError(
                f"{axis.name} could be any of {peer_text(', '.join(found))}; name it in connect.joints"
            )
        return names.index(found[0]) if found else None

    def _what_is_missing(self) -> str | None:
        position, velocity, effort = self._seen
        has_unit = np.array([axis.settings.position_unit is not None for axis in self._axes])
        absent = ~self._seen.any(axis=0)
        hint = f"; it has {peer_text(', '.join(self._names))}, which connect.joints can name"
        kinds = (
            (absent, "joint", hint),
            (~absent & ~effort, "effort", ""),
            (~absent & ~velocity & ~(position & has_unit), "velocity", "; a position needs position_unit"),
        )
        lacks = [
            f"{self._settings.topic} has no {what} for "
            f"{', '.join(self._axes[nth].name for nth in np.flatnonzero(which).tolist())}{advice}"
            for which, what, advice in kinds
            if which.any()
        ]
        if np.logical_or.reduce([which for which, _, _ in kinds]).all():
            raise ConnectorError("; ".join(lacks))
        self._seen[:], self._reported_at = False, time.monotonic()
        return "; ".join(lacks) or None
