"""Turns a commit's results into rows of the outbox."""

import logging
import sqlite3
import time
from typing import Any, get_args

import orjson

from monitor.alerts.alert import Event, Notice
from monitor.alerts.service_alert import RULES as SERVICE_RULES
from monitor.config.load import Config
from monitor.delivery.incidents import incident_marks
from monitor.delivery.line_protocol import HealthEncoder, alert_line, alert_state_line, service_line
from monitor.delivery.routes import INFLUXDB, alert_routes
from monitor.plant.results import Results
from monitor.store.outbox import Outbox

log = logging.getLogger(__name__)

POINTS_PER_ROW = 250
NOTICE_KEYS = {
    "notice_id": "It stays the same on a retry, so use it to drop repeats.",
    "event": f"What happened: {', '.join(get_args(Event))}.",
    "previous_severity": "The earlier severity, after a change.",
    "queued_at": "When it was queued, by the service's clock.",
}


def notice_json(notice: Notice, queued_at: float | None = None, **more: Any) -> bytes:
    """What MQTT and webhooks get, and what the other destinations build their message from."""
    about = {
        "notice_id": notice.id,
        "event": notice.event,
        "previous_severity": notice.previous_severity,
        "queued_at": queued_at or time.time(),
    }
    return orjson.dumps(notice.alert.to_dict() | about | more, option=orjson.OPT_SERIALIZE_NUMPY)


def subject(cell: str | None, robot: str | None, axis: str | None, rule: str) -> str:
    """What an alert is about, for people."""
    if robot is not None:
        return robot if axis is None else f"{robot}/{axis}"
    if rule in SERVICE_RULES:
        return "the service"
    return "several axes" if cell is None else f"cell {cell}"


class Dispatcher:
    """Needs no secret and no network, so commands can queue results while the service is down."""

    def __init__(self, config: Config) -> None:
        self._fleet, self._axes = config.fleet, config.fleet.axes
        self._routes = alert_routes(config)
        self._health = HealthEncoder(config.fleet) if config.settings.influxdb else None

    def enqueue(self, db: sqlite3.Connection, results: Results) -> None:
        """Call this inside the transaction that commits the ledgers."""
        outbox = Outbox(db)
        has_people = any(route.settings.is_for_people for route in self._routes)
        marks = incident_marks(db, self._fleet, results.notices) if has_people else {}
        for notice in results.notices:
            if notice.record:
                log_notice(notice)
            if routes := [route for route in self._routes if route.takes(notice)]:
                message = notice_json(notice)
                for route in routes:
                    mark = route.settings.is_for_people and marks.get(notice.id)
                    outbox.add(route.name, [notice_json(notice, incident=mark) if mark else message])
        if self._health:
            self._enqueue_events(outbox, results)
            lines = [line for points in results.health for line in self._health.encode(points)]
            for start in range(0, len(lines), POINTS_PER_ROW):
                outbox.add(INFLUXDB, lines[start : start + POINTS_PER_ROW], health=True)

    def _enqueue_events(self, outbox: Outbox, results: Results) -> None:
        for notice in results.notices:
            if notice.record:
                outbox.add(INFLUXDB, [alert_line(notice, outbox.events_so_far(INFLUXDB))])
        for alert in [notice.alert for notice in results.notices if notice.record] + results.open_alerts:
            outbox.add(INFLUXDB, [alert_state_line(alert, time.time(), outbox.events_so_far(INFLUXDB))])
        for note in results.maintenance:
            outbox.add(INFLUXDB, [service_line(note, self._axes[note.axis], outbox.events_so_far(INFLUXDB))])


def log_notice(notice: Notice) -> None:
    alert = notice.alert
    level = logging.INFO if alert.state == "resolved" or alert.severity == "info" else logging.WARNING
    about = subject(alert.cell, alert.robot, alert.axis, alert.rule)
    log.log(level, "alert %s: %s %s (%s): %s", notice.event, about, alert.rule, alert.severity, alert.message)
