"""Sets up paho clients from `[mqtt]`, and connects them. Every connection to a broker is made here."""

import socket
import time
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from ssl import SSLContext
from typing import Any

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from monitor.base.errors import InputError, ServiceError
from monitor.base.settings import read_secret, tls_context
from monitor.config.network import MqttSettings

KEEPALIVE_S = 60
_TLS_KEPT_S = 60
FILTERS_PER_PACKET = 8  # AWS IoT takes no more
IF_REFUSED = (
    "see its access rules, or set mqtt.max_subscriptions if it limits their number "
    "(NATS takes 31 unless its max_ack_pending is lowered, and none with a space)"
)


def new_client(settings: MqttSettings, client_id: str, *, v5: bool = False, durable: bool = False) -> Client:
    """A client with its login and TLS set, not yet connected. A durable one acknowledges by hand."""
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if v5 else not durable,
        protocol=MQTTv5 if v5 else MQTTv311,
        manual_ack=durable,
        transport="websockets" if settings.websocket_path else "tcp",
    )
    if settings.silence_limit_s:
        client.connect_timeout = settings.silence_limit_s
    if settings.websocket_path:
        client.ws_set_options(settings.websocket_path)
    if settings.username:
        password = read_secret("mqtt.password", settings.password_env, settings.password_file)
        client.username_pw_set(settings.username, password)
    if settings.tls:
        files = settings.ca_file, settings.cert_file, settings.key_file
        client.tls_set_context(
            _tls_context(*files, (time.monotonic() // _TLS_KEPT_S, *map(_written_at, files)))
        )
    return client


@lru_cache(maxsize=4)
def _tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None, _age: object
) -> SSLContext:
    """Loading the system's certificates for each attempt took a third of a core while a cluster was away."""
    context = tls_context(ca_file, "mqtt")
    try:
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        place = f"mqtt.cert_file: {cert_file} (or its key)"
        raise InputError(f"{place} cannot be used: {error.strerror or error}") from None
    return context


def _written_at(file: Path | None) -> int | None:
    try:
        return file.stat().st_mtime_ns if file else None
    except OSError:
        return None


def connect(client: Client, settings: MqttSettings, keepalive_s: int = KEEPALIVE_S, **session: Any) -> None:
    """Open the socket and send CONNECT. The broker's answer goes to the client's `on_connect`."""
    try:
        client.connect(*settings.address, keepalive=keepalive_s, **session)
        if connection := tcp_socket(client):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    except (OSError, UnicodeError) as error:
        raise ServiceError(f"cannot reach the broker at {settings.url}: {error}") from None


def refusal(reason: ReasonCode) -> str:
    if reason == "Client identifier not valid":
        return f"{reason} (NATS takes no '.', '*', '>' or space in mqtt.client_id and --instance)"
    return str(reason)


def tcp_socket(client: Client) -> socket.socket | None:
    """paho wraps the socket of a WebSocket, and gives the wrapper no options."""
    connection = getattr(client.socket(), "_socket", client.socket())
    return connection if isinstance(connection, socket.socket) else None


def session_expiry(seconds: int, packet: int = PacketTypes.CONNECT) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = seconds
    return properties


def by_packet(filters: Sequence[str]) -> list[list[str]]:
    """Topic filters, divided among SUBSCRIBE or UNSUBSCRIBE packets."""
    starts = range(0, len(filters), FILTERS_PER_PACKET)
    return [list(filters[start : start + FILTERS_PER_PACKET]) for start in starts]
