"""Finds a broker's limits. It publishes nothing, and leaves no session behind."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from monitor.base.errors import ServiceError
from monitor.config.network import MqttSettings
from monitor.mqtt.connection import Connection, TopicAndPayload, VersionRefusedError
from monitor.mqtt.limits import BrokerLimits

T = TypeVar("T")

_V5_TIMEOUT_S = 2.0  # some brokers that lack it just stay silent
_TOPIC = "strainwatch/status"


def find_limits(settings: MqttSettings, client_id: str, will: TopicAndPayload | None) -> BrokerLimits:
    """Of the first address. MQTT 5 is preferred. On 3.1.1, retained messages are tried with the `will`."""
    if settings.protocol == "5":
        return _as_stated(settings, client_id, None)
    is_certain = settings.protocol == "3.1.1"
    if not is_certain:
        try:
            return _as_stated(settings, client_id, _V5_TIMEOUT_S)
        except ServiceError as error:
            is_certain = isinstance(error, VersionRefusedError)
    limits = _by_trial(settings, client_id, will)
    if not is_certain:  # the node works now, but may have been starting or without a leader before
        with suppress(ServiceError):
            return _as_stated(settings, client_id, _V5_TIMEOUT_S)
    return limits


def _as_stated(settings: MqttSettings, client_id: str, timeout_s: float | None) -> BrokerLimits:
    asking = Connection(
        settings, client_id, reconnect=False, limits=BrokerLimits("5"), timeout_s=timeout_s, ask_session=True
    )
    asking.close(_V5_TIMEOUT_S)
    return asking.limits


def _by_trial(settings: MqttSettings, client_id: str, will: TopicAndPayload | None) -> BrokerLimits:
    """An MQTT 3.1.1 broker states no limits. It just closes the connection that breaks one."""
    limits = BrokerLimits()
    connection = Connection(settings, client_id, reconnect=False)
    with suppress(ServiceError):  # we may not be allowed to read there
        limits = replace(limits, max_qos=connection.granted_qos(_TOPIC))
    connection.close(_V5_TIMEOUT_S)
    unretained = replace(limits, retain=False)
    if will and _is_refused(partial(_takes_will, settings, client_id, will), limits, unretained):
        limits = unretained
    takes_topic = partial(_takes_topic, settings, client_id, unretained)
    return replace(
        limits, spaces=not _is_refused(takes_topic, "strainwatch/check/a b", "strainwatch/check/a")
    )


def _is_refused(works: Callable[[T], bool], tried: T, plain: T) -> bool:
    """A node that is changing its leader refuses anything. So the plain form must work in between."""
    return not works(tried) and works(plain) and not works(tried)


def _takes_topic(settings: MqttSettings, client_id: str, limits: BrokerLimits, topic: str) -> bool:
    return _takes_will(settings, client_id, (topic, b""), limits)


def _takes_will(settings: MqttSettings, client_id: str, will: TopicAndPayload, limits: BrokerLimits) -> bool:
    try:
        Connection(settings, client_id, reconnect=False, will=will, limits=limits).close(_V5_TIMEOUT_S)
    except ServiceError:
        return False
    return True


def check_nodes(settings: MqttSettings, client_id: str) -> list[str]:
    """Warnings about a list of addresses. In one cluster, each node finds the session that another made."""

    def visit(url: str, *, keep_session: bool) -> bool:
        connection = Connection(
            settings.starting_at(url), client_id, reconnect=False, keep_session=keep_session
        )
        connection.close(_V5_TIMEOUT_S)
        return connection.session_present

    visited, warnings = list[str](), []
    for url in settings.urls if len(settings.urls) > 1 else ():
        try:
            has_session = visit(url, keep_session=True)
        except ServiceError as error:
            warnings.append(f"One address cannot take over: {error}.")
            continue
        if visited and not has_session:
            warnings.append(
                f"The brokers at {visited[0]} and {url} do not share their sessions, so they are not one "
                "cluster. After a failover, the messages that wait at the other broker are not counted."
            )
        visited.append(url)
    for url in visited:
        with suppress(ServiceError):
            visit(url, keep_session=False)
    return warnings
