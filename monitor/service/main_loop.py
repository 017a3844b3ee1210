"""The main loop: read, decode, commit, and only then acknowledge."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from monitor.base.arrays import known
from monitor.base.backoff import Backoff
from monitor.base.errors import ServiceError
from monitor.config.load import Config
from monitor.mqtt.subscriber import Subscriber
from monitor.plant.plant import Plant
from monitor.plant.transaction import Transaction
from monitor.samples.batch import Batch, Rejections
from monitor.service import pacing
from monitor.service.moves.traffic import Traffic
from monitor.service.pacing import LINGER_S, MAX_BYTES, MAX_MESSAGES, MAX_SAMPLES, Pacing
from monitor.store.moves import HeldMessage
from monitor.store.session import SessionStore, receipt
from monitor.telemetry.router import Router
from monitor.timeline.clock import Origin

log = logging.getLogger(__name__)

_PERIODIC_EVERY_S = 0.5
_REVIEW_EVERY_S = 60.0
_REPEAT_ALERTS_EVERY_S = 3600.0
_LOG_REJECTIONS_EVERY_S = 30.0
_DRAIN_S = 3.0
_BETWEEN_SLICES_S = 0.005  # for the pages to take the plant's lock


@dataclass(slots=True)
class IntakeCounts:
    """Counts since the start."""

    messages: int = 0
    bytes: int = 0
    samples: int = 0
    waiting_samples: int = 0  # acknowledged and saved, but not yet counted
    is_paused: bool = False  # so many wait that no more is read
    redelivered: int = 0
    commits: int = 0
    failed_commits: int = 0
    commit_s: float = 0.0
    lag_s: float | None = None  # from the newest sample of the last batch to its commit
    store_problem: str | None = None


@dataclass(slots=True)
class _Pending:
    """What has been read and not yet committed."""

    batch: Batch = field(default_factory=Batch)
    mids: list[int] = field(default_factory=list)
    receipts: list[int] = field(default_factory=list)
    decoder_state: dict[str, Any] = field(default_factory=dict)
    messages: int = 0
    bytes: int = 0


class MainLoop:
    def __init__(
        self, plant: Plant, router: Router, subscriber: Subscriber, stopping: threading.Event
    ) -> None:
        self._plant, self._router, self._subscriber, self._stopping = plant, router, subscriber, stopping
        self._session = SessionStore(plant.db)
        self._pending, self._pacing = _Pending(), Pacing()
        self._counted: set[int] | None = None
        self._listening_since = time.time()
        self._next_periodic = self._next_review = self._next_repeat = 0.0
        self._noted_filters: list[str] | None = None
        self._rejections_logged: dict[str, float] = {}
        self._uncounted: deque[tuple[int, int]] = deque()  # messages, after the samples that complete them
        self.move: Traffic | None = None  # set while a cell is leaving or arriving
        self.counts = IntakeCounts()
        self.alive_at = time.monotonic()

    def run(self, between_batches: Callable[[], None]) -> None:
        """When `between_batches` is called, all that was read has been committed and acknowledged."""
        while not self._stopping.is_set():
            if not self._subscriber.is_open:
                self._pacing, self._counted = Pacing(), None
                self._subscriber.open(self._on_message)
            self._process_batch()
            between_batches()
        deadline = time.monotonic() + _DRAIN_S
        while time.monotonic() < deadline and (self.counts.waiting_samples or self._subscriber.wait(0.1)):
            if not self._process_batch() and not self.counts.waiting_samples:
                break
        self._subscriber.close()
        self._plant.flush(time.time())

    def unconfigured(self) -> list[dict[str, Any]]:
        return self._router.unconfigured.listed(time.time())

    def follow_move(self, move: Traffic | None) -> None:
        """Only between batches."""
        own = self._router.subscriptions
        self._subscribe(move.filters(self._plant.config, own) if move else own)
        self.move = move

    def _subscribe(self, filters: list[str]) -> None:
        """A filter that only a move needs must not cost the connection."""
        self._subscriber.change_filters(filters, optional=set(filters) - set(self._router.subscriptions))

    def prepare(self, config: Config, router: Router) -> Callable[[], None]:
        """Hand what the decoders hold to a new router. Gives the function that switches to it."""
        running = self._plant.config
        if any(source not in config.settings.sources for source in running.settings.sources):
            # The new decoders cannot take over from these, so count now the samples that still wait.
            self._router.flush(self._pending.batch)
        self._pending.decoder_state |= self._router.take_changed()
        self._commit(periodic=False)
        self._pending = _Pending()
        router.load(self._session.decoder_state())
        filters = self.move.filters(config, router.subscriptions) if self.move else router.subscriptions

        def switch() -> None:
            self._router, self._next_review, self._next_repeat = router, 0.0, 0.0
            self._subscribe(filters)
            if {axis.label for axis in config.fleet.axes} - {axis.label for axis in running.fleet.axes}:
                self._listening_since = time.time()  # a new axis has not been silent since the start

        return switch

    def _process_batch(self) -> bool:
        """One batch. False if it held no message."""
        if self.move and not self.counts.is_paused:
            self.move.replay(self._decode_held)
        silent_s = self._read_batch()
        if not self._subscriber.keep_alive():
            self._router.connection_lost()
        pending, periodic = self._pending, time.monotonic() >= self._next_periodic
        # While nothing is read, the decoders must not take their senders for silent.
        if periodic and self._subscriber.subscribed and not self.counts.is_paused:
            for topic, payload in self._router.tick(time.time(), pending.batch):
                self._subscriber.publish(topic, payload)
        if pending.messages or periodic or self.counts.waiting_samples or self.move:
            pending.decoder_state |= self._router.take_changed()
            self._commit_with_retries(periodic)
            self._subscriber.acknowledge(pending.mids)
            self._pacing.acknowledged(len(pending.mids), silent_s, time.monotonic())
            self._pending = _Pending()
        return pending.messages > 0

    def _read_batch(self) -> float:
        """Read until it is time to commit. Gives how long nothing had come by then."""
        subscriber, pending, clock = self._subscriber, self._pending, time.monotonic
        if self.counts.is_paused:
            self._listening_since = time.time()  # a robot that we do not hear is not silent
            time.sleep(_BETWEEN_SLICES_S)
            return 0.0
        deadline, last_message_at = min(self._next_periodic, clock() + LINGER_S), clock()
        while (
            pending.messages < MAX_MESSAGES
            and pending.bytes < MAX_BYTES
            and pending.batch.block_samples < MAX_SAMPLES
        ):
            before = pending.messages
            subscriber.read()
            now = clock()
            if pending.messages > before:
                last_message_at = now
                if not before:
                    self._pacing.first_message(now)
                    deadline = now + LINGER_S
                if now >= deadline:
                    break
            elif self.counts.waiting_samples:
                if now >= deadline or not subscriber.wait(_BETWEEN_SLICES_S):
                    break
            elif now >= deadline or not subscriber.wait(
                0.001 if self._pacing.is_stalled(len(pending.mids)) else deadline - now
            ):
                break
        return clock() - last_message_at

    def _on_message(self, topic: bytes, payload: bytes, mid: int, dup: bool, retain: bool) -> None:
        pending = self._pending
        pending.messages += 1
        pending.bytes += len(payload)
        if mid:
            pending.mids.append(mid)
            pending.receipts.append(mark := receipt(mid, topic, payload))
            if dup and self._was_counted(mark):
                self.counts.redelivered += 1
                return
        try:
            name = topic.decode()
        except UnicodeDecodeError:
            pending.batch.reject("unknown_topic", "a topic is not UTF-8")
        else:
            now, move = time.time(), self.move
            if move is None or not move.intercept(name, payload, now, is_queued=mid > 0, retained=retain):
                self._router.decode(name, payload, now, pending.batch, retained=retain)

    def _decode_held(self, held: HeldMessage) -> None:
        decode = self._router.decode
        if held.was_decoded and self.move:
            decode = partial(self._router.decode_for_cell, self.move.move.cell)
        decode(held.topic, held.payload, held.arrived_at, self._pending.batch, retained=bool(held.retained))

    def _was_counted(self, mark: int) -> bool:
        if self._counted is None:
            with self._plant.lock:
                self._counted = self._session.receipts()
        return mark in self._counted

    def _commit_with_retries(self, periodic: bool) -> None:
        """While the store fails we stay away from the broker, which then keeps what is sent."""
        backoff = Backoff(0.5, 5.0)
        while True:
            self.alive_at = time.monotonic()
            try:
                self._commit(periodic)
            except ServiceError as error:
                if self._stopping.is_set():
                    raise
                if str(error) != self.counts.store_problem:
                    log.error("Commit failed: %s. Nothing is acknowledged; trying again", error)
                self.counts.store_problem = str(error)
                self.counts.failed_commits += 1
                self._subscriber.close()
                self._router.connection_lost()
                self._stopping.wait(backoff.next_wait_s())
                self._listening_since = time.time()
            else:
                if self.counts.store_problem:
                    log.info("The store can be written again")
                self.counts.store_problem = None
                return

    def _commit(self, periodic: bool) -> None:
        pending, counts, started = self._pending, self.counts, time.monotonic()
        with self._plant.transaction(time.time()) as transaction:
            limit_s = pacing.backlog_limit_s(pending.batch.block_samples)
            transaction.ingest(pending.batch, Origin.LIVE, limit_s)
            waiting = transaction.state.backlog.samples
            self._session.add_receipts(pending.receipts)
            self._session.save_decoder_state(pending.decoder_state)
            if self.move:
                self.move.save()
            if periodic:
                self._run_periodic_tasks(transaction)
        if self.move:
            self.move.note_saved()
        if periodic:
            self._next_periodic = time.monotonic() + _PERIODIC_EVERY_S
            self._noted_filters = self._subscriber.session_filters
        if pending.messages or transaction.samples:
            counts.bytes += pending.bytes
            counts.commits += 1
            counts.commit_s += time.monotonic() - started
        if transaction.samples:
            counts.samples += transaction.samples
            counts.lag_s = known(time.time() - transaction.newest_t)
        self._count_messages(pending.messages, waiting)
        self._log_rejections(transaction.rejections)

    def _count_messages(self, messages: int, waiting_samples: int) -> None:
        """Not before their samples are counted, since scripts wait for this number and then read a report."""
        counts, uncounted = self.counts, self._uncounted
        counts.waiting_samples = waiting_samples
        counts.is_paused = waiting_samples >= pacing.MAX_WAITING_SAMPLES
        uncounted.append((counts.samples + waiting_samples, messages))
        while uncounted and (uncounted[0][0] <= counts.samples or not waiting_samples):
            counts.messages += uncounted.popleft()[1]

    def _run_periodic_tasks(self, transaction: Transaction) -> None:
        if self._subscriber.session_filters != self._noted_filters:
            self._session.note_subscriptions(self._subscriber.session_filters)
        transaction.flush_health_points()
        transaction.judge.silence(self._listening_since)
        if time.monotonic() >= self._next_review:
            transaction.flush_late_health_points()
            transaction.judge.review(np.arange(len(transaction.state.axes)))
            self._next_review = time.monotonic() + _REVIEW_EVERY_S
        transaction.state.alerts.run_timers(transaction.now)
        if time.monotonic() >= self._next_repeat:
            transaction.results.open_alerts = [alert for _, alert in transaction.state.alerts.firing()]
            self._next_repeat = time.monotonic() + _REPEAT_ALERTS_EVERY_S

    def _log_rejections(self, rejections: Rejections) -> None:
        now = time.monotonic()
        for reason, example in rejections.examples.items():
            if rejections.counts[reason] > 0 and now >= self._rejections_logged.get(reason, 0.0):
                self._rejections_logged[reason] = now + _LOG_REJECTIONS_EVERY_S
                log.warning("Rejected %d as %s: %s", rejections.counts[reason], reason, example)
