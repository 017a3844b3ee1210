"""`[influxdb]`, `[[notify]]` and `[outbox]`: where results go."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from monitor.alerts.alert import Severity
from monitor.base.settings import FilePath, NonNegative, Positive, Settings
from monitor.config.network import Login, host_and_port
from monitor.config.weekly import check_weekly_time

_SECRET_URL = {"url", "url_env", "url_file"}
_HTTP_KEYS = {
    *_SECRET_URL,
    *("username", "password_env", "password_file", "token_env", "token_file"),
    *("headers_env", "headers_file", "ca_file", "timeout_s"),
}
_KEYS_BY_TYPE = {
    "webhook": {"name", *_HTTP_KEYS},
    "alertmanager": {"name", "resend_s", *_HTTP_KEYS},
    "apprise": {"name", "weekly_summary", "ca_file", "timeout_s", *_SECRET_URL},
    "mqtt": {"health_per_s"},
}


def check_http_url(url: str) -> str:
    """Like every check here, this never quotes the URL, which may be a secret."""
    if not url.lower().startswith(("http://", "https://")):
        raise ValueError("must start with http:// or https://")
    if re.search(r"[\s\x00-\x1f\x7f]", url):
        raise ValueError("must contain no spaces or line breaks")
    host_and_port(url)
    return url


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError("must be the name of an environment variable, not its value")
    return name


def _header(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_.-]+", name):
        raise ValueError("a header's name has only letters, digits, '-', '_' and '.'")
    return name


Variable = Annotated[str, AfterValidator(_variable)]
Header = Annotated[str, AfterValidator(_header)]


class HttpAccess(Login):
    """These keys are for HTTP servers."""

    token_env: Variable | None = None
    """The environment variable that holds a token. Or use `token_file`."""
    token_file: FilePath | None = None
    headers_env: dict[Header, Variable] = Field(default_factory=dict)
    """By header, the variable that holds its value. Or use `headers_file`."""
    headers_file: dict[Header, FilePath] = Field(default_factory=dict)
    ca_file: FilePath | None = None
    """The certificate of a private authority."""
    timeout_s: Annotated[Positive, Field(le=600)] = 10.0
    """How long to wait for an answer."""

    @model_validator(mode="after")
    def _one_kind_of_login(self) -> Self:
        if self.token_env and self.token_file:
            raise ValueError("give token_env or token_file, not both")
        if self.username and (self.token_env or self.token_file):
            raise ValueError("give a token or a username, not both")
        if self.username and not self.has_password:
            raise ValueError("a username needs password_env or password_file")
        return self


class InfluxSettings(HttpAccess):
    url: str
    """The server's address."""
    bucket: Annotated[str, Field(min_length=1)]
    """The bucket; on 1.x, `database` or `database/retention_policy`."""
    org: Annotated[str, Field(min_length=1)] | None = None
    """The organisation, for InfluxDB 2."""
    interval_s: Positive = 10.0
    """The time between an axis's health points."""

    @field_validator("url")
    @classmethod
    def _server_url(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("must contain no credentials; use token_env, or username with password_env")
        if "?" in url or "#" in url:
            raise ValueError("must be only the server's address, such as http://127.0.0.1:8086")
        return check_http_url(url).rstrip("/")


class NotifySettings(HttpAccess):
    type: Literal["webhook", "alertmanager", "apprise", "mqtt"]
    """The kind of destination."""
    name: str | None = None
    """Its name in logs and the outbox."""
    url: str | None = Field(default=None, repr=False)
    """Its address. For a secret address, use `url_env` or `url_file`."""
    url_env: Variable | None = None
    url_file: FilePath | None = None
    min_severity: Severity = "info"
    """The lowest severity to send."""
    cells: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """Send only these cells' alerts."""
    # Alertmanager forgets an alert after five minutes, so leave room for one failed resend.
    resend_s: Annotated[Positive, Field(le=120)] = 60.0
    """The time between repeats to Alertmanager; at most 120."""
    health_per_s: NonNegative = 100.0
    """The most MQTT health messages each second; 0 sends none."""
    weekly_summary: Annotated[str, AfterValidator(check_weekly_time)] | None = None
    """When Apprise sends the summary, such as "Monday 06:00"."""

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w .-]{0,63}", name):
            raise ValueError("must have 1 to 64 letters, digits, spaces, '-', '_' or '.'")
        if name in ("mqtt", "influxdb"):
            raise ValueError("the names 'mqtt' and 'influxdb' are reserved; choose another name")
        return name

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: str, info: ValidationInfo) -> str:
        if re.search(r"^[^/]*//[^/?]*:[^/?]*@|[?&]pass(word)?=", url):
            raise ValueError("must contain no password; put the whole URL in url_env or url_file")
        is_http = _HTTP_KEYS.issubset(_KEYS_BY_TYPE.get(info.data.get("type", ""), ()))
        return check_http_url(url) if is_http else url

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        unfit = self.model_fields_set - _KEYS_BY_TYPE[self.type] - {"type", "min_severity", "cells"}
        if unfit:
            raise ValueError(f'{min(unfit)} cannot be used with type = "{self.type}"')
        if "url" in _KEYS_BY_TYPE[self.type] and len(self.model_fields_set & _SECRET_URL) != 1:
            raise ValueError("give one of url, url_env and url_file")
        return self

    @property
    def is_for_people(self) -> bool:
        return self.type == "apprise"

    @property
    def keeps_state(self) -> bool:
        """Whether the receiver holds a list of what fires, which is why it needs resends."""
        return "resend_s" in _KEYS_BY_TYPE[self.type]


class OutboxSettings(Settings):
    max_mb: Positive = 256.0
    """Above this size, health points are thinned."""
    discard: tuple[str, ...] = ()
    """Removed destinations whose waiting messages are dropped."""
