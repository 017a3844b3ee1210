"""Where requests wait their turn, so that no number of browsers can starve the intake."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from monitor.errors import ServiceError
from monitor.plant.plant import Plant
from monitor.plant.requests import Request
from monitor.web.board import Board, Roster

T = TypeVar("T")

CPU_SHARE = 0.2  # of one core, for all pages together, once the allowance is spent
ALLOWANCE_S = 2.0
KEPT_S_PER_AXIS = 1 / 3000  # a small fleet is so quick to read that it is always read afresh
KEPT_AT_MOST_S = 5.0
STORE_FAILURES = (ServiceError, sqlite3.Error)


class Running(Protocol):
    """What the pages need of the service."""

    plant: Plant

    def status(self) -> dict[str, Any]: ...

    def deliveries(self) -> list[dict[str, Any]]: ...


class Desk:
    """One thread does all the reading and rendering, from a board that its readers share."""

    def __init__(self, service: Running) -> None:
        self.service, self.roster = service, Roster(service.plant.config.fleet.axes)
        self._kept_s = min(len(self.roster.axes) * KEPT_S_PER_AXIS, KEPT_AT_MOST_S)
        self._clerk = ThreadPoolExecutor(1, "web-clerk")
        self._board: Board | None = None
        self._good_until = 0.0
        self._changes = self._changes_seen = 0
        self._paid_until = 0.0

    async def serve(self, work: Callable[[Board], T]) -> T:
        return await asyncio.wrap_future(self._clerk.submit(self._paced, work))

    def perform(self, request: Request) -> dict[str, Any]:
        result = self.service.plant.perform(request)
        self._changes += 1
        return result

    def close(self) -> None:
        self._clerk.shutdown(cancel_futures=True)

    def _paced(self, work: Callable[[Board], T]) -> T:
        time.sleep(max(self._paid_until - time.monotonic() - ALLOWANCE_S / CPU_SHARE, 0.0))
        began, cpu_s = time.monotonic(), time.thread_time()
        try:
            return work(self._current())
        finally:
            self._paid_until = max(self._paid_until, began) + (time.thread_time() - cpu_s) / CPU_SHARE

    def _current(self) -> Board:
        changes = self._changes
        if self._board is None or changes != self._changes_seen or time.monotonic() >= self._good_until:
            self._board = Board(self.roster, self.service.plant.snapshot())
            self._good_until, self._changes_seen = time.monotonic() + self._kept_s, changes
        return self._board

    def status(self) -> dict[str, Any]:
        """It must come when the store fails, too: that is when it is needed."""
        status = self.service.status()
        try:
            return status | {"deliveries": self.service.deliveries()}
        except STORE_FAILURES as error:
            problem = status["intake"]["store_problem"] or f"the store cannot be read: {error}"
            intake = status["intake"] | {"store_problem": problem}
            return status | {"problem": problem, "intake": intake, "deliveries": []}
