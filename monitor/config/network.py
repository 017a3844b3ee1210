"""`[mqtt]`, `[broker]` and `[http]`: what the service connects to and listens on."""

import ipaddress
import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, IPvAnyNetwork, StrictInt, field_validator, model_validator

from monitor.base.settings import FilePath, Positive, Settings

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_AWS_SUBSCRIPTIONS = 50


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def host_and_port(url: str) -> tuple[str, int | None]:
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        raise ValueError("the host or the port is malformed; a port is a number up to 65535") from None
    if not host:
        raise ValueError("names no host")
    return host, port


class Login(Settings):
    """A secret is never written in the configuration."""

    username: str | None = None
    """The login name."""
    password_env: str | None = None
    """The environment variable that holds the password. Or use `password_file`."""
    password_file: FilePath | None = None

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("give password_env or password_file, not both")
        if self.has_password and not self.username:
            raise ValueError("a password needs a username")
        return self

    @property
    def has_password(self) -> bool:
        return bool(self.password_env or self.password_file)


def _check_broker_url(url: str) -> None:
    if url.partition("://")[0] not in _DEFAULT_PORTS:
        raise ValueError("must start with mqtt:// or mqtts://, or with ws:// or wss:// for WebSockets")
    if "@" in url:
        raise ValueError("must contain no credentials; use username with password_env or password_file")
    if url.startswith("ws") and (urlsplit(url).query or not url.isascii() or " " in url):
        raise ValueError("must be a host, a port and a path in ASCII, such as wss://broker.example/mqtt")
    host_and_port(url)


class MqttSettings(Login):
    """Where there are several addresses, `url` and the properties that follow from it are of the first."""

    urls: tuple[str, ...] = Field(
        alias="url",
        description="The broker's address, or a list with the address of each node of one broker cluster.",
    )
    failover_s: Annotated[Positive, Field(ge=1, le=600)] = Field(
        default=5.0,
        description="With several addresses: how long a node may be silent before the next one is tried.",
    )
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    """The MQTT version."""
    client_id: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    """The session's name. By default, one is made and stored."""
    ca_file: FilePath | None = None
    """The certificate of a private authority."""
    cert_file: FilePath | None = None
    """A client certificate, with `key_file`."""
    key_file: FilePath | None = None
    session_expiry_days: Annotated[Positive, Field(le=49_000)] = 30.0
    """How long an MQTT 5 broker queues for an absent service."""
    max_subscriptions: Annotated[StrictInt, Field(ge=1)] | None = None
    """The broker's limit. Default: 50 on AWS IoT, otherwise none."""

    @field_validator("protocol", mode="before")
    @classmethod
    def _five_needs_no_quotes(cls, given: object) -> object:
        return "5" if given == 5 else given

    @field_validator("urls", mode="before")
    @classmethod
    def _broker_urls(cls, given: object) -> tuple[str, ...]:
        # NATS users are used to one string with commas.
        urls = re.split(r"\s*,\s*(?=\w+://)", given) if isinstance(given, str) else given
        if not isinstance(urls, list | tuple) or not urls or not all(isinstance(url, str) for url in urls):
            raise ValueError('must be an address such as "mqtt://broker:1883", or a list of such addresses')
        for nth, url in enumerate(urls, 1):
            try:
                _check_broker_url(url)
            except ValueError as error:
                raise ValueError(f"address {nth}: {error}" if len(urls) > 1 else str(error)) from None
        if len({url.partition("://")[0] for url in urls}) > 1:  # a failover must never give up TLS
            raise ValueError("all addresses must start in the same way, for example with mqtts://")
        if len(set(urls)) < len(urls):
            raise ValueError("names the same address twice")
        return tuple(urls)

    @model_validator(mode="after")
    def _certificates_need_tls(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("ca_file and cert_file need a url that starts with mqtts:// or wss://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def url(self) -> str:
        return self.urls[0]

    def starting_at(self, url: str) -> Self:
        first = self.urls.index(url)
        return self.model_copy(update={"urls": self.urls[first:] + self.urls[:first]})

    def next_node(self) -> Self:
        return self.starting_at(self.urls[1 % len(self.urls)])

    @property
    def silence_limit_s(self) -> float | None:
        """None if there is no other address, so that nothing is gained by giving up early."""
        return self.failover_s if len(self.urls) > 1 else None

    @property
    def tls(self) -> bool:
        return self.url.startswith(("mqtts://", "wss://"))

    @property
    def websocket_path(self) -> str | None:
        """None unless the broker is reached over WebSockets."""
        parts = urlsplit(self.url)
        if not parts.scheme.startswith("ws"):
            return None
        return parts.path or "/mqtt"

    @property
    def session_expiry_s(self) -> int:
        return round(self.session_expiry_days * 86_400)

    @property
    def subscription_limit(self) -> int | None:
        is_aws = self.address[0].endswith((".amazonaws.com", ".amazonaws.com.cn"))
        return self.max_subscriptions or (_AWS_SUBSCRIPTIONS if is_aws else None)

    @property
    def address(self) -> tuple[str, int]:
        host, port = host_and_port(self.url)
        return host, port or _DEFAULT_PORTS[self.url.partition("://")[0]]


class Listener(Login):
    listen: str
    """The address. Any but loopback needs a login."""

    @field_validator("listen")
    @classmethod
    def _address(cls, listen: str) -> str:
        if "/" in listen or host_and_port(f"//{listen}")[1] is None:
            raise ValueError('must be a host and a port, such as "127.0.0.1:8080"')
        return listen

    @model_validator(mode="after")
    def _network_needs_credentials(self) -> Self:
        if self.username and not self.has_password:
            raise ValueError("a username needs password_env or password_file")
        if not is_loopback(self.address[0]) and not self.has_password:
            raise ValueError(
                f"listen = {self.listen!r} is open to the network, "
                "so it needs credentials: username, and password_env or password_file"
            )
        return self

    @property
    def address(self) -> tuple[str, int]:
        host, port = host_and_port(f"//{self.listen}")
        return host, port or 0


class BrokerSettings(Listener):
    """The embedded broker, used when there is no `[mqtt]`."""

    listen: str = "127.0.0.1:1883"


class HttpSettings(Listener):
    listen: str = "127.0.0.1:8080"
    hosts: tuple[str, ...] = ()
    """Host names that browsers use, besides localhost and IP addresses."""
    cert_file: FilePath | None = None
    """A certificate for HTTPS, with `key_file`."""
    key_file: FilePath | None = None
    read_only: Login | None = None
    """A second login, which can change nothing."""
    trusted_proxies: tuple[IPvAnyNetwork, ...] = ()
    """Proxies whose `X-Forwarded-For` header is believed."""

    @model_validator(mode="after")
    def _read_only_is_a_second_login(self) -> Self:
        if self.read_only and not self.read_only.has_password:
            raise ValueError("read_only needs a username, and password_env or password_file")
        if self.read_only and not self.has_password:
            raise ValueError(
                "read_only also needs a username and a password for full access; without them, anyone could "
                "make changes"
            )
        if self.read_only and self.read_only.username == self.username:
            raise ValueError("read_only needs a username of its own")
        return self
