"""A real Mosquitto, and a client to talk to it."""

import getpass
import json
import threading

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.process import Server, free_port, program, wait_for


class Mosquitto(Server):
    def __init__(self, folder, settings="allow_anonymous true"):
        folder.mkdir(parents=True, exist_ok=True)
        port = free_port()
        config = folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"max_queued_messages 0\nset_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n"
        )
        super().__init__([program("mosquitto"), "-c", config], port, folder / "mosquitto.log")
        self.url = f"mqtt://127.0.0.1:{port}"


class Peer:
    """Publishes, and collects in `messages` what arrives on the topics it listens to."""

    def __init__(self, port, prepare=lambda client: None, *, session=""):
        self.messages = []
        self.client = Client(CallbackAPIVersion.VERSION2, session, clean_session=not session)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.max_inflight_messages_set(200)
        self.client.reconnect_delay_set(1, 1)
        prepare(self.client)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(self.client.is_connected, "the test client to connect")

    def listen(self, topic):
        granted = threading.Event()
        self.client.on_subscribe = lambda *_: granted.set()
        self.client.subscribe(topic, qos=1)
        assert granted.wait(30)
        return self

    def heard(self, prefix=""):
        return [
            json.loads(m.payload) for m in list(self.messages) if m.topic.startswith(prefix) and m.payload
        ]

    def send(self, topic, *payloads, qos=1, retain=False):
        for payload in payloads:
            body = payload if isinstance(payload, bytes | str) else json.dumps(payload)
            sent = self.client.publish(topic, body, qos=qos, retain=retain)
        sent.wait_for_publish(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
