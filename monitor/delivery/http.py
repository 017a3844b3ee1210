"""HTTP for the destinations: credentials, a private CA, no redirects, and errors that hold no secret."""

import base64
import logging
import re
import shutil
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from http.client import responses
from typing import BinaryIO
from urllib.parse import quote, unquote, urlsplit

import urllib3
from urllib3.exceptions import HTTPError, NewConnectionError

from monitor.base.errors import InputError
from monitor.base.settings import tls_context
from monitor.config.destinations import HttpAccess, check_http_url
from monitor.delivery.destination import DELIVERED, Outcome, Result
from monitor.delivery.routes import Route
from monitor.delivery.secrets import Secrets

# urllib3's own warnings quote whole URLs.
logging.getLogger("urllib3").setLevel(logging.CRITICAL)

_LONGEST_REPLY = 65_536
_LONGEST_RETRY_AFTER_S = 3600.0
_RESULT_BY_STATUS = {400: Result.REFUSED, 422: Result.REFUSED, 413: Result.TOO_LARGE}
_CHECK_LOGIN = "check the token, or the username and password"
_USE_HTTPS = "the server uses HTTPS: start the url with https://"


@dataclass(frozen=True, slots=True)
class Reply:
    status: int  # 0 when there was none; `text` then says why
    text: str = ""
    headers: Mapping[str, str] = field(default_factory=dict)


class Endpoint:
    """One server and its credentials."""

    def __init__(self, url: str, access: HttpAccess, secrets: Secrets, token_scheme: str = "Bearer") -> None:
        parts = urlsplit(url)
        host = parts.netloc.rpartition("@")[2]
        self.url = parts._replace(netloc=host, fragment="").geturl()
        self.origin = f"{parts.scheme}://{host}"  # all that is shown: a path can be a secret
        self.timeout_s = access.timeout_s
        self.tls = tls_context(access.ca_file, secrets.place) if parts.scheme == "https" else None
        if access.ca_file and not self.tls:
            raise InputError(f"{secrets.place}.ca_file: needs a url that starts with https://")
        self._secrets = secrets
        self.headers = _secret_headers(access, secrets)
        self.token = secrets.header("token", access.token_env, access.token_file)
        if self.token:
            self.headers["Authorization"] = f"{token_scheme} {self.token}"
        elif access.username:
            password = secrets.read("password", access.password_env, access.password_file)
            self.log_in(f"{access.username}:{password}")
        elif parts.username:
            self.log_in(f"{unquote(parts.username)}:{unquote(parts.password or '')}")
        self._pool = urllib3.PoolManager(ssl_context=self.tls, retries=False, timeout=self.timeout_s)

    @classmethod
    def of(cls, route: Route) -> "Endpoint":
        secrets = Secrets(route.place)
        url = secrets.url(route.settings)
        try:
            check_http_url(url)
        except ValueError as error:
            key = "url_env" if route.settings.url_env else "url_file"
            raise InputError(f"{route.place}.{key}: the URL {error}") from None
        return cls(url, route.settings, secrets)

    def log_in(self, user_and_password: str) -> None:
        encoded = base64.b64encode(user_and_password.encode(errors="surrogateescape")).decode()
        self.headers["Authorization"] = f"Basic {self._secrets.keep(encoded)}"

    def request(
        self,
        method: str,
        url: str,
        body: bytes | None = None,
        save_to: BinaryIO | None = None,
        **headers: str,
    ) -> Reply:
        """Header names are given with `_` for `-`. With `save_to`, a good answer's body goes there."""
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        try:
            response = self._pool.request(
                method,
                url,
                body=body,
                headers={"User-Agent": "strainwatch", **self.headers, **named},
                redirect=False,
                preload_content=False,
            )
            if save_to and response.status == 200:
                shutil.copyfileobj(response, save_to)
            start = response.read(_LONGEST_REPLY)
        except (HTTPError, OSError) as error:
            return self.no_reply(error)
        if len(start) == _LONGEST_REPLY:
            response.close()
        response.release_conn()
        return Reply(response.status, start.decode(errors="replace"), response.headers)

    def no_reply(self, error: BaseException) -> Reply:
        """Names the root cause, since the layers above it quote the URL."""
        root = error
        while not isinstance(root, OSError) and (inner := root.__cause__ or root.__context__):
            root = inner
        if isinstance(root, ssl.SSLCertVerificationError):
            why = f"its certificate is not trusted ({root.verify_message}); set ca_file for a private CA"
        elif isinstance(root, ssl.SSLError):
            why = f"TLS failed ({root.reason})"
        elif isinstance(root, TimeoutError):
            why = f"no answer within {self.timeout_s:g} s"
        elif isinstance(root, OSError) and root.strerror:
            why = root.strerror
        else:
            why = "cannot connect" if isinstance(error, NewConnectionError) else "the connection broke"
        return Reply(0, why)

    def outcome(self, reply: Reply, *, quote_reply: bool = True) -> Outcome:
        if 200 <= reply.status < 300:
            return DELIVERED
        if reply.status == 0:
            return Outcome(Result.RETRY, f"cannot reach {self.origin}: {reply.text}")
        reason = f"{self.origin} answered {reply.status} {responses.get(reply.status, '')}".rstrip()
        if reply.status == 400 and self.tls is None and re.search("HTTPS|SSL-enabled", reply.text[:500]):
            return Outcome(Result.RETRY, f"{reason}; {_USE_HTTPS}")
        if 300 <= reply.status < 400:
            return Outcome(Result.RETRY, f"{reason}; redirects are not followed, so set the final url")
        if quote_reply and reply.text.strip():
            reason += f": {self._secrets.hide(reply.text)}"
        if reply.status in (401, 403):
            reason += f"; {_CHECK_LOGIN}"
        wait_s = _retry_after_s(reply.headers.get("Retry-After", ""))
        return Outcome(_RESULT_BY_STATUS.get(reply.status, Result.RETRY), reason, wait_s)


def header_text(text: str) -> str:
    """Users' names can be part of an id, and a header holds ASCII only."""
    return quote(text, safe=":/@")


def _secret_headers(access: HttpAccess, secrets: Secrets) -> dict[str, str]:
    found = {name: secrets.header("headers", variable, None) for name, variable in access.headers_env.items()}
    found |= {name: secrets.header("headers", None, file) for name, file in access.headers_file.items()}
    return {name: value for name, value in found.items() if value}


def _retry_after_s(header: str) -> float:
    """The header holds seconds or a date."""
    try:
        wait_s = int(header) if header.isdigit() else parsedate_to_datetime(header).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return max(0.0, min(wait_s, _LONGEST_RETRY_AFTER_S))
