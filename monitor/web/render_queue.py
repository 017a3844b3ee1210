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
from monitor.web.move_routes import MoveSteps

T = TypeVar("T")

SHARE = 0.2  # of the time, for each lane, once the allowance is spent
ALLOWANCE_S = 2.0
LONGEST_PAGE_REST_S = 0.3
LONGEST_EXPORT_REST_S = 3.0  # or a script that asks for a large report would time out
KEPT_S_PER_AXIS = 1 / 3000  # a small fleet is so quick to read that it is always read afresh
KEPT_AT_MOST_S = 5.0
STORE_FAILURES = (ServiceError, sqlite3.Error)


class Running(Protocol):
    """What the pages need of the service."""

    plant: Plant

    @property
    def moves(self) -> MoveSteps: ...

    def status(self) -> dict[str, Any]: ...

    def perform(self, request: Request) -> dict[str, Any]: ...

    def deliveries(self) -> list[dict[str, Any]]: ...


class Lane:
    """One thread, which rests between its jobs once it has used up its allowance."""

    def __init__(self, name: str, ranking: Callable[[float], FleetRanking], longest_rest_s: float) -> None:
        self._executor = ThreadPoolExecutor(1, name)
        self._ranking, self._longest_rest_s = ranking, longest_rest_s
        self._busy_until = 0.0

    async def serve(self, work: Callable[[FleetRanking], T]) -> T:
        asked_at = time.monotonic()
        return await self.run(lambda: work(self._ranking(asked_at)))

    async def run(self, work: Callable[[], T]) -> T:
        """For work that needs no new snapshot."""
        return await asyncio.wrap_future(self._executor.submit(self._paced, work))

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _paced(self, work: Callable[[], T]) -> T:
        time.sleep(max(self._busy_until - time.monotonic() - ALLOWANCE_S / SHARE, 0.0))
        began, cpu_s = time.monotonic(), time.thread_time()
        try:
            return work()
        finally:
            # The intake crawls while another thread wants the interpreter, so the clock counts too. But most
            # of a long wait is for the plant's lock, and the intake is at work then.
            now = time.monotonic()
            cost_s = min(now - began, 2 * (time.thread_time() - cpu_s))
            busy_until = max(self._busy_until, now - cost_s) + cost_s / SHARE
            self._busy_until = min(busy_until, now + ALLOWANCE_S / SHARE + self._longest_rest_s)


class RenderQueue:
    """Two threads do all the reading and rendering, from a ranking that they share.

    `exports` takes whatever lists a whole fleet, so that no page waits behind that.
    """

    def __init__(self, service: Running) -> None:
        self.service, self._fleet = service, FleetIndex(service.plant.config.fleet.axes)
        self.pages = Lane("web-pages", self.ranking, LONGEST_PAGE_REST_S)
        self.exports = Lane("web-exports", self.ranking, LONGEST_EXPORT_REST_S)
        self._ranking: FleetRanking | None = None
        self._renewing = threading.Lock()
        self._good_until = 0.0
        self._changes = self._changes_seen = 0

    def perform(self, request: Request) -> dict[str, Any]:
        result = self.service.perform(request)
        self._changes += 1
        return result

    def close(self) -> None:
        self.pages.close()
        self.exports.close()

    def ranking(self, asked_at: float | None = None) -> FleetRanking:
        """The requests that were waiting when a snapshot was taken share it, so they wait for one commit."""
        asked_at = time.monotonic() if asked_at is None else asked_at
        with self._renewing:
            changes, plant = self._changes, self.service.plant
            changed = changes != self._changes_seen or plant.config.fleet.axes is not self._fleet.axes
            if self._ranking is None or changed or asked_at >= self._good_until:
                with plant.lock:
                    snapshot, taken_at = plant.snapshot(), time.monotonic()
                if snapshot.axes is not self._fleet.axes:
                    self._fleet = FleetIndex(snapshot.axes)
                self._ranking = FleetRanking(self._fleet, snapshot, service_alerts=plant.service_alerts())
                kept_s = min(len(snapshot.axes) * KEPT_S_PER_AXIS, KEPT_AT_MOST_S)
                self._good_until, self._changes_seen = taken_at + kept_s, changes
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
