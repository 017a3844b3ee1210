"""A queue for the pages, so that no number of browsers can starve the intake."""

import asyncio
import sqlite3
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from monitor.base.errors import ServiceError
from monitor.plant.plant import Plant
from monitor.plant.requests import Request
from monitor.web.fleet_ranking import FleetIndex, FleetRanking

R = TypeVar("R")
T = TypeVar("T")

SHARE = 0.2  # of the time, for all pages together, once the allowance is spent
ALLOWANCE_S = 2.0
LONGEST_REST_S = 3.0  # or a script that asks for a large report would time out
KEPT_S_PER_AXIS = 1 / 3000  # a small fleet is so quick to read that it is always read afresh
KEPT_AT_MOST_S = 5.0
STORE_FAILURES = (ServiceError, sqlite3.Error)


class Running(Protocol):
    """What the pages need of the service."""

    plant: Plant

    def status(self) -> dict[str, Any]: ...

    def perform(self, request: Request) -> dict[str, Any]: ...

    def deliveries(self) -> list[dict[str, Any]]: ...


class RenderQueue:
    """One thread does all the reading and rendering, from a ranking that its readers share."""

    def __init__(self, service: Running) -> None:
        self.service, self._fleet = service, FleetIndex(service.plant.config.fleet.axes)
        self._executor = ThreadPoolExecutor(1, "web-render")
        self._ranking: FleetRanking | None = None
        self._renewing = threading.Lock()
        self._good_until = 0.0
        self._changes = self._changes_seen = 0
        self._busy_until = 0.0

    async def serve(self, work: Callable[[FleetRanking], T]) -> T:
        return await asyncio.wrap_future(self._executor.submit(self._paced, self.ranking, work))

    async def run(self, work: Callable[[], T]) -> T:
        """For work that needs no snapshot of this instance."""
        return await asyncio.wrap_future(self._executor.submit(self._paced, lambda: None, lambda _: work()))

    def perform(self, request: Request) -> dict[str, Any]:
        result = self.service.perform(request)
        self._changes += 1
        return result

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _paced(self, read: Callable[[], R], work: Callable[[R], T]) -> T:
        """The intake crawls while another thread wants the interpreter, so the clock counts, not CPU time.

        Only the wait for a snapshot is free: the intake is at work then.
        """
        time.sleep(max(self._busy_until - time.monotonic() - ALLOWANCE_S / SHARE, 0.0))
        cpu_s = time.thread_time()
        ranking = read()
        began = time.monotonic() - (time.thread_time() - cpu_s)
        try:
            return work(ranking)
        finally:
            now = time.monotonic()
            busy_until = max(self._busy_until, began) + (now - began) / SHARE
            self._busy_until = min(busy_until, now + ALLOWANCE_S / SHARE + LONGEST_REST_S)

    def ranking(self) -> FleetRanking:
        with self._renewing:
            changes, plant = self._changes, self.service.plant
            changed = changes != self._changes_seen or plant.config.fleet.axes is not self._fleet.axes
            if self._ranking is None or changed or time.monotonic() >= self._good_until:
                snapshot = plant.snapshot()
                if snapshot.axes is not self._fleet.axes:
                    self._fleet = FleetIndex(snapshot.axes)
                self._ranking = FleetRanking(self._fleet, snapshot, service_alerts=plant.service_alerts())
                kept_s = min(len(snapshot.axes) * KEPT_S_PER_AXIS, KEPT_AT_MOST_S)
                self._good_until, self._changes_seen = time.monotonic() + kept_s, changes
            return self._ranking

    def status(self) -> dict[str, Any]:
        """It must come when the store fails, too: that is when it is needed."""
        status = self.service.status()
        try:
            return status | {"deliveries": self.service.deliveries()}
        except STORE_FAILURES as error:
            problem = status["intake"]["store_problem"] or f"the store cannot be read: {error}"
            intake = status["intake"] | {"store_problem": problem}
            return status | {"problem": problem, "intake": intake, "deliveries": []}
