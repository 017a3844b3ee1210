"""The test alert. It goes around the outbox, so that each answer is known at once, service running or not."""

import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

from monitor.alerts.alert import Alert, Notice, Severity
from monitor.base.errors import InputError
from monitor.config.fleet import Axis
from monitor.config.load import Config
from monitor.delivery.destination import Destination
from monitor.delivery.dispatch import notice_json
from monitor.delivery.mqtt import Mqtt
from monitor.delivery.registry import notifier
from monitor.delivery.routes import MQTT, Route, alert_routes


@dataclass(frozen=True, slots=True)
class Attempt:
    name: str
    result: Literal["sent", "skipped", "failed"]
    detail: str = ""


def send_test_alert(
    config: Config, axis: Axis | None, severity: Severity | None, to: str | None
) -> list[Attempt]:
    """Each of `axis`, `severity` and `to` that is given narrows who gets it."""
    routes = alert_routes(config)
    if to is not None and to not in (names := [route.name for route in routes]):
        raise InputError(f"--to: no destination for alerts is named {to!r}; there are: {', '.join(names)}")
    routes = [route for route in routes if to in (None, route.name)]
    notice = _notice(axis, severity or "info")
    destinations: dict[str, Destination] = {
        route.name: Mqtt(config, f"strainwatch-{notice.id}") if route.name == MQTT else notifier(route)
        for route in routes
    }

    def attempt(route: Route) -> Attempt:
        if severity and not route.takes_severity(severity):
            return Attempt(route.name, "skipped", f"its min_severity is {route.settings.min_severity}")
        if axis and not route.takes_cell(axis.cell):
            return Attempt(route.name, "skipped", f"{axis.label} is not in any of its cells")
        outcome = destinations[route.name].send([notice_json(notice)])
        destinations[route.name].close()
        if not outcome.ok and route.name == MQTT and config.settings.mqtt is None:
            return Attempt(
                route.name,
                "skipped",
                f"{outcome.reason}; the broker is embedded, so it runs only while the service runs",
            )
        return Attempt(route.name, "sent" if outcome.ok else "failed", outcome.reason)

    with ThreadPoolExecutor(len(routes)) as pool:
        return list(pool.map(attempt, routes))


def _notice(axis: Axis | None, severity: Severity) -> Notice:
    now = time.time()
    alert = Alert(
        id=f"test-{uuid.uuid4().hex[:8]}",
        rule="test",
        cell=axis.cell if axis else None,
        robot=axis.robot if axis else "test",
        axis=axis.name if axis else "test",
        gear=axis.gear_code if axis else None,
        gear_basis=axis.gear_basis if axis else None,
        severity=severity,
        state="firing",
        message="This is a test alert from strainwatch. You do not need to do anything.",
        reading=None,
        limit=None,
        started_at=now,
        changed_at=now,
        raised_at=now,
    )
    return Notice(alert.id, "test", alert, highest_severity=severity, record=False)
