"""The connection that telemetry comes in on.

The main loop drives paho itself, with no network thread. It reads only what it can take, so under a flood
the messages wait at the broker and not in our memory.
"""

import contextlib
import logging
import selectors
import socket
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

from paho.mqtt.client import Client, ConnectFlags
from paho.mqtt.reasoncodes import ReasonCode

from monitor.base.errors import ServiceError
from monitor.config.network import MqttSettings
from monitor.mqtt.attempts import Attempts
from monitor.mqtt.client import (
    IF_REFUSED,
    by_packet,
    connect,
    new_client,
    refusal,
    session_expiry,
    tcp_socket,
)
from monitor.mqtt.failover import SilenceTimer, note_subscribed
from monitor.mqtt.limits import BrokerLimits
from monitor.mqtt.packets import PacketStream

log = logging.getLogger(__name__)

RECEIVE_MAXIMUM = 5000
# On MQTT 5 the broker drops what is larger. Below this, an oversized message reaches us and is counted.
MAX_PACKET_BYTES = 16 * 2**20
_PING_TOPIC = "strainwatch/ping"

OnMessage = Callable[[bytes, bytes, int, bool, bool], None]  # takes the parts of a `packets.Message`


class Subscriber:
    def __init__(
        self, settings: MqttSettings, client_id: str, filters: Sequence[str], earlier: Sequence[str]
    ) -> None:
        """`earlier` are the topic filters that the session was last left with."""
        self._settings, self.client_id, self._filters = settings, client_id, list(filters)
        self.session_filters = sorted(earlier)  # as far as the broker has confirmed
        self._unanswered: dict[int | None, list[str]] = {}  # by packet id, the filters that it asks for
        self._asked = set(earlier)  # every filter that the session may have
        self._accepted, self._limits = False, BrokerLimits()
        self._attempts = Attempts(settings)
        self._client: Client | None = None
        self._packets: PacketStream | None = None
        self._selector = selectors.DefaultSelector()
        self._silence = SilenceTimer(settings.failover_s)
        self._opened, self._is_ending = 0.0, False
        self._session_url: str | None = None  # where the session was last taken up
        self._lost_session: str | None = None
        self._optional: Collection[str] = ()
        self.refused: str | None = None  # why an optional filter was left out
        self.resumed_at: float | None = None  # when a kept session was last taken up, on the monotonic clock
        self.subscribed = False
        new_client(settings, client_id)  # a missing secret or certificate stops the start

    @property
    def is_open(self) -> bool:
        return self._client is not None

    @property
    def protocol(self) -> str:
        return "5" if self._attempts.v5 else "3.1.1"

    @property
    def url(self) -> str:
        """The address in use, or the one that is being tried."""
        return self._attempts.node.url

    @property
    def problem(self) -> str | None:
        return self._attempts.problem

    @property
    def has_its_filters(self) -> bool:
        """Whether the broker has confirmed the latest change of filters."""
        return self.session_filters == sorted(self._filters)

    def open(self, on_message: OnMessage) -> None:
        """Try, if it is time to. Each connection has its own client, so no acknowledgement outlives one."""
        node, v5, session = self._attempts.node, self._attempts.v5, self._session()

        def open_client() -> Client:
            client = new_client(node, self.client_id, v5=v5, durable=True)
            connect(client, node, **session)
            return client

        self._accepted = self._is_ending = False
        try:
            client = self._attempts.poll(open_client)
        except ServiceError as error:
            self._fail(str(error))
            return
        if client is None:
            return
        self._packets, self._on_message = PacketStream(client), on_message
        client.on_connect = self._on_connect
        client.on_subscribe, client.on_unsubscribe = self._on_subscribe, self._on_unsubscribe
        client.on_publish = lambda *_: self._silence.heard()
        self._client, self._opened = client, time.monotonic()
        if (connection := self._socket) is not None:
            self._selector.register(connection, selectors.EVENT_READ)

    def _session(self) -> dict[str, Any]:
        if not self._attempts.v5:
            return {}
        properties = session_expiry(self._settings.session_expiry_s)
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        properties.MaximumPacketSize = MAX_PACKET_BYTES
        return {"clean_start": False, "properties": properties}

    @property
    def _socket(self) -> Any:
        return self._client and self._client.socket()

    def _on_connect(
        self, client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, stated: Any
    ) -> None:
        if reason.is_failure:
            if reason == "Unsupported protocol version" and self._attempts.version_refused():
                self._is_ending = True
            else:
                self._fail(f"the broker at {self.url} refused the connection: {refusal(reason)}")
            return
        if self.session_filters and not flags.session_present:
            self._note_lost_session()
        self._session_url = self.url
        if not self._attempts.accepted():
            self._is_ending = True
            return
        self._accepted, self.resumed_at = True, time.monotonic() if flags.session_present else None
        self._silence.heard()
        self._unanswered.clear()
        if self._attempts.v5:
            self._note_limits(BrokerLimits.stated(stated))
        # The answer to the subscription comes behind any backlog, but a kept session has it already.
        if self.has_its_filters:
            self._note_subscribed()
        self._subscribe(client, self._filters)

    def _note_lost_session(self) -> None:
        log.warning(
            "The broker has not kept our session. Telemetry that was sent in the meantime is lost, and that "
            "time counts as unobserved"
        )
        self.session_filters = []
        if self._session_url not in (None, self.url):
            self._lost_session = (
                f"The broker at {self.url} did not have the session from {self._session_url}, so these "
                "addresses may not be one cluster. Messages that wait at the other address are not counted."
            )
            log.warning("%s", self._lost_session)

    def change_filters(self, filters: Sequence[str], optional: Collection[str] = ()) -> None:
        """The connection stays, and so do the filters that are still wanted.

        It also stays if the broker refuses one of the `optional` filters.
        """
        self._optional, self.refused = optional, None
        added = sorted(set(filters) - set(self._filters))
        changed, self._filters = set(filters) != set(self._filters), list(filters)
        if changed and self._client is not None and self._accepted:
            self._subscribe(self._client, added)

    def _subscribe(self, client: Client, filters: Sequence[str]) -> None:
        """A filter may take the place of one that overlaps it, so the new ones come first."""
        self._asked.update(filters)
        self._cork(True)
        for some in by_packet(filters):
            self._unanswered[client.subscribe([(topic, 1) for topic in some])[1]] = some
        for some in by_packet(sorted(self._asked - set(self._filters))):
            self._unanswered[client.unsubscribe(some)[1]] = []
        self._cork(False)

    def _on_subscribe(
        self, _client: Client, _data: Any, mid: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        for topic, reason in zip(self._unanswered.get(mid, ()), reasons, strict=False):
            if reason.is_failure:
                self.session_filters = [kept for kept in self.session_filters if kept != topic]
                why = f"the broker at {self.url} refused the subscription to {topic}: {reason}; {IF_REFUSED}"
                if topic not in self._optional:
                    self._fail(why)
                    return
                self._filters, self.refused = [kept for kept in self._filters if kept != topic], why
        if any(reason.value == 0 for reason in reasons):
            self._note_limits(replace(self._limits, max_qos=0))
        self._note_answer(mid)

    def _on_unsubscribe(self, _client: Client, _data: Any, mid: int, _reasons: Any, _more: Any) -> None:
        self._note_answer(mid)

    def _note_answer(self, mid: int) -> None:
        self._silence.heard()
        if self._unanswered.pop(mid, None) is not None and not self._unanswered and not self._is_ending:
            self.session_filters, self._asked = sorted(self._filters), set(self._filters)
            self._note_subscribed()

    def _note_limits(self, limits: BrokerLimits) -> None:
        known, self._limits = self.warnings, limits
        for warning in self.warnings:
            if warning not in known:
                log.warning("%s", warning)

    @property
    def warnings(self) -> list[str]:
        return self._limits.warnings(self._settings) + ([self._lost_session] if self._lost_session else [])

    def _note_subscribed(self) -> None:
        if not self.subscribed:
            log.info("Subscribed at %s (MQTT %s)", self.url, self.protocol)
        self.subscribed = True
        self._attempts.succeeded()
        note_subscribed(self._attempts.node)

    def _fail(self, problem: str) -> None:
        if self._is_ending:
            return
        if problem != self._attempts.causes.get(self.url):
            following = self._attempts.node.next_node().url
            then = "again" if following == self.url else following
            log.warning("%s; trying %s", problem[0].upper() + problem[1:], then)
        self.subscribed, self._is_ending = False, True
        self._attempts.failed(problem)

    def read(self) -> None:
        """One packet, if there is one. A message goes to `on_message`."""
        if self._packets is not None and (message := self._packets.read()):
            self._on_message(*message)

    def wait(self, timeout_s: float) -> bool:
        """Whether there is something to read."""
        connection = self._socket
        if connection is None:
            time.sleep(min(timeout_s, 0.05) if self._client is None else 0.0)
            return False
        decrypted = hasattr(connection, "pending") and connection.pending()
        read_ahead = self._packets is not None and self._packets.has_unread
        if is_readable := bool(read_ahead or decrypted or self._selector.select(timeout_s)):
            self._silence.heard()
        return is_readable

    def acknowledge(self, mids: Sequence[int]) -> None:
        if self._packets is not None and mids:
            self._silence.heard()
            self._packets.acknowledge(mids)

    def _cork(self, corked: bool) -> None:
        """paho sends each packet by itself. Linux can gather them into a few segments."""
        if hasattr(socket, "TCP_CORK") and (connection := self._client and tcp_socket(self._client)):
            with contextlib.suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, corked)

    def publish(self, topic: str, payload: bytes, qos: int = 0) -> None:
        if self._client is not None:
            self._client.publish(topic, payload, min(qos, self._limits.max_qos))

    def keep_alive(self) -> bool:
        """Write what waits, and keep the connection alive. False if it has just ended."""
        client = self._client
        if client is None:
            return True
        if client.want_write():
            client.loop_write()
        client.loop_misc()
        if not self._is_ending and (fault := self._connection_fault(client)):
            if not self._accepted:
                self._attempts.unanswered()
            self._fail(f"the connection to the broker at {self.url} {fault}")
        if self._is_ending:
            self.close()
        return not self._is_ending

    def _connection_fault(self, client: Client) -> str | None:
        if not self._accepted:
            if self._socket is None:
                return "ended unanswered (check TLS and any client certificate)"
            limit_s = self._attempts.answer_within_s
            return (
                f"got no answer within {limit_s:g} s" if time.monotonic() > self._opened + limit_s else None
            )
        if self._socket is None:
            return "was lost"
        may_leave = self._settings.silence_limit_s is not None
        if may_leave and not self.wait(0) and self._silence.has_run_out(lambda: self._ping(client)):
            return f"was silent for {self._settings.failover_s:g} s"
        return None

    def _ping(self, client: Client) -> None:
        """A node that is cut off from its cluster still answers PINGREQ, but cannot store a message."""
        if self._limits.max_qos:
            client.publish(_PING_TOPIC, b"{}", qos=1)
        else:
            client.unsubscribe(_PING_TOPIC)

    def close(self) -> None:
        """The session stays at the broker, with whatever we have not acknowledged."""
        self._attempts.cancel()
        for key in list(self._selector.get_map().values()):
            self._selector.unregister(key.fd)
        if self._client is not None:
            connection = self._socket
            self._client.disconnect()
            if connection is not None:
                connection.close()
        self._client, self._packets, self.subscribed = None, None, False
