"""A connection with its own network thread. It publishes, and knows what the broker has acknowledged."""

import logging
import math
import threading
import uuid
from collections.abc import Callable, Sequence
from contextlib import closing, suppress

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from monitor.base.errors import ServiceError
from monitor.config.network import MqttSettings
from monitor.mqtt import packets
from monitor.mqtt.client import (
    IF_REFUSED,
    KEEPALIVE_S,
    by_packet,
    connect,
    new_client,
    refusal,
    session_expiry,
)
from monitor.mqtt.failover import Failover
from monitor.mqtt.limits import BrokerLimits

log = logging.getLogger(__name__)

TIMEOUT_S = 10.0

TopicAndPayload = tuple[str, bytes]


class VersionRefusedError(ServiceError):
    """The broker has said that it lacks this version of MQTT."""


class Connection:
    """A connection to the first address of the settings.

    With `reconnect`, it connects to the next address after a break, and resends what was not acknowledged.
    """

    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        *,
        reconnect: bool,
        will: TopicAndPayload | None = None,
        timeout_s: float | None = None,
        limits: BrokerLimits | None = None,
        ask_session: bool = False,
        keep_session: bool = False,
    ) -> None:
        """It keeps within the `limits`. `ask_session` learns the session expiry that MQTT 5 would grant.

        `keep_session` takes up and leaves a session of MQTT 3.1.1.
        """
        self.node, self.timeout_s = settings, settings.silence_limit_s or TIMEOUT_S
        self._keepalive_s = math.ceil(settings.silence_limit_s or KEEPALIVE_S)
        self._filters: list[str] = []
        timeout_s = timeout_s or self.timeout_s
        self.limits = limits or BrokerLimits("5" if settings.protocol == "5" else "3.1.1")
        client = new_client(settings, client_id, v5=self.limits.protocol == "5", durable=keep_session)
        if will:
            client.will_set(*will, qos=self.limits.max_qos, retain=self.limits.retain)
        self._ends_session = session_expiry(0, PacketTypes.DISCONNECT) if ask_session else None
        self._client, self._reconnect = client, False  # until the broker has accepted us
        self._changed = threading.Condition()
        self._replies: dict[str, list[ReasonCode]] = {}  # by the type of their packet
        self._answers: dict[int, str | None] = {}
        self.published = self.answered = 0
        self.closed = self.session_present = False
        self._disconnected = threading.Event()
        client.on_connect = self._on_connect
        client.on_unsubscribe = lambda _client, _data, _mid, reasons, _: self._on_reply("UNSUBACK", reasons)
        client.on_subscribe = lambda _client, _data, _mid, reasons, _: self._on_reply("SUBACK", reasons)
        client.on_publish, client.on_disconnect = self._on_publish, self._on_disconnect
        client.on_connect_fail = lambda *_: self._aim_at_next_node()
        client.reconnect_delay_set(1, 1 if settings.silence_limit_s else 4)
        session = {"properties": session_expiry(settings.session_expiry_s)} if ask_session else {}
        connect(client, settings, self._keepalive_s, **session)
        client.loop_start()
        reply = self._take_reply("CONNACK", timeout_s)
        if not reply or reply[0].is_failure:
            why = f"refused the connection: {refusal(reply[0]) if reply else 'no answer'}"
            why = why if reply or self.closed else f"did not answer within {timeout_s:g} s"
            self.close()
            is_version = reply and reply[0] == "Unsupported protocol version"
            raise (VersionRefusedError if is_version else ServiceError)(f"the broker at {settings.url} {why}")
        with self._changed:
            if self.closed:
                raise ServiceError(f"the broker at {settings.url} closed the connection")
            self._reconnect = reconnect

    def is_connected(self) -> bool:
        """During a failover, this waits until each other address has had its turn."""
        within_s = (len(self.node.urls) - 1) * 2 * (self.timeout_s + 1) if self._reconnect else 0.0
        with self._changed:
            return self._changed.wait_for(self._client.is_connected, within_s)

    def publish(self, topic: str, payload: bytes, *, qos: int = 0, retain: bool = False) -> int:
        """Does not wait. Gives the message's id."""
        self.published += 1
        return self._client.publish(
            self._allowed(topic), payload, min(qos, self.limits.max_qos), retain and self.limits.retain
        ).mid

    def publish_unconfirmed(self, messages: Sequence[TopicAndPayload], *, retain: bool) -> None:
        """At QoS 0, and far cheaper. The answer to a later message shows that these were written."""
        allowed = [(self._allowed(topic), payload) for topic, payload in messages]
        packets.publish_unconfirmed(self._client, allowed, retain=retain and self.limits.retain)

    def _allowed(self, topic: str) -> str:
        return topic if self.limits.spaces else topic.replace(" ", "%20")

    def has_read_all(self) -> bool:
        """QoS 0 has no acknowledgement. But the answer to a later packet shows that it was read."""
        self._replies.pop("UNSUBACK", None)
        self._client.unsubscribe("strainwatch/status")
        return self._take_reply("UNSUBACK", self.timeout_s) is not None

    def take_answers(self, timeout_s: float, *, in_flight: int = 0) -> dict[int, str | None]:
        """Wait until at most `in_flight` messages have no answer, and give the new answers by message id.

        An answer is why the message was refused, or None if it was acknowledged (at QoS 0: written).
        """
        with self._changed:
            self._changed.wait_for(
                lambda: self.closed or self.answered >= self.published - in_flight, timeout_s
            )
            answers, self._answers = self._answers, {}
        return answers

    def subscribe(
        self, filters: Sequence[str], on_message: Callable[[str, bytes, bool], None], *, confirm: bool = False
    ) -> None:
        """At QoS 0. `on_message` gets the topic, the payload and the retain flag, in the network thread."""

        def receive(_client: Client, _data: object, message: MQTTMessage) -> None:
            with suppress(UnicodeDecodeError):
                on_message(message.topic, bytes(message.payload), message.retain)

        self._client.on_message, self._filters = receive, list(filters)
        for some in by_packet(filters):
            if confirm:
                self._subscribe_confirmed(some, 0)
            else:
                self._client.subscribe([(topic, 0) for topic in some])

    def granted_qos(self, topic: str) -> int:
        return min(int(self._subscribe_confirmed([topic], 1)[0].value), 1)

    def _subscribe_confirmed(self, filters: Sequence[str], qos: int) -> list[ReasonCode]:
        self._replies.pop("SUBACK", None)
        self._client.subscribe([(topic, qos) for topic in filters])
        if not (reasons := self._take_reply("SUBACK", self.timeout_s)):
            raise ServiceError(f"the broker did not confirm the subscription within {self.timeout_s:g} s")
        answers = zip(filters, reasons, strict=False)
        if refused := ", ".join([topic for topic, reason in answers if reason.is_failure][:5]):
            raise ServiceError(f"the broker refused the subscription to {refused}; {IF_REFUSED}")
        return reasons

    def unsubscribe(self, filters: Sequence[str]) -> None:
        self._client.on_message, self._filters = None, []
        for some in by_packet(filters):
            self._client.unsubscribe(some)

    def close(self, wait_s: float = 0.0) -> None:
        """`wait_s` lets the goodbye go out before the client id is used again."""
        self.closed = True
        self._client.disconnect(properties=self._ends_session)
        if self._reconnect:  # otherwise `_on_disconnect` ends the thread, and a hung broker delays nobody
            self._client.loop_stop()
        else:
            self._disconnected.wait(wait_s)

    def _take_reply(self, packet: str, timeout_s: float) -> list[ReasonCode] | None:
        with self._changed:
            self._changed.wait_for(lambda: self.closed or packet in self._replies, timeout_s)
            return self._replies.pop(packet, None)

    def _on_connect(
        self, client: Client, _data: object, flags: ConnectFlags, reason: ReasonCode, stated: object
    ) -> None:
        self.session_present = flags.session_present
        if self.limits.protocol == "5":
            self.limits = BrokerLimits.stated(stated)
        if self._reconnect and not reason.is_failure:
            log.info("Connected again, to the broker at %s", self.node.url)
            for some in by_packet(self._filters):
                client.subscribe([(topic, 0) for topic in some])
        self._on_reply("CONNACK", [reason])

    def _aim_at_next_node(self) -> None:
        if self.node.silence_limit_s and not self.closed:
            self.node = self.node.next_node()
            if self.node.websocket_path:
                self._client.ws_set_options(self.node.websocket_path)
            self._client.connect_async(*self.node.address, keepalive=self._keepalive_s)

    def _on_reply(self, packet: str, reasons: list[ReasonCode]) -> None:
        with self._changed:
            self._replies[packet] = reasons
            self._changed.notify()

    def _on_disconnect(self, client: Client, *_: object) -> None:
        with self._changed:
            if self._reconnect:
                self._aim_at_next_node()
                return
            self.closed = True
            self._changed.notify()
        client.loop_stop()
        # A reference cycle would keep the client's sockets open.
        client.on_connect = client.on_disconnect = client.on_publish = None
        client.on_subscribe = client.on_unsubscribe = client.on_connect_fail = None
        self._disconnected.set()

    def _on_publish(self, _client: Client, _data: object, mid: int, reason: ReasonCode, _: object) -> None:
        with self._changed:
            self._answers[mid] = str(reason) if reason.is_failure else None
            self.answered += 1
            self._changed.notify()


def connected(settings: MqttSettings, purpose: str) -> closing[Connection]:
    """A connection for a short job, which leaves no session behind."""
    client_id = f"strainwatch-{purpose}-{uuid.uuid4().hex[:8]}"
    return closing(Failover(settings).connect(lambda node: Connection(node, client_id, reconnect=True)))
