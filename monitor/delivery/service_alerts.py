"""Sends the service's own alerts. They go around the store and the senders, which may have failed."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from monitor.alerts.alert import Alert, Notice
from monitor.alerts.service_alert import service_alert
from monitor.base.backoff import Backoff
from monitor.config.load import Config
from monitor.delivery.destination import Destination, Result
from monitor.delivery.dispatch import log_notice, notice_json
from monitor.delivery.line_protocol import alert_line, alert_state_line
from monitor.delivery.mqtt import Mqtt
from monitor.delivery.registry import destinations_besides_mqtt
from monitor.delivery.routes import INFLUXDB, MQTT, alert_routes

log = logging.getLogger(__name__)

_KEPT_FAULTS = 12  # for a destination that is away; they must fit into the service's file
_LONGEST_MESSAGE = 600


@dataclass(slots=True)
class _Fault:
    alert: Alert
    sent: dict[str, int] = field(default_factory=dict)  # by destination, how many of the notices it has

    def notices(self) -> list[Notice]:
        fired = replace(self.alert, state="firing", changed_at=self.alert.started_at)
        notices = [Notice(f"{fired.id}-1", "fired", fired, highest_severity=fired.severity)]
        if self.alert.state == "resolved":
            notices.append(replace(notices[0], id=f"{fired.id}-2", event="resolved", alert=self.alert))
        return notices


@dataclass(slots=True)
class _Channel:
    destination: Destination
    backoff: Backoff
    next_try: float = 0.0
    error: str = ""


class ServiceAlerts:
    """`saved` is what `dump` gave in the last run, so that a restart repeats no alert and forgets no end."""

    def __init__(self, config: Config, saved: Sequence[dict[str, Any]] = ()) -> None:
        self._faults = [_Fault(Alert(**one["alert"] | {"members": ()}), one["sent"]) for one in saved]
        self._lock = threading.Lock()
        self._threads: dict[str, threading.Thread] = {}
        self.prepare(config)()

    def prepare(self, config: Config) -> Callable[[], None]:
        client_id = f"{config.broker.client_id or 'strainwatch'}-{uuid.uuid4().hex[:8]}"
        destinations = {MQTT: Mqtt(config, client_id), **destinations_besides_mqtt(config, self.firing)}
        # An instance whose last cell has left must still be heard, above all by the people of that cell.
        cells = {axis.cell for axis in config.fleet.axes} | {config.released_cell}
        for route in alert_routes(config):
            if not any(map(route.takes_cell, cells)):
                del destinations[route.name]
        channels = {name: _Channel(to, Backoff(1.0, to.longest_wait_s)) for name, to in destinations.items()}

        def switch() -> None:
            self._channels = channels

        return switch

    def firing(self) -> list[Alert]:
        return [fault.alert for fault in self._faults if fault.alert.state == "firing"]

    def fire(self, rule: str, message: str, now: float) -> None:
        """Nothing happens if it is firing already."""
        with self._lock:
            if all(alert.rule != rule for alert in self.firing()):
                fault = _Fault(service_alert(rule, message[:_LONGEST_MESSAGE], now))
                surplus = [old for old in self._faults if old.alert.state == "resolved"][:-_KEPT_FAULTS]
                self._faults = [*(old for old in self._faults if old not in surplus), fault]
                log_notice(fault.notices()[-1])

    def resolve(self, rule: str, now: float) -> None:
        with self._lock:
            for fault in self._faults:
                if (fault.alert.rule, fault.alert.state) == (rule, "firing"):
                    fault.alert = replace(
                        fault.alert, state="resolved", changed_at=max(now, fault.alert.started_at)
                    )
                    log_notice(fault.notices()[-1])

    def dump(self) -> list[dict[str, Any]]:
        with self._lock:
            return [asdict(fault) for fault in self._faults]

    def deliver(self, *, at_once: bool = False) -> None:
        """Start to send what is due, each destination's in a thread of its own. Does not wait."""
        with self._lock:
            self._faults = [fault for fault in self._faults if not self._is_finished(fault)]
        for name, channel in self._channels.items() if self._faults else ():
            is_busy = name in self._threads and self._threads[name].is_alive()
            if not is_busy and (at_once or time.monotonic() >= channel.next_try):
                self._threads[name] = threading.Thread(target=self._send, args=(name, channel), daemon=True)
                self._threads[name].start()

    def finish(self, within_s: float) -> None:
        """One last try at each destination."""
        deadline = time.monotonic() + within_s
        for _ in range(2):  # a thread that was busy may have missed the newest alert
            self.deliver(at_once=True)
            for thread in self._threads.values():
                thread.join(max(0.0, deadline - time.monotonic()))

    def _is_finished(self, fault: _Fault) -> bool:
        return fault.alert.state == "resolved" and all(fault.sent.get(name) == 2 for name in self._channels)

    def _send(self, name: str, channel: _Channel) -> None:
        try:
            error = self._send_notices(name, channel.destination)
        except Exception as failure:  # the same fault may just have killed this destination's sender
            error = type(failure).__name__
        if not error:
            channel.backoff.reset()
        elif error != channel.error:
            log.warning("%s: an alert about the service is not delivered yet: %s", name, error)
        channel.error, channel.next_try = error, time.monotonic() + channel.backoff.next_wait_s()

    def _send_notices(self, name: str, destination: Destination) -> str:
        """Gives why they must be tried again, if so."""
        try:
            for fault in self._faults:
                for notice in fault.notices()[fault.sent.get(name, 0) :]:
                    outcome = destination.send(_messages(name, notice))
                    if outcome.result is Result.RETRY:
                        return outcome.reason
                    if not outcome.ok:
                        log.warning("%s: an alert about the service was refused: %s", name, outcome.reason)
                    with self._lock:
                        fault.sent[name] = fault.sent.get(name, 0) + 1
            repeated = destination.send_periodic()
            return repeated.reason if repeated else ""
        finally:
            destination.close()


def _messages(destination: str, notice: Notice) -> list[bytes]:
    """The same bytes at every try."""
    at = notice.alert.changed_at
    if destination == INFLUXDB:
        return [alert_line(notice, 0), alert_state_line(notice.alert, at, 0)]
    return [notice_json(notice, at)]
