"""Takes what people ask for, from the API and the command line, and has it done between two batches."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, TypeVar

from monitor.base.errors import InputError, ServiceError
from monitor.plant.plant import Plant, perform
from monitor.plant.requests import Request, make_request
from monitor.plant.stored import ANSWER_WITHIN_S
from monitor.service.reload import Reloader
from monitor.store.inbox import Inbox

T = TypeVar("T")

_ABOUT_ALERTS = ("acknowledge", "silence")
_INBOX_EVERY_S = 0.25
_API_WAITS_S = 20.0


class Requests:
    def __init__(self, plant: Plant, reloader: Reloader) -> None:
        self._plant, self._reloader, self._inbox = plant, reloader, Inbox(plant.db)
        self._from_api: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._next_look = 0.0

    def perform(self, request: Request) -> dict[str, Any]:
        """For any thread but the main loop's."""
        if request.action in _ABOUT_ALERTS:
            return self._plant.perform(request)

        def work() -> dict[str, Any]:
            with self._prepared_for(request):
                return self._plant.perform(request)

        return self.call(work)

    def call(self, work: Callable[[], T]) -> T:
        """Have the main loop do the work, and wait for it."""
        answer: Future[T] = Future()
        self._from_api.append((work, answer))
        try:
            return answer.result(_API_WAITS_S)
        except TimeoutError:
            if answer.cancel():
                raise ServiceError("the service is busy, and nothing was recorded; try again") from None
            return answer.result()

    def answer_waiting(self) -> None:
        """For the main loop."""
        for _ in range(len(self._from_api)):  # what is asked meanwhile waits for the next batch
            work, answer = self._from_api.popleft()
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(work())
                except Exception as error:
                    answer.set_exception(error)
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _INBOX_EVERY_S
            with self._plant.lock:
                waiting = self._inbox.waiting(time.time() - ANSWER_WITHIN_S)
            for ticket, body in waiting:
                with suppress(ServiceError):  # the store fails, so the request waits for the next look
                    self._answer_command(ticket, body)

    def _answer_command(self, ticket: int, body: Any) -> None:
        """A request and its answer are committed together."""
        try:
            request = make_request(**body)
            with self._prepared_for(request), self._plant.transaction(time.time()) as transaction:
                if ticket in dict(self._inbox.waiting(0.0)):  # the asker may have given up meanwhile
                    self._inbox.answer(ticket, {"result": perform(transaction, request)})
        except InputError as error:
            with self._plant.transaction(time.time()):
                self._inbox.answer(ticket, {"error": str(error)})

    def _prepared_for(self, request: Request) -> AbstractContextManager[None]:
        return nullcontext() if request.action in _ABOUT_ALERTS else self._reloader.for_entry(request)
