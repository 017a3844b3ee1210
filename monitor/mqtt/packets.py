"""Reads and writes PUBLISH packets and their acknowledgements in bulk. paho handles every other packet.

paho takes three system calls and several objects to read a message, and one more call to acknowledge it.
That is many times the cost of counting a sample. This is the only code that uses paho's private names.
"""

import io
import logging
import struct
import time
from collections.abc import Sequence

from paho.mqtt.client import Client, MQTTv5

log = logging.getLogger(__name__)

READ_AHEAD_BYTES = 2**17  # the most that is read past the end of the current packet
_PUBLISH, _PUBACK, _PUBREC = 0x30, 0x40, 0x50
_TYPE, _DUP, _QOS, _QOS_2, _RETAIN = 0xF0, 0x08, 0x06, 0x04, 0x01
_acknowledgement = struct.Struct("!BBH").pack

# The topic, the payload, the packet id (0 at QoS 0), and the flags DUP and RETAIN.
Message = tuple[bytes, bytes, int, bool, bool]


class PacketStream:
    """Stands between one connected client and its socket, which may be TLS or a WebSocket."""

    def __init__(self, client: Client) -> None:
        self._client, self._has_properties = client, client.protocol == MQTTv5
        self._data, self._at = b"", 0
        self._pieces: list[bytes] = []  # of a packet that is not yet whole
        self._missing_bytes = 0
        self._at_qos_2: set[int] = set()
        self._for_paho: io.BytesIO | None = None
        self._receive, self._send = client._sock_recv, client._sock_send
        client._sock_recv = self._give_paho  # type: ignore[method-assign]
        client._sock_send = self._send_some  # type: ignore[method-assign]
        client.manual_ack_set(False)  # it sees no message, and must answer PUBREL by itself

    @property
    def has_unread(self) -> bool:
        return self._at < len(self._data)

    def read(self) -> Message | None:
        """Takes one packet, if a whole one has come. Gives it if it is a message."""
        if self._at == len(self._data) and not self._fill():
            return None
        data, at = self._data, self._at
        try:
            kind, length, start = data[at], data[at + 1], at + 2
            if length > 127:
                length, start = _variable_integer(data, at + 1)
            end = start + length
        except IndexError:
            end = len(data) + 1
        except ValueError:
            self._refuse()
            return None
        if end > len(data):
            self._pieces, self._missing_bytes = [data[at:]], end - len(data)
            self._data, self._at = b"", 0
            return None
        self._at = end
        if kind & _TYPE != _PUBLISH:
            self._hand_over(data[at:end])
            return None
        try:
            body = topic_end = start + 2 + (data[start] << 8 | data[start + 1])
            mid = 0
            if qos := kind & _QOS:
                mid, body = data[body] << 8 | data[body + 1], body + 2
            if self._has_properties:  # none of them concerns us
                length, body = _variable_integer(data, body) if data[body] else (0, body + 1)
                body += length
        except (IndexError, ValueError):
            self._refuse()
            return None
        if body > end or qos == _QOS or (qos and not mid):
            self._refuse()
            return None
        if qos == _QOS_2:  # we never ask for it, but a session that we took over may have
            self._at_qos_2.add(mid)
        return data[start + 2 : topic_end], data[body:end], mid, kind & _DUP > 0, kind & _RETAIN > 0

    def acknowledge(self, mids: Sequence[int]) -> None:
        at_qos_2 = self._at_qos_2
        packets = [_acknowledgement(_PUBREC if mid in at_qos_2 else _PUBACK, 2, mid) for mid in mids]
        at_qos_2.difference_update(mids)
        self._client._packet_queue(_PUBACK, b"".join(packets), 0, 1)

    def _fill(self) -> bool:
        """Whether there is now something to parse."""
        try:
            piece = self._receive(self._missing_bytes + READ_AHEAD_BYTES)
        except BlockingIOError:
            return False
        except OSError:
            piece = b""
        if not piece:
            self._hand_over(None)
            return False
        self._client._last_bytes_received = time.monotonic()  # or it would ping, and wait behind a backlog
        self._pieces.append(piece)
        self._missing_bytes = max(0, self._missing_bytes - len(piece))
        if self._missing_bytes:
            return False
        self._data, self._at, self._pieces = b"".join(self._pieces), 0, []
        return True

    def _hand_over(self, packet: bytes | None) -> None:
        """With no packet, paho reads the end of the stream and closes the connection."""
        self._for_paho = io.BytesIO(packet) if packet else None
        self._client.loop_read()
        if self._client.socket() is None:
            self._data, self._at = b"", 0

    def _refuse(self) -> None:
        log.warning("The broker sent a malformed MQTT packet, so the connection is closed")
        self._hand_over(None)

    def _give_paho(self, bufsize: int) -> bytes:
        if self._for_paho is None:
            return b""
        if not (some := self._for_paho.read(bufsize)):
            raise BlockingIOError
        return some

    def _send_some(self, buf: bytes | bytearray) -> int:
        """A WebSocket reports a partial write as 0 bytes, and paho would then drop the packet."""
        if not (sent := self._send(buf)):
            raise BlockingIOError
        return sent


def publish_unconfirmed(client: Client, messages: Sequence[tuple[str, bytes]], *, retain: bool) -> None:
    """At QoS 0, in one write. paho reports none of them to `on_publish`."""
    packets, no_properties = bytearray(), b"\0" * (client.protocol == MQTTv5)
    for topic, payload in messages:
        name = topic.encode()
        body = b"".join((len(name).to_bytes(2), name, no_properties, payload))
        packets.append(_PUBLISH | retain)
        client._pack_remaining_length(packets, len(body))
        packets += body
    client._packet_queue(_PUBACK, bytes(packets), 0, 1)


def _variable_integer(data: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = 0
    for shift in (0, 7, 14, 21):
        byte = data[at]
        value, at = value | (byte & 127) << shift, at + 1
        if byte < 128:
            return value, at
    raise ValueError("a length of more than four bytes")
