"""InfluxDB 1, 2 and 3, and the servers that speak their API."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from urllib3.exceptions import HTTPError

from monitor.config.destinations import InfluxSettings
from monitor.delivery.destination import Destination, Outcome, Result
from monitor.delivery.http import Endpoint, Reply
from monitor.delivery.secrets import Secrets

log = logging.getLogger(__name__)

_FIRST_WITH_V2_API = (1, 8)
# InfluxDB 3 answers 400 for its own troubles too, so the status alone says nothing against a point.
_FAULT_OF_A_POINT = re.compile(
    "unable to parse|cannot (parse|unmarshal)|pars(e|ing) (error|failed)|line protocol (failed|pars)"
    "|partial write of line protocol|field type conflict|invalid column type|schema conflict"
    "|(beyond|outside( of)?( the)?) (retention|write window)|invalid (field|tag) (name|key)"
    "|max-(series-per-database|values-per-tag) limit",
    re.IGNORECASE,
)
_ABOUT_SETTINGS = re.compile(r"\b(org|orgID|organization|bucket|database|db)\b", re.IGNORECASE)
_EMPTY_WRITE = re.compile("write was empty|writing requires points|no (data|points)", re.IGNORECASE)
_NO_DATABASE = "database not found"


class Influx(Destination):
    batch_size = 2000
    linger_s = 0.5

    def __init__(self, settings: InfluxSettings, place: str) -> None:
        self._settings = settings
        self._server = server = Endpoint(settings.url, settings, Secrets(place), "Token")
        # On 1.x a token is "user:password", and a bucket "database/retention policy".
        if server.token and ":" in server.token:
            server.log_in(server.token)
        self._database, _, self._policy = settings.bucket.partition("/")
        self._version_checked = False
        self._version: tuple[int, ...] | None = None
        self._writer: Any = None

    def send(self, messages: Sequence[bytes]) -> Outcome:
        body = b"\n".join(messages)
        reply = self._write(body)
        if _lacks_database(reply) and self._create_database():
            reply = self._write(body)
        outcome = self._outcome(reply, len(messages))
        if outcome.result is Result.RETRY:
            self._version_checked = False  # it may come back as another version
        return outcome

    def probe(self) -> Outcome:
        """Writes no points, which is enough to try the login and the bucket."""
        reply = self._write(b"\n")
        outcome = self._outcome(reply, 0)
        name = f"InfluxDB {'.'.join(map(str, self._version))}" if self._version else "a server"
        found = f"{name} at {self._server.origin}"
        if _lacks_database(reply):
            return Outcome(Result.DELIVERED, f"{found}; `run` will try to create {self._database!r}")
        if outcome.result is Result.RETRY and not (reply.status == 400 and _EMPTY_WRITE.search(reply.text)):
            return outcome
        return Outcome(Result.DELIVERED, f"{found} accepts writes to {self._settings.bucket!r}")

    def _write(self, body: bytes) -> Reply:
        if not self._version_checked:
            ping = self._server.request("GET", f"{self._server.url}/ping")
            if ping.status in (0, 400) or ping.status >= 500:
                return ping
            version = re.search(r"(\d+)\.(\d+)", ping.headers.get("X-Influxdb-Version", ""))
            self._version = tuple(map(int, version.groups())) if version else None
            self._version_checked = True
        if self._version and self._version < _FIRST_WITH_V2_API:
            return self._write_v1(body)
        reply = self._write_v2(body)
        if reply.status == 404 and self._version is None:  # a proxy may hide the version of an old server
            older = self._write_v1(body)
            return older if older.status != 404 or _lacks_database(older) else reply
        return reply

    def _write_v1(self, body: bytes) -> Reply:
        query = urlencode({"db": self._database, "rp": self._policy, "precision": "n"})
        url = f"{self._server.url}/write?{query}"
        return self._server.request("POST", url, body, Content_Type="text/plain; charset=utf-8")

    def _write_v2(self, body: bytes) -> Reply:
        from influxdb_client.rest import ApiException

        self._writer = self._writer or self._new_writer()
        try:
            self._writer.write(self._settings.bucket, record=body)
        except ApiException as error:
            if not error.status:
                return self._server.no_reply(error)
            text = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
            return Reply(error.status, text or "", error.headers or {})
        except (HTTPError, OSError) as error:
            return self._server.no_reply(error)
        except UnicodeError:
            return Reply(0, "the answer was not text")
        return Reply(204)

    def _new_writer(self) -> Any:
        from influxdb_client.client.influxdb_client import InfluxDBClient
        from influxdb_client.client.write_api import SYNCHRONOUS

        client = InfluxDBClient(
            self._server.url,
            org=self._settings.org or "-",  # 1.8 and 3 ignore it, but the client wants one
            timeout=round(self._server.timeout_s * 1000),
            ssl_context=self._server.tls,
            retries=False,  # which also stops redirects
        )
        client.api_client.default_headers.update(self._server.headers)
        # The default, batching writer drops points without a word.
        return client.write_api(SYNCHRONOUS)

    def _create_database(self) -> bool:
        name = self._database.replace("\\", "\\\\").replace('"', '\\"')
        url = f"{self._server.url}/query?" + urlencode({"q": f'CREATE DATABASE "{name}"'})
        reply = self._server.request("POST", url, b"")
        created = reply.status == 200 and '"error"' not in reply.text
        if created:
            log.info("influxdb: created the database %r", self._database)
        return created

    def _outcome(self, reply: Reply, points: int) -> Outcome:
        outcome = self._server.outcome(reply)
        if _lacks_database(reply):
            advice = (
                f"has no database {self._database!r}, and did not allow strainwatch to create it; create it "
                "on the server"
            )
            return Outcome(Result.RETRY, f"{self._server.origin} {advice}")
        refused = outcome.result is Result.REFUSED
        if refused and self._version_checked and _FAULT_OF_A_POINT.search(reply.text):
            dropped = re.findall(r"\bdropped=(\d+)", reply.text)
            return replace(outcome, result=Result.ALL_REFUSED) if dropped[-1:] == [str(points)] else outcome
        if self._version_checked and (
            reply.status == 404 or (refused and _ABOUT_SETTINGS.search(reply.text))
        ):
            return Outcome(Result.RETRY, f"{outcome.reason}; check url, org and bucket in [influxdb]")
        return replace(outcome, result=Result.RETRY) if refused else outcome


def _lacks_database(reply: Reply) -> bool:
    return reply.status == 404 and _NO_DATABASE in reply.text
