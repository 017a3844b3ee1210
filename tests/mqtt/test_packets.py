"""The bulk reader against a scripted peer, since no real broker splits or spoils packets on request."""

import random
import select
import socket
import struct
import time

import pytest

from monitor.config.network import MqttSettings
from monitor.mqtt.client import connect, new_client
from monitor.mqtt.packets import READ_AHEAD_BYTES, PacketStream

PINGREQ, PINGRESP = b"\xc0\x00", b"\xd0\x00"
USER_PROPERTY = b"\x26\x00\x01k\x00\xc8" + b"v" * 200


def length(value):
    return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + length(value // 128)


def publish(topic, payload, mid, dup=False, retain=False, *, properties=None, qos=1):
    body = struct.pack("!H", len(topic)) + topic + (struct.pack("!H", mid) if mid else b"")
    body += (b"" if properties is None else length(len(properties)) + properties) + payload
    return bytes([0x30 + 8 * dup + 2 * qos * bool(mid) + retain]) + length(len(body)) + body


class Link:
    def __init__(self, v5):
        with socket.create_server(("127.0.0.1", 0)) as server:
            settings = MqttSettings(url=f"mqtt://127.0.0.1:{server.getsockname()[1]}")
            self.client = new_client(settings, "test", v5=v5, durable=True)
            connect(self.client, settings)
            self.broker = server.accept()[0]
        self.broker.settimeout(30)
        self.broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.broker.recv(1000)
        self.stream = PacketStream(self.client)
        self.feed(b"\x20\x03\0\0\0" if v5 else b"\x20\x02\0\0")
        assert self.client.is_connected()

    def feed(self, data):
        self.broker.sendall(data)
        messages = []
        while self.stream.has_unread or (
            self.client.socket() and select.select([self.client.socket()], [], [], 0)[0]
        ):
            messages.append(self.stream.read())
        return list(filter(None, messages))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.broker.close()
        self.client.disconnect()


@pytest.mark.parametrize("v5", [False, True])
def test_packets_may_be_split_at_any_byte(v5):
    messages = [(b"a/b", b"one", 1, False, False), (b"c", b"", 0, False, True)]
    messages += [("ü".encode() * 150, bytes(range(200)), 65535, True, False), (b"d", b"", 256, True, True)]
    extras = [b"", USER_PROPERTY, b"\x01\x01", b""] if v5 else [None] * 4
    data = PINGRESP.join(publish(*one, properties=extra) for one, extra in zip(messages, extras, strict=True))
    with Link(v5) as link:
        for cut in range(len(data)):
            assert link.feed(data[:cut]) + link.feed(data[cut:]) == messages
        assert [message for byte in data for message in link.feed(bytes([byte]))] == messages


@pytest.mark.parametrize("size", [2**14, 2**21])
def test_a_long_message_comes_whole(size):
    message = (b"a", random.Random(1).randbytes(size), 7, False, False)
    data = publish(*message) * 2
    with Link(False) as link:
        found = [one for at in range(0, len(data), 30_000) for one in link.feed(data[at : at + 30_000])]
    assert found == [message] * 2


def test_little_is_read_ahead():
    with Link(False) as link:
        link.broker.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**20)
        link.broker.sendall(b"".join(publish(b"a", bytes(1000), mid) for mid in range(1, 201)))
        mids = [link.stream.read()[2]]
        while link.stream.has_unread and (message := link.stream.read()):
            mids.append(message[2])
        assert 1 < len(mids) < READ_AHEAD_BYTES / 1000
        while len(mids) < 200:
            mids += [message[2] for message in link.feed(b"")]
    assert mids == list(range(1, 201))


@pytest.mark.parametrize(
    "packet",
    [
        b"\x30\xff\xff\xff\xff\x01",  # a length of five bytes
        b"\x30\x00",  # no topic
        b"\x30\x03\x00\x09a",  # a topic longer than the packet
        b"\x32\x04\x00\x01a\x01",  # half a packet id
        b"\x32\x06\x00\x01a\x00\x00\x00",  # packet id 0
        b"\x36\x06\x00\x01a\x00\x01\x00",  # QoS 3
        b"\x30\x03\x00\x01a",  # no length of the properties
        b"\x30\x05\x00\x01a\x05\x01",  # properties longer than the packet
        b"\x30\x08\x00\x01a\x80\x80\x80\x80\x00",  # their length in five bytes
        b"\x00\x00",  # no type
    ],
)
@pytest.mark.parametrize("is_last", [False, True])
def test_a_malformed_packet_ends_the_connection_after_the_messages_before_it(packet, is_last):
    good = publish(b"a", b"1", 1, properties=b"")
    with Link(True) as link:
        assert link.feed(good + packet + (b"" if is_last else good)) == [(b"a", b"1", 1, False, False)]
        assert link.client.socket() is None and not link.stream.has_unread


def test_the_end_of_the_stream_drops_half_a_message():
    with Link(False) as link:
        link.broker.sendall(publish(b"a", b"1", 1) + publish(b"a", b"2", 2)[:-1])
        link.broker.shutdown(socket.SHUT_WR)
        found = []
        while link.client.socket():
            found += filter(None, [link.stream.read()])
    assert found == [(b"a", b"1", 1, False, False)]


def test_each_message_is_acknowledged_as_its_qos_requires():
    with Link(False) as link:
        link.feed(publish(b"a", b"", 1) + publish(b"a", b"", 258, qos=2))
        assert not select.select([link.broker], [], [], 0)[0]
        link.stream.acknowledge([1, 258])
        assert link.broker.recv(100) == b"\x40\x02\x00\x01\x50\x02\x01\x02"
        link.feed(b"\x62\x02\x01\x02" + publish(b"a", b"", 258))
        assert link.broker.recv(100) == b"\x70\x02\x01\x02"
        link.stream.acknowledge([258])
        assert link.broker.recv(100) == b"\x40\x02\x01\x02"


def test_paho_gets_the_acknowledgements_of_its_own_messages():
    with Link(False) as link:
        sent = [link.client.publish("a", qos=1) for _ in range(2)]
        link.feed(b"\x40\x02\x00\x01")
        assert [one.is_published() for one in sent] == [True, False] and link.client.socket()


def test_acknowledgements_outlast_a_partial_write_to_a_websocket(monkeypatch):
    with Link(False) as link:
        with monkeypatch.context() as patch:
            patch.setattr(link.stream, "_send", lambda _data: 0)
            link.stream.acknowledge([5])
        link.client.loop_write()
        assert link.broker.recv(100) == b"\x40\x02\x00\x05"


def test_the_answer_to_a_ping_reaches_paho_and_silence_ends_the_connection(monkeypatch):
    with Link(False) as link:
        now = time.monotonic()
        monkeypatch.setattr("paho.mqtt.client.time_func", lambda: now)
        for answer in (PINGRESP, PINGRESP, b""):
            now += 61
            link.client.loop_misc()
            assert link.broker.recv(100) == PINGREQ
            link.feed(publish(b"a", b"", 1) + answer)
        now += 61
        link.client.loop_misc()
        assert link.client.socket() is None
