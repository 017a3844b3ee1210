"""Bulk reads and bulk acknowledgements on each transport, with a real Mosquitto."""

import random
import time

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.config.network import MqttSettings
from monitor.mqtt.subscriber import Subscriber
from tests.support.certificates import Certificates
from tests.support.mosquitto import Mosquitto
from tests.support.process import free_port

WINDOW = 400


def read_until(subscriber, on_message, is_done):
    deadline = time.monotonic() + 60
    while not is_done():
        assert time.monotonic() < deadline, subscriber.problem
        if not subscriber.is_open:
            subscriber.open(on_message)
        if subscriber.wait(0.01):
            subscriber.read()
        subscriber.keep_alive()


def publish_with_properties(port, payloads):
    properties = Properties(PacketTypes.PUBLISH)
    properties.ContentType, properties.UserProperty = "application/cbor", ("note", "x" * 200)
    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
    client.connect("127.0.0.1", port)
    client.loop_start()
    sent = [client.publish("telemetry/r1", payload, 1, properties=properties) for payload in payloads]
    sent[-1].wait_for_publish(60)
    client.disconnect()
    client.loop_stop()


@pytest.mark.parametrize(("scheme", "protocol"), [("mqtts", "5"), ("ws", "5"), ("wss", "3.1.1")])
def test_a_window_of_messages_comes_whole_and_is_acknowledged_at_once(tmp_path, scheme, protocol):
    port, files, is_tls = free_port(), Certificates(tmp_path), scheme != "ws"
    listener = f"max_inflight_messages {WINDOW}\nlistener {port} 127.0.0.1\n"
    listener += "protocol websockets\nsocket_domain ipv4\n" if "ws" in scheme else ""
    listener += f"certfile {files.server_cert}\nkeyfile {files.server_key}" if is_tls else ""
    sizes = [0, 300_000, *range(1, WINDOW - 2), 20_000]
    payloads, found = [random.Random(size).randbytes(size) for size in sizes], []
    settings = MqttSettings(
        url=f"{scheme}://127.0.0.1:{port}", protocol=protocol, ca_file=files.ca if is_tls else None
    )

    def note(*message):
        found.append(message)

    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\n{listener}") as broker:
        subscriber = Subscriber(settings, "test", ["telemetry/#"], [])
        read_until(subscriber, note, lambda: subscriber.subscribed)
        publish_with_properties(broker.port, payloads)
        read_until(subscriber, note, lambda: len(found) == WINDOW)
        assert [message[:2] for message in found] == [(b"telemetry/r1", payload) for payload in payloads]

        # The broker answers in order, so it has taken the acknowledgements once it confirms the new filter.
        subscriber.acknowledge([message[2] for message in found[:-1]])
        subscriber.change_filters(["telemetry/#", "other"])
        read_until(subscriber, note, lambda: "other" in subscriber.session_filters)
        subscriber.close()
        read_until(subscriber, note, lambda: len(found) > WINDOW)
        assert found[WINDOW] == (*found[WINDOW - 1][:3], True, False)
        subscriber.close()
