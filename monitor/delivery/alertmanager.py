"""Prometheus Alertmanager, which knows an alert by its labels and forgets it unless it is sent again."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

import orjson

from monitor.alerts.alert import SEVERITIES, Alert
from monitor.alerts.service_alert import RULES as SERVICE_RULES
from monitor.base.numbers import rounded
from monitor.delivery.destination import DELIVERED, Destination, Outcome, Result
from monitor.delivery.http import Endpoint
from monitor.delivery.routes import Route

_PATH = "/api/v2/alerts"

Firing = Callable[[], Iterable[Alert]]


class Alertmanager(Destination):
    batch_size = 100

    def __init__(self, route: Route, firing: Firing) -> None:
        self._route, self._firing = route, firing
        self._server = Endpoint.of(route)
        parts = urlsplit(self._server.url)
        self._url = parts._replace(path=parts.path.rstrip("/").removesuffix(_PATH) + _PATH).geturl()
        self._resend_at = 0.0
        self._ended: set[tuple[str, str]] = set()  # so that a stale view of what fires revives nothing

    def send(self, messages: Sequence[bytes]) -> Outcome:
        entries = []
        for notice in map(orjson.loads, messages):
            if notice["event"] == "text":  # a weekly summary, queued when this name was a mail destination
                continue
            # Labels are identity, so a change of severity ends one alert and starts another.
            for severity in SEVERITIES:
                if notice["state"] == "firing" and severity == notice["severity"]:
                    self._ended.discard((notice["id"], severity))
                    if self._route.takes_severity(severity) or notice["event"] == "test":
                        entries.append(_entry(notice, severity))
                elif severity in (notice["severity"], notice["previous_severity"]):
                    self._ended.add((notice["id"], severity))
                    if self._route.takes_severity(severity):
                        entries.append(_entry(notice, severity, ended_at=notice["queued_at"]))
        return self._post(entries) if entries else DELIVERED

    def send_periodic(self) -> Outcome | None:
        if time.monotonic() < self._resend_at:
            return None
        alerts = {(alert.id, alert.severity): alert for alert in self._firing() if self._should_resend(alert)}
        self._ended &= alerts.keys()
        entries = [_entry(alert.to_dict(), key[1]) for key, alert in alerts.items() if key not in self._ended]
        for start in range(0, len(entries), self.batch_size):
            outcome = self._post(entries[start : start + self.batch_size])
            if not outcome.ok:
                return outcome
        self._resend_at = time.monotonic() + self._route.settings.resend_s
        return DELIVERED if entries else None

    def probe(self) -> Outcome:
        outcome = self._post([])
        return replace(outcome, reason=f"{self._server.origin} accepts alerts") if outcome.ok else outcome

    def _should_resend(self, alert: Alert) -> bool:
        is_ours = alert.rule in SERVICE_RULES or self._route.takes_cell(alert.cell)
        return alert.notified_at is not None and is_ours and self._route.takes_severity(alert.severity)

    def _post(self, entries: list[dict[str, Any]]) -> Outcome:
        reply = self._server.request(
            "POST", self._url, orjson.dumps(entries), Content_Type="application/json"
        )
        outcome = self._server.outcome(reply)
        if outcome.result is Result.RETRY:
            self._resend_at = 0.0  # a restart makes it forget the alerts
        return outcome


def _entry(alert: Mapping[str, Any], severity: str, ended_at: float | None = None) -> dict[str, Any]:
    """Times are by the service's clock: telemetry time can be years off, and Alertmanager acts on these."""
    labels = {"alertname": alert["rule"], "service": "strainwatch", "severity": severity}
    labels |= {key: alert[key] for key in ("cell", "robot", "axis", "gear") if alert[key]}
    if alert["robot"] is None:
        labels["group"] = alert["id"]  # or two groups in one cell would end each other
    notes = {"summary": alert["message"], "alert_id": alert["id"], "members": ", ".join(alert["members"])}
    notes["gear_basis"] = "assumed" if alert.get("gear_basis") == "assumed" else ""
    notes["asset"] = alert.get("asset")
    notes |= {key: rounded(alert[key], 6) for key in ("reading", "limit") if alert[key] is not None}
    latest = ended_at or time.time()
    entry = {
        "labels": labels,
        "annotations": {key: text for key, text in notes.items() if text},
        "startsAt": datetime.fromtimestamp(min(alert["raised_at"] or latest, latest), UTC),
    }
    return entry | ({"endsAt": datetime.fromtimestamp(ended_at, UTC)} if ended_at else {})
