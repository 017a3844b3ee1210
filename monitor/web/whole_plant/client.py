"""Asking another instance for its share, within a limit of time and size."""

import time
from contextlib import suppress
from http.client import responses

import msgspec
import urllib3
from urllib3.exceptions import HTTPError

from monitor.base.errors import InputError
from monitor.config.instances import InstanceSettings
from monitor.delivery.http import Endpoint
from monitor.delivery.secrets import Secrets
from monitor.web.whole_plant.older_api import share_from_report
from monitor.web.whole_plant.share import Share

LARGEST_ANSWER_MB = 32
_CHUNK_BYTES = 2**20


class NoShareError(Exception):
    """Its text goes on from the instance's name: "does not answer"."""

    def __init__(self, cause: str, status: int = 0) -> None:
        super().__init__(cause)
        self.status = status


class _Complaint(msgspec.Struct):
    error: str


class ShareClient:
    def __init__(self, name: str, settings: InstanceSettings) -> None:
        self._name, self._settings, self._secrets = name, settings, Secrets(f"instances.{name}")
        self._endpoint: Endpoint | None = None

    def read(self) -> Share:
        """Raises NoShareError, or ValueError if the answer is malformed."""
        deadline = time.monotonic() + self._settings.timeout_s
        try:
            share = msgspec.json.decode(self._get("share", deadline), type=Share)
        except NoShareError as error:
            if error.status != 404:
                raise
            share = share_from_report(self._get("status", deadline), self._get("report", deadline))
        if share.instance != self._name:
            other = (
                f"the instance {self.quoted(share.instance)}"
                if share.instance
                else "an instance with no name"
            )
            raise NoShareError(
                f"is not at {self._settings.url}, where {other} answers. Check url and --instance"
            )
        share.problem = share.problem and self.quoted(share.problem)
        return share

    def quoted(self, text: str) -> str:
        """Another server's words as one short line, without our password."""
        return self._secrets.hide(text)

    def _get(self, route: str, deadline: float) -> bytes:
        try:
            endpoint = self._endpoint = self._endpoint or Endpoint(
                self._settings.url, self._settings, self._secrets
            )
        except InputError as error:
            raise NoShareError(f"cannot be asked: {error}") from None
        try:
            with urllib3.PoolManager(ssl_context=endpoint.tls, retries=False) as pool:
                response = pool.request(
                    "GET",
                    f"{endpoint.url}/api/{route}",
                    headers={"User-Agent": "strainwatch", **endpoint.headers},
                    timeout=max(deadline - time.monotonic(), 0.001),
                    redirect=False,
                    preload_content=False,
                    decode_content=False,
                )
                with response:
                    body = _whole_body(response, deadline)
        except (HTTPError, OSError) as error:
            raise NoShareError(
                f"does not answer at {endpoint.url} ({endpoint.no_reply(error).text})"
            ) from None
        if response.status != 200:
            raise NoShareError(self._refusal(response.status, body), response.status)
        return body

    def _refusal(self, status: int, body: bytes) -> str:
        if status == 401:
            return f"refuses the login. Check the username and password in [instances.{self._name}] or [http]"
        if 300 <= status < 400:
            return "answers with a redirect, which is not followed. Set url to the final address"
        answer = f"answers with the error {status} {responses.get(status, '')}".rstrip()
        with suppress(ValueError, RecursionError):
            answer += f" ({self.quoted(msgspec.json.decode(body, type=_Complaint).error)})"
        return answer


def _whole_body(response: urllib3.BaseHTTPResponse, deadline: float) -> bytes:
    chunks, size = [], 0
    while chunk := response.read1(_CHUNK_BYTES, decode_content=False):
        chunks.append(chunk)
        size += len(chunk)
        if size > LARGEST_ANSWER_MB * 2**20:
            raise NoShareError(f"sends more than {LARGEST_ANSWER_MB} MB, which is more than is read")
        if time.monotonic() > deadline:
            raise TimeoutError
    return b"".join(chunks)
