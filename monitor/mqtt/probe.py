"""Finds a broker's limits. It publishes nothing, and leaves no session behind."""

from contextlib import suppress
from dataclasses import replace

from monitor.base.errors import ServiceError
from monitor.config.network import MqttSettings
from monitor.mqtt.connection import TIMEOUT_S, Connection, TopicAndPayload
from monitor.mqtt.limits import BrokerLimits

_V5_TIMEOUT_S = 2.0  # some brokers that lack it just stay silent
_TOPIC = "strainwatch/status"


def find_limits(settings: MqttSettings, client_id: str, will: TopicAndPayload | None) -> BrokerLimits:
    """MQTT 5 is preferred. On 3.1.1, retained messages are tried with the `will`, if there is one."""
    if settings.protocol != "3.1.1":
        timeout_s = _V5_TIMEOUT_S if settings.protocol == "auto" else TIMEOUT_S
        try:
            v5 = BrokerLimits("5")
            asking = Connection(
                settings, client_id, reconnect=False, limits=v5, timeout_s=timeout_s, ask_session=True
            )
        except ServiceError:
            if settings.protocol == "5":
                raise
        else:
            asking.close(_V5_TIMEOUT_S)
            return asking.limits
    return _by_trial(settings, client_id, will)


def _by_trial(settings: MqttSettings, client_id: str, will: TopicAndPayload | None) -> BrokerLimits:
    """An MQTT 3.1.1 broker states no limits. It just closes the connection that breaks one."""
    limits = BrokerLimits()
    connection = Connection(settings, client_id, reconnect=False)
    with suppress(ServiceError):  # we may not be allowed to read there
        limits = replace(limits, max_qos=connection.granted_qos(_TOPIC))
    connection.close(_V5_TIMEOUT_S)
    if will:
        try:
            Connection(settings, client_id, reconnect=False, will=will, limits=limits).close(_V5_TIMEOUT_S)
        except ServiceError:
            return replace(limits, retain=False)
    return limits
