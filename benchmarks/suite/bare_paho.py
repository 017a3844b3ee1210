"""A paho subscriber that only acknowledges: what Python can do with no work at all."""

import multiprocessing

from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from benchmarks.suite.rig import WINDOW, BenchmarkError

TOPICS = "telemetry/#"
SESSION_EXPIRY_S = 3600


def connect(port, protocol, client_id):
    """A client with a persistent session."""
    if protocol == "5":
        client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTv5)
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval, properties.ReceiveMaximum = SESSION_EXPIRY_S, WINDOW
        client.connect("127.0.0.1", port, clean_start=False, properties=properties)
    else:
        client = Client(CallbackAPIVersion.VERSION2, client_id, clean_session=False, protocol=MQTTv311)
        client.connect("127.0.0.1", port)
    return client


def leave_session(rig, client_id):
    """Has the broker queue the telemetry for this client."""
    client = connect(rig.broker.port, rig.protocol, client_id)
    client.on_connect = lambda *_: client.subscribe(TOPICS, qos=1)
    client.on_subscribe = lambda *_: client.disconnect()
    client.loop_forever()


def acknowledge(port, protocol, client_id, count):
    def on_message(_client, _data, _message):
        count.value += 1

    client = connect(port, protocol, client_id)
    client.on_message = on_message
    client.loop_forever()


class BarePaho:
    name, client_id = "bare paho", "paho"

    def __init__(self, rig, traffic):
        leave_session(rig, self.client_id)
        context = multiprocessing.get_context("spawn")
        self._traffic, self._count = traffic, context.RawValue("q")
        arguments = rig.broker.port, rig.protocol, self.client_id, self._count
        self._process = context.Process(target=acknowledge, args=arguments)

    def __enter__(self):
        self._process.start()
        self.pid = self._process.pid
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()

    def samples(self):
        return self._count.value * self._traffic.shape.samples

    def check(self):
        if (count := self._count.value) != self._traffic.messages:
            raise BenchmarkError(f"{self.name} got {count} messages, not {self._traffic.messages}")
