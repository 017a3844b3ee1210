"""The packets of Universal Robots' Real-Time Data Exchange, protocol version 2. No input is ever set up."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.connectors.connector import ConnectorError, peer_text

PROTOCOL_VERSION, CONTROLLER_VERSION, SET_UP_OUTPUTS, START, DATA, TEXT = b"VvOSUM"

_HEADER = struct.Struct(">HB")  # the size, which includes the header, and the type
_SENT_TO_US = frozenset(b"VvOSUM")
_LARGEST_PACKET = 4096
_TYPES = {"DOUBLE": ">f8", "VECTOR6D": "(6,)>f8", "INT32": ">i4", "UINT32": ">u4"}

Packet = tuple[int, bytes]
Records = NDArray[Any]


def packet(kind: int, body: bytes = b"") -> bytes:
    return _HEADER.pack(_HEADER.size + len(body), kind) + body


def unpack(layout: str, body: bytes) -> tuple[int, ...]:
    if len(body) != struct.calcsize(layout):
        raise ConnectorError(f"an answer has {len(body)} bytes, but RTDE needs {struct.calcsize(layout)}")
    return struct.unpack(layout, body)


def text_message(body: bytes) -> str:
    """The text has its length in front. A source and a level follow it."""
    return peer_text(body[1 : 1 + body[0]].decode(errors="replace")) if body else ""


class PacketSplitter:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Packet]:
        data, at, packets = self._rest + data, 0, []
        while len(data) - at >= _HEADER.size:
            size, kind = _HEADER.unpack_from(data, at)
            if not _HEADER.size <= size <= _LARGEST_PACKET or kind not in _SENT_TO_US:
                raise ConnectorError(
                    f"the answer is not RTDE (a packet of type {kind} and {size} bytes); check the port"
                )
            if at + size > len(data):
                break
            packets.append((kind, data[at + _HEADER.size : at + size]))
            at += size
        self._rest = data[at:]
        return packets


def set_up_outputs(frequency_hz: float, names: Sequence[str]) -> bytes:
    return struct.pack(">d", frequency_hz) + ",".join(names).encode()


class Recipe:
    """The controller's answer to a set-up of `fields`, which are types by name. `missing` fields void it."""

    def __init__(self, fields: Mapping[str, str], answer: bytes) -> None:
        types = answer[1:].decode(errors="replace").split(",")
        if len(types) != len(fields):
            raise ConnectorError(f"the controller gave {len(types)} types for {len(fields)} fields")
        given = dict(zip(fields, types, strict=True))
        for name, kind in given.items():
            if kind not in (fields[name], "NOT_FOUND"):
                raise ConnectorError(f"the field {name} has the type {peer_text(kind)!r}, not {fields[name]}")
        self.missing = [name for name, kind in given.items() if kind == "NOT_FOUND"]
        self._id = answer[0]
        self._record = np.dtype([("recipe", "u1"), *((name, _TYPES[kind]) for name, kind in fields.items())])

    def records(self, bodies: Sequence[bytes]) -> Records:
        """The bodies of data packets, as an array with a column for each field."""
        if wrong := set(map(len, bodies)) - {self._record.itemsize}:
            raise ConnectorError(f"a data packet has {wrong.pop()} bytes, not {self._record.itemsize}")
        records = np.frombuffer(b"".join(bodies), self._record)
        if (records["recipe"] != self._id).any():
            raise ConnectorError("a data packet belongs to a recipe that was not set up")
        return records
