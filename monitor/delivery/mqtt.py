"""Alerts, health and the service's status on MQTT, over a connection apart from the intake's."""

import logging
import math
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from urllib.parse import quote

import orjson

from monitor.base.errors import InputError, ServiceError
from monitor.config.fleet import Axis
from monitor.config.load import Config
from monitor.config.network import MqttSettings
from monitor.delivery.destination import DELIVERED, Destination, Outcome, Result
from monitor.delivery.health_buffer import HealthBuffer
from monitor.mqtt.client import new_client
from monitor.mqtt.connection import Connection, TopicAndPayload
from monitor.mqtt.failover import Failover
from monitor.mqtt.limits import BrokerLimits
from monitor.mqtt.probe import find_limits

log = logging.getLogger(__name__)

_HEALTH_EVERY_S = 0.2
_GOODBYE_S = 2.0
# A node that we have left may publish our last will much later, when it wakes up or is back in its cluster.
_CLUSTER_STATUS_EVERY_S = 10.0
_IF_IT_REPEATS = "if this repeats, allow writing to strainwatch/# and give each instance its own client_id"


def topic(kind: str, *names: str | None) -> str:
    """Each name is one level, whatever it holds."""
    levels = [re.sub(r"[/+#\x00-\x1f]", lambda m: quote(m[0], safe=""), name) for name in names if name]
    return "/".join(["strainwatch", kind, *levels])


def alert_topic(message: bytes) -> str:
    """A group's topic is one level short of an axis's, so that no name can make them the same."""
    alert = orjson.loads(message)
    if alert["robot"] is None:
        return topic("alerts", alert["cell"] or "fleet", alert["rule"])
    return topic("alerts", alert["robot"], alert["axis"], alert["rule"])


class Mqtt(Destination):
    """Without `health` it only sends alerts, and leaves the running service's status alone."""

    batch_size = 100
    longest_wait_s = 2.0

    def __init__(
        self,
        config: Config,
        client_id: str,
        health: HealthBuffer | None = None,
        problem: Callable[[], str | None] = lambda: None,
    ) -> None:
        self._failover, self._client_id, self._health = Failover(config.broker), client_id, health
        self._limits_at: tuple[str, BrokerLimits] | None = None  # that have worked, with the address
        self._repeat_status_at = math.inf
        self._instance, self._problem = config.instance, problem
        self._connection: Connection | None = None
        self._announced: TopicAndPayload | None = None  # the status that this connection has published
        self._acknowledged: set[bytes] = set()  # of a batch that is not through yet
        self._health_at, self._is_embedded = 0.0, config.settings.mqtt is None
        new_client(config.broker, client_id)  # a missing password or certificate stops the start

    def send(self, messages: Sequence[bytes]) -> Outcome:
        alerts = [(alert_topic(body), body) for body in messages if body not in self._acknowledged]
        self._follow_subscriber()
        outcome = self._publish(alerts, qos=1, retain=False)
        if outcome.ok:
            self._acknowledged.clear()
        return outcome

    def send_periodic(self) -> Outcome | None:
        if self._health is None or time.monotonic() < self._health_at:
            return None
        self._health_at = time.monotonic() + _HEALTH_EVERY_S
        self._follow_subscriber()
        if self._connection and self._connection.closed:
            return self._disconnect(f"closed the connection; {_IF_IT_REPEATS}")
        status = self._status("online", self._problem())
        if not self._connection or self._announced != status:
            self._health.repeat_all()  # the broker may have forgotten what it retained
        elif time.monotonic() < self._repeat_status_at:
            return self._publish(_health(self._health.take_due(time.monotonic())), qos=0, retain=True)
        outcome = self._publish([status], qos=1, retain=True)
        self._announced = status if outcome.ok else None
        if len(self._failover.node.urls) > 1:
            self._repeat_status_at = time.monotonic() + _CLUSTER_STATUS_EVERY_S
        return outcome

    def close(self, within_s: float = 0.0) -> None:
        if self._connection is None or self._connection.closed:
            return
        if self._health:
            for message in _health(self._health.take_rest()):
                self._connection.publish(*message, retain=True)
            self._connection.publish(*self._status("offline"), qos=1, retain=True)
            self._connection.take_answers(within_s)
        self._connection.close()

    def _follow_subscriber(self) -> None:
        if self._failover.follow_subscriber() and self._connection:
            self._connection.close()
            self._connection = None

    def _publish(self, messages: Sequence[TopicAndPayload], *, qos: int, retain: bool) -> Outcome:
        if self._connection is None or self._connection.closed:
            try:
                self._connection, self._announced = self._failover.connect(self._open), None
            except ServiceError as error:
                return Outcome(Result.RETRY, str(error))
            except InputError as error:
                return self._disconnect(f"cannot be used: {error}")
        if not qos and messages[1:]:
            self._connection.publish_unconfirmed(messages[:-1], retain=retain)
            messages = messages[-1:]
        sent = [
            (self._connection.publish(*message, qos=qos, retain=retain), *message) for message in messages
        ]
        answers = self._connection.take_answers(self._connection.timeout_s)
        if qos > self._connection.limits.max_qos and not self._connection.has_read_all():
            answers = {}
        failures = []
        for message_id, name, body in sent:
            if why := answers.get(message_id, "no acknowledgement"):
                failures.append(f"did not take a message on {name}: {why}")
            elif not retain:  # an alert
                self._acknowledged.add(body)
        if failures:
            return self._disconnect(failures[0])
        self._limits_at = self._connection.node.url, self._connection.limits
        return DELIVERED

    def _open(self, node: MqttSettings) -> Connection:
        """MQTT 5 is preferred, because 3.1.1 acknowledges even what the broker's access rules drop."""
        will = self._status("offline") if self._health else None
        # A reconnection would resend what the outbox is about to resend.
        open_with = partial(Connection, node, self._client_id, reconnect=False)
        if self._is_embedded:
            return open_with(will=will)
        earlier, self._limits_at = self._limits_at, None
        # The nodes of a cluster are alike, and an alert may be waiting.
        if earlier and earlier[0] != node.url:
            return open_with(will=will, limits=earlier[1])
        limits = find_limits(node, self._client_id, will)
        if will:
            with suppress(ServiceError):
                return open_with(will=will, limits=limits)
            # The will is the cause only if the node works without it, and then refuses it again.
            open_with(limits=limits).close(_GOODBYE_S)
            try:
                return open_with(will=will, limits=limits)
            except ServiceError as error:
                log.warning("mqtt: %s; trying without a last will, since alerts matter more", error)
        return open_with(limits=limits)

    def _status(self, state: str, problem: str | None = None) -> TopicAndPayload:
        status = {"state": state, "instance": self._instance} | ({"problem": problem} if problem else {})
        return topic("status", self._instance), orjson.dumps(status)

    def _disconnect(self, why: str) -> Outcome:
        url = self._failover.node.url
        if self._connection and not self._connection.closed:
            self._connection.close()
        self._connection = None
        self._failover.advance()
        return Outcome(Result.RETRY, f"the broker at {url} {why}")


def _health(due: list[tuple[Axis, bytes]]) -> list[TopicAndPayload]:
    return [(topic("health", axis.robot, axis.name), body) for axis, body in due]
