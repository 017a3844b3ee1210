"""What a broker may send. The first byte chooses the MQTT version, and where the stream is cut."""

from types import SimpleNamespace

from paho.mqtt.client import MQTTv5, MQTTv311

from tests.fuzz.runner import fuzz, instrumented

with instrumented():
    from monitor.mqtt.packets import PacketStream

SEEDS = [
    b"\x04\x32\x07\x00\x01a\x00\x01{}\xd0\x00\x31\x03\x00\x01b",
    b"\x07\x3a\x0a\x00\x01a\x00\x01\x02\x01\x01{}\x30\x84\x01\x00\x01b" + bytes(129),
]


def packets_of(data, v5, piece_bytes):
    """The messages, and what paho is given, in their order."""
    pieces, found = [data[at : at + piece_bytes] for at in range(0, len(data), piece_bytes)], []
    client = SimpleNamespace(
        protocol=MQTTv5 if v5 else MQTTv311,
        _sock_recv=lambda _size: pieces.pop(0) if pieces else b"",
        _sock_send=None,
        manual_ack_set=lambda _on: None,
        loop_read=lambda: found.append(client._sock_recv(len(data) + 1)),
        socket=lambda: None if b"" in found else client,
    )
    stream = PacketStream(client)
    while client.socket():
        found += filter(None, [stream.read()])
    return found


def check(data):
    cut, v5 = divmod(sum(data[:1]), 2)
    assert packets_of(data[1:], v5, cut + 1) == packets_of(data[1:], v5, len(data) + 1)


if __name__ == "__main__":
    fuzz(check, SEEDS, max_bytes=400)
