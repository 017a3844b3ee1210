"""Watches the service itself: raises its own alerts, and keeps the file that `status` reads."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from monitor.alerts.service_alert import BROKER, CRASHED, MOVE, STALLED, STORE
from monitor.base.errors import InputError
from monitor.config.load import Config
from monitor.delivery.service_alerts import ServiceAlerts
from monitor.store import service_file

log = logging.getLogger(__name__)


class Delays(NamedTuple):
    hold_s: float  # so that a restart of the broker, say, wakes nobody
    clear_s: float  # so that a fault which comes and goes, or a loop of crashes, is one alert


DELAYS = {
    STORE: Delays(2, 5),
    BROKER: Delays(30, 5),
    STALLED: Delays(10, 5),
    CRASHED: Delays(0, 60),
    MOVE: Delays(30, 0),
}
_HEADLINES = {
    STORE: "cannot write its store",
    BROKER: "is not connected to the broker",
    STALLED: "hangs",
    CRASHED: "has stopped after a failure",
}
_LOOK_EVERY_S = 0.25
_LAST_TRY_S = 5.0

Problems = Mapping[str, str | None]  # by rule, the cause or None; a rule that is left out is not known


class Watchdog:
    def __init__(
        self,
        config: Config,
        problems: Callable[[], Problems],
        status: Callable[[], dict[str, Any]],
        spawn: Callable[[str, Callable[[], None]], threading.Thread],
    ) -> None:
        self._config, self._problems, self._status, self._spawn = config, problems, status, spawn
        self.alerts = ServiceAlerts(config, (service_file.read(config.state_dir) or {}).get("faults", ()))
        self._since: dict[str, tuple[bool, float]] = {}  # by rule: whether it is broken, and since when
        self._stopping = threading.Event()
        self._written: dict[str, Any] = {}
        self._next_write = 0.0
        self._cannot_write = False

    def start(self) -> None:
        self._save(self._status())
        self._thread = self._spawn("watchdog", self._run)

    def prepare(self, config: Config) -> Callable[[], None]:
        return self.alerts.prepare(config)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(_LAST_TRY_S)
        if crash := self._problems().get(CRASHED):
            self.alerts.fire(CRASHED, _message(self._config, CRASHED, crash), time.time())
        self.alerts.finish(_LAST_TRY_S)
        self._save(None)

    def _run(self) -> None:
        while not self._stopping.wait(_LOOK_EVERY_S):
            self.judge(self._problems(), time.monotonic())
            self.alerts.deliver()
            self._save(self._status())

    def judge(self, problems: Problems, now: float) -> None:
        self._since = {rule: since for rule, since in self._since.items() if rule in problems}
        for rule, cause in problems.items():
            if rule not in self._since or self._since[rule][0] != bool(cause):
                self._since[rule] = bool(cause), now
            lasted_s = now - self._since[rule][1]
            if cause and lasted_s >= DELAYS[rule].hold_s:
                self.alerts.fire(rule, _message(self._config, rule, cause), time.time())
            elif not cause and lasted_s >= DELAYS[rule].clear_s:
                self.alerts.resolve(rule, time.time())

    def _save(self, status: dict[str, Any] | None) -> None:
        """No `status` means that the service has stopped."""
        status = status and {
            key: status[key] for key in ("ready", "problem", "configuration", "broker", "moves")
        }
        content = {"status": status, "faults": self.alerts.dump()}
        if content == self._written and time.monotonic() < self._next_write:
            return
        self._written, self._next_write = content, time.monotonic() + service_file.WRITE_EVERY_S
        try:
            service_file.write(self._config.state_dir, content)
        except OSError as error:
            if not self._cannot_write:
                log.error("Cannot write %s: %s", self._config.state_dir / service_file.NAME, error.strerror)
            self._cannot_write = True
        else:
            self._cannot_write = False


def report_failed_start(config: Config, cause: str) -> None:
    """The store cannot be opened. Only where it can be noted, or every restart would send the alert again."""
    if (earlier := service_file.read(config.state_dir)) is None:
        return
    with suppress(InputError, OSError):
        alerts = ServiceAlerts(config, earlier["faults"])
        alerts.fire(STORE, _message(config, STORE, cause), time.time())
        service_file.write(config.state_dir, {"status": None, "faults": alerts.dump()})
        alerts.finish(_LAST_TRY_S)
        service_file.write(config.state_dir, {"status": None, "faults": alerts.dump()})


def _message(config: Config, rule: str, cause: str) -> str:
    name = f"strainwatch ({config.instance})" if config.instance else "strainwatch"
    if rule == MOVE:
        return f"{name} has not finished moving a cell. {cause}."
    return f"{name} {_HEADLINES[rule]}, so no gear is being watched. The cause: {cause}."
