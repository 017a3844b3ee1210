"""The latest reading of each instance. Its thread runs only while someone looks at the plant."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from monitor.base.numbers import counted
from monitor.base.table import Columns
from monitor.web.whole_plant.client import NoShareError
from monitor.web.whole_plant.share import Share, checked_figures
from monitor.web.words import listed

log = logging.getLogger(__name__)

POLL_S = 10.0
POLLED_FOR_S = 150.0  # after the last request, so that the next scrape or renewal finds a current reading
CURRENT_S = 30.0
PAGE_WAIT_S = 0.6
LOGIN_RETRY_S = 60.0  # more often, and a wrong password would lock out everyone at this machine's address
_LATE_FACTOR = 3  # times as long as the answer before took


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    name: str
    problem: str | None = None  # it goes on from the name: "does not answer"
    share: Share | None = None
    figures: Columns = field(default_factory=dict)
    at: float | None = None  # when it was asked for the share, in Unix seconds


class InstanceReader:
    def __init__(self, name: str, read: Callable[[], Share], timeout_s: float) -> None:
        self.name, self.timeout_s, self._read = name, timeout_s, read
        self._changed = threading.Condition()
        self._reading = Reading(name, "has not answered yet")
        self._last_critical = ""
        self._thread: threading.Thread | None = None
        self._asked = self._retry_at = self._wanted_until = -math.inf  # by the monotonic clock
        self._asking_since: float | None = None
        self._took_s = 0.0

    def ask(self, fresh_s: float) -> None:
        """Have it read again, unless that is under way or was done within `fresh_s`."""
        with self._changed:
            now = time.monotonic()
            self._wanted_until = now + POLLED_FOR_S
            if self._asking_since is None and now >= max(self._asked + fresh_s, self._retry_at):
                self._asking_since = now
                self._changed.notify_all()
            if self._thread is None:
                self._thread = threading.Thread(target=self._poll, name=f"read-{self.name}", daemon=True)
                self._thread.start()

    def latest(self, wait_s: float) -> Reading:
        """It waits until `wait_s` after the question, so an instance that hangs delays only one page."""
        with self._changed:
            if (since := self._asking_since) is not None:
                self._changed.wait_for(lambda: self._asking_since != since, since + wait_s - time.monotonic())
            now, reading = time.monotonic(), self._reading
            waited_s = 0.0 if self._asking_since is None else now - self._asking_since
            if reading.share is None:
                return reading
            if waited_s > self.timeout_s:
                return self._without_share(f"has not answered within {self.timeout_s:g} s")
            if now - self._asked > CURRENT_S:
                return self._without_share(f"has not been read in the last {CURRENT_S:g} s")
            if waited_s >= max(PAGE_WAIT_S, _LATE_FACTOR * self._took_s):
                return replace(
                    reading, problem="is late with its answer, so its figures are the earlier ones"
                )
            return reading

    def close(self) -> None:
        with self._changed:
            self._wanted_until = -math.inf
            self._changed.notify_all()

    def _poll(self) -> None:
        while (since := self._next_turn()) is not None:
            at, retry_s = time.time(), 0.0
            try:
                share = self._read()
                reading = Reading(self.name, None, share, checked_figures(share), at)
                self._last_critical = _critical_alerts(share)
            except NoShareError as error:
                reading = self._without_share(str(error))
                retry_s = LOGIN_RETRY_S if error.status in (401, 429) else 0.0
            except (ValueError, RecursionError) as error:
                reading = self._without_share(f"gives an answer that cannot be used ({str(error)[:200]})")
            except Exception:
                log.exception("Reading the instance %s failed", self.name)
                reading = self._without_share("could not be read. The log says why")
            with self._changed:
                self._reading, self._asked, self._asking_since = reading, since, None
                self._took_s, self._retry_at = time.monotonic() - since, since + retry_s
                self._changed.notify_all()

    def _next_turn(self) -> float | None:
        """Gives the time at which the next question was put, or None when nobody looks any more."""
        with self._changed:
            while (now := time.monotonic()) < self._wanted_until:
                due = max(self._asked + max(POLL_S, 2 * self._took_s), self._retry_at)
                if self._asking_since is None and now >= due:
                    self._asking_since = now
                if self._asking_since is not None:
                    return self._asking_since
                self._changed.wait(due - now)
            self._thread = self._asking_since = None
            return None

    def _without_share(self, problem: str) -> Reading:
        return Reading(self.name, problem + self._last_critical)


def _critical_alerts(share: Share) -> str:
    """An instance that goes missing must not take its critical alerts out of sight."""
    critical = [one.alert for one in share.alerts if one.alert.severity == "critical"]
    axes = listed(list(dict.fromkeys(f"{alert.robot}/{alert.axis}" for alert in critical)))
    return (
        f". When it last answered, it had {counted(len(critical), 'critical alert')}, on {axes}"
        if axes
        else ""
    )
