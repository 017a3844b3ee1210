"""Alerts, health and the service's status on MQTT, over a connection apart from the intake's."""

import logging
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from urllib.parse import quote

import orjson

from monitor.base.errors import InputError, ServiceError
from monitor.config.fleet import Axis
from monitor.config.load import Config
from monitor.delivery.destination import DELIVERED, Destination, Outcome, Result
from monitor.delivery.health_buffer import HealthBuffer
from monitor.mqtt.client import new_client
from monitor.mqtt.connection import TIMEOUT_S, Connection, TopicAndPayload
from monitor.mqtt.limits import BrokerLimits
from monitor.mqtt.probe import find_limits

log = logging.getLogger(__name__)

_HEALTH_EVERY_S = 0.2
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
        self._settings, self._client_id, self._health = config.broker, client_id, health
        self._instance, self._problem = config.instance, problem
        self._connection: Connection | None = None
        self._announced: TopicAndPayload | None = None  # the status that this connection has published
        self._acknowledged: set[bytes] = set()  # of a batch that is not through yet
        self._health_at, self._is_embedded = 0.0, config.settings.mqtt is None
        new_client(self._settings, client_id)  # a missing password or certificate stops the start

    def send(self, messages: Sequence[bytes]) -> Outcome:
        alerts = [(alert_topic(body), body) for body in messages if body not in self._acknowledged]
        outcome = self._publish(alerts, qos=1, retain=False)
        if outcome.ok:
            self._acknowledged.clear()
        return outcome

    def send_periodic(self) -> Outcome | None:
        if self._health is None or time.monotonic() < self._health_at:
            return None
        self._health_at = time.monotonic() + _HEALTH_EVERY_S
        if self._connection and self._connection.closed:
            return self._disconnect(f"closed the connection; {_IF_IT_REPEATS}")
        status = self._status("online", self._problem())
        if self._connection and self._announced == status:
            return self._publish(_health(self._health.take_due(time.monotonic())), qos=0, retain=True)
        self._health.repeat_all()  # the broker may have forgotten what it retained
        outcome = self._publish([status], qos=1, retain=True)
        self._announced = status if outcome.ok else None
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

    def _publish(self, messages: Sequence[TopicAndPayload], *, qos: int, retain: bool) -> Outcome:
        if self._connection is None or self._connection.closed:
            try:
                self._connection, self._announced = self._open(), None
            except ServiceError as error:
                return Outcome(Result.RETRY, str(error))
            except InputError as error:
                return self._disconnect(f"cannot be used: {error}")
        sent = [
            (self._connection.publish(*message, qos=qos, retain=retain), *message) for message in messages
        ]
        answers = self._connection.take_answers(TIMEOUT_S)
        if qos > self._connection.limits.max_qos and not self._connection.has_read_all():
            answers = {}
        failures = []
        for message_id, name, body in sent:
            if why := answers.get(message_id, "no acknowledgement"):
                failures.append(f"did not take a message on {name}: {why}")
            elif not retain:  # an alert
                self._acknowledged.add(body)
        return self._disconnect(failures[0]) if failures else DELIVERED

    def _open(self) -> Connection:
        """MQTT 5 is preferred, because 3.1.1 acknowledges even what the broker's access rules drop."""
        settings, will = self._settings, self._status("offline") if self._health else None
        limits = BrokerLimits() if self._is_embedded else find_limits(settings, self._client_id, will)
        # A reconnection would resend what the outbox is about to resend.
        open_with = partial(Connection, settings, self._client_id, reconnect=False, limits=limits)
        if will and not self._is_embedded:
            try:
                return open_with(will=will)
            except ServiceError as error:
                log.warning("mqtt: %s; trying without a last will, since alerts matter more", error)
                will = None
        return open_with(will=will)

    def _status(self, state: str, problem: str | None = None) -> TopicAndPayload:
        status = {"state": state, "instance": self._instance} | ({"problem": problem} if problem else {})
        return topic("status", self._instance), orjson.dumps(status)

    def _disconnect(self, why: str) -> Outcome:
        if self._connection and not self._connection.closed:
            self._connection.close()
        self._connection = None
        return Outcome(Result.RETRY, f"the broker at {self._settings.url} {why}")


def _health(due: list[tuple[Axis, bytes]]) -> list[TopicAndPayload]:
    return [(topic("health", axis.robot, axis.name), body) for axis, body in due]
