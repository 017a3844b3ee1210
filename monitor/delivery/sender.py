"""The retry loop. Each destination has its own, in its own thread."""

import logging
import sqlite3
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from typing import TypeVar

from monitor.base.backoff import Backoff
from monitor.delivery.destination import Destination, Outcome, Result
from monitor.store.outbox import Outbox, OutboxBatch, is_transient

log = logging.getLogger(__name__)

POLL_S = 0.5  # commands queue rows too, and cannot wake us
FIRST_WAIT_S = 0.25
REPEAT_LOG_S = 300.0

Connect = Callable[[], sqlite3.Connection]
T = TypeVar("T")


class _StoppedError(Exception):
    """The time to drain is up. What is not delivered stays in the outbox."""


class _ReplacedError(Exception):
    """A reload gave the name to a destination of another type, for which the batch may not be suitable."""


class BackgroundTask(ABC):
    """A thread with its own connection to the store, which waits out locks and a full disk."""

    def __init__(self, name: str, connect: Connect) -> None:
        self.name = name
        self.finished = threading.Event()
        self._connect = connect
        self._stopping = threading.Event()
        self._deadline = float("inf")
        self._logged_at: dict[str, float] = {}

    def run(self) -> None:
        try:
            with suppress(_StoppedError), closing(self._retry_store(self._connect)) as db:
                # A removal that a power cut undoes only means sending the same bytes again.
                self._retry_store(lambda: db.execute("PRAGMA synchronous = NORMAL"))
                self._work(Outbox(db))
        finally:
            self.finished.set()

    def stop(self, deadline: float) -> None:
        self._deadline = deadline
        self._stopping.set()

    @abstractmethod
    def _work(self, outbox: Outbox) -> None:
        """Runs until the task is told to stop."""

    def _retry_store(self, step: Callable[..., T], *arguments: object) -> T:
        backoff = Backoff(FIRST_WAIT_S, POLL_S)
        while True:
            try:
                return step(*arguments)
            except sqlite3.Error as error:
                if not is_transient(error):
                    raise
                self._warn("store", f"waiting for the store: {error}")
            self._raise_past_deadline()
            self._while_store_fails()
            time.sleep(backoff.next_wait_s())

    def _while_store_fails(self) -> None:
        return

    def _raise_past_deadline(self) -> None:
        if time.monotonic() >= self._deadline:
            raise _StoppedError

    def _raise_if_stopping(self, within_s: float = 0.0) -> None:
        if self._stopping.wait(within_s):
            raise _StoppedError

    def _warn(self, about: str, text: str) -> bool:
        """Log it, unless the same thing was logged lately."""
        now = time.monotonic()
        self._logged_at = {key: at for key, at in self._logged_at.items() if now < at + REPEAT_LOG_S}
        if about in self._logged_at:
            return False
        self._logged_at[about] = now
        log.warning("%s: %s", self.name, text)
        return True


class Sender(BackgroundTask):
    def __init__(self, name: str, destination: Destination, connect: Connect) -> None:
        super().__init__(name, connect)
        self.destination = destination  # a reload replaces it, and the next try goes to the new one
        self._batch_type = type(destination)  # of the destination that the present batch was read for
        self._woken = threading.Event()
        self._too_large_from = float("inf")  # the fewest messages that were found too large for a request
        self._backoff = Backoff(FIRST_WAIT_S, destination.longest_wait_s)
        self._warned = False
        self._error: str | None = ""  # as stored; unknown at first

    def wake(self) -> None:
        self._woken.set()

    def stop(self, deadline: float) -> None:
        super().stop(deadline)
        self.wake()

    def _work(self, outbox: Outbox) -> None:
        try:
            while True:
                self._raise_past_deadline()
                self._woken.clear()
                last_round = self._stopping.is_set()
                self._batch_type = type(self.destination)
                batch = self._retry_store(outbox.next_batch, self.name, self.destination.batch_size)
                if batch:
                    with suppress(_ReplacedError):
                        self._deliver(outbox, self._gathered(outbox, batch))
                    if len(batch.messages) < self.destination.batch_size and batch.health:
                        self._stopping.wait(self.destination.linger_s)
                elif last_round:
                    return
                else:
                    self._send_periodic(outbox)
                    self._woken.wait(POLL_S)
        finally:
            self.destination.close(max(0.0, min(self._deadline - time.monotonic(), 5.0)))

    def _gathered(self, outbox: Outbox, batch: OutboxBatch) -> OutboxBatch:
        """They all stay in the outbox until they are sent, so a crash during the wait loses none."""
        destination, first = self.destination, batch.messages[0]
        if (wait_s := destination.gather_s(first)) is None:
            return batch
        self._stopping.wait(wait_s)
        rows = self._retry_store(outbox.events_after, batch)
        taken = [rows[nth] for nth in destination.gather(first, [body for _, body in rows])]
        messages = [*batch.messages, *(body for _, body in taken)]
        return replace(batch, messages=messages, later_ids=tuple(row_id for row_id, _ in taken))

    def _while_store_fails(self) -> None:
        self.destination.send_periodic()  # or Alertmanager would take every alert as resolved

    def _send_periodic(self, outbox: Outbox) -> None:
        outcome = self.destination.send_periodic()
        if outcome and outcome.ok:
            self._note_success(outbox)
        elif outcome:
            self._back_off(outbox, outcome)

    def _deliver(self, outbox: Outbox, batch: OutboxBatch) -> None:
        """Halves what is refused or too large, until the messages at fault stand alone."""
        parts, refused = [batch.messages], list[tuple[bytes, str]]()
        while parts:
            part = parts.pop()
            if len(part) >= self._too_large_from:
                parts += _halves(part)
                continue
            outcome = self._send(outbox, part)
            if outcome.ok:
                continue
            if len(part) == 1 or outcome.result is Result.ALL_REFUSED:
                refused += [(message, outcome.reason) for message in part]
            else:
                parts += _halves(part)
                if outcome.result is Result.TOO_LARGE:
                    self._too_large_from = len(part)
        self._retry_store(outbox.complete, batch, refused)
        if refused:
            text = f"{len(refused)} refused and set aside: {refused[-1][1]}"
            self._warn("refused", text)
            self._store_error(outbox, text)

    def _send(self, outbox: Outbox, messages: list[bytes]) -> Outcome:
        """Tries for as long as a retry can help."""
        while True:
            self._raise_past_deadline()
            if type(destination := self.destination) is not self._batch_type:
                raise _ReplacedError
            outcome = destination.send(messages)
            if outcome.result is not Result.RETRY:
                self._note_success(outbox)
                return outcome
            self._back_off(outbox, outcome)

    def _back_off(self, outbox: Outbox, outcome: Outcome) -> None:
        self._warned |= self._warn(outcome.reason, f"{outcome.reason} (will try again)")
        self._store_error(outbox, outcome.reason)
        wait_s = self._backoff.next_wait_s()
        self._raise_if_stopping()
        if outcome.retry_after_s:
            self._raise_if_stopping(max(outcome.retry_after_s, wait_s))
        else:  # a stop cuts this short, for one last try
            self._stopping.wait(wait_s)

    def _note_success(self, outbox: Outbox) -> None:
        if self._warned:
            log.info("%s: delivering again", self.name)
        self._backoff.reset()
        self._warned = False
        self._store_error(outbox, None)

    def _store_error(self, outbox: Outbox, error: str | None) -> None:
        if error != self._error:
            self._retry_store(outbox.note_error, self.name, error)
            self._error = error


def _halves(messages: list[bytes]) -> list[list[bytes]]:
    """In the order for a stack: the older half comes off first."""
    middle = len(messages) // 2
    return [messages[middle:], messages[:middle]]
