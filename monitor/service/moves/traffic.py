"""What the two instances do with a cell's messages while it moves. All of it runs in the main loop."""

import hashlib
import time
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache

from monitor.config.load import Config, with_cells
from monitor.plant.cells import cells_of
from monitor.plant.plant import Plant
from monitor.service.pacing import MAX_MESSAGES
from monitor.store.moves import HeldMessage, HeldMessages, Move, read_moves, write_moves
from monitor.telemetry.router import Router

QUIET_S = 2.0
_SLICE_BYTES = 2 * 2**20
_KEPT_TOPICS = 50_000


def _checksum(topic: str, payload: bytes) -> int:
    digest = hashlib.blake2b(topic.encode() + b"\0" + payload, digest_size=7).digest()
    return int.from_bytes(digest)


def _matches(wanted: list[str], levels: list[str]) -> bool:
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(
        w in ("+", level) for w, level in zip(wanted, levels, strict=True)
    )


class Traffic(ABC):
    """The part of the main loop's messages that belongs to the moving cell."""

    def __init__(self, move: Move, config: Config) -> None:
        self.move, self.marker_topic = move, f"strainwatch/moves/{move.token}"
        self.has_marker = False
        self._use(config)

    def _use(self, config: Config) -> None:
        filters = Router(with_cells(config, {self.move.cell})).subscriptions
        split = [(text, text.split("/")) for text in filters]

        @lru_cache(_KEPT_TOPICS)
        def queue_of(topic: str) -> int | None:
            """NATS keeps the order only within a filter, and splits `a/#` into `a` and what is below it."""
            levels = topic.split("/")
            for text, wanted in split:
                if _matches(wanted, levels):
                    return zlib.crc32(f"{text}/{len(levels) < len(wanted)}".encode())
            return None

        self._queue_of = queue_of

    def filters(self, config: Config, own: list[str]) -> list[str]:
        """What to subscribe to, in place of the fleet's `own` filters."""
        self._use(config)
        return [*own, self.marker_topic]

    def intercept(self, topic: str, payload: bytes, now: float, *, is_queued: bool, retained: bool) -> bool:
        """True if the message must not be decoded now."""
        if topic == self.marker_topic:
            self.has_marker = True
            return True
        if (queue := self._queue_of(topic)) is None:
            return False
        message = HeldMessage(topic, payload, now, retained, _checksum(topic, payload))
        return self._note(message, queue if is_queued and not retained else None)

    @abstractmethod
    def _note(self, message: HeldMessage, queue: int | None) -> bool:
        """`queue` is None for a message that has not waited its turn at the broker."""

    def replay(self, decode: Callable[[HeldMessage], None]) -> None:
        """Before each batch."""
        return

    def save(self) -> None:
        """Inside the batch's transaction."""
        return

    def note_saved(self) -> None:
        """After its commit."""
        return


class Departure(Traffic):
    """Finds the moment from which the target has every message that the source has not counted.

    Most brokers keep a session's messages in one queue. There, a marker that is published after the target
    has subscribed comes behind all older messages. Elsewhere, each queue must show that it has caught up.
    """

    def __init__(self, move: Move, config: Config) -> None:
        super().__init__(move, config)
        self.counted: list[int] = []
        self.asked_at = time.monotonic()
        self._heard_at: dict[int, float] = {}  # by queue
        self._offered: dict[int, set[int]] = {}  # by queue, the checksums of messages that the target holds

    def _note(self, message: HeldMessage, queue: int | None) -> bool:
        self.counted.append(message.checksum)
        if queue is not None:
            self._heard_at[queue] = time.monotonic()
        return False

    def has_caught_up(self, latest_held: Mapping[int, int]) -> bool:
        """A queue has, when it brought a message that the target holds, or when it is idle for both."""
        for queue, checksum in latest_held.items():
            self._offered.setdefault(queue, set()).add(checksum)
        counted, now = set(self.counted), time.monotonic()
        return (
            self.has_marker
            and not any(counted.isdisjoint(offered) for offered in self._offered.values())
            and all(queue in self._offered or now - at >= QUIET_S for queue, at in self._heard_at.items())
        )


class Arrival(Traffic):
    """Holds the cell's messages until its ledgers are here, and then passes them on in their order."""

    def __init__(self, move: Move, plant: Plant) -> None:
        super().__init__(move, plant.config)
        self._plant, self._store = plant, HeldMessages(plant.db)
        self.latest_held: dict[int, int] = {}  # by queue, a checksum
        self.is_over = False
        self._unsaved: list[HeldMessage] = []
        self._just_saved = 0, 0  # messages and bytes
        self._replayed_through = 0
        self._has_caught_up = False

    @property
    def _is_taken(self) -> bool:
        return ("cell", self.move.cell) in self._plant.config.fleet.places

    def filters(self, config: Config, own: list[str]) -> list[str]:
        self._use(config)
        if self.move.cell in cells_of(config):
            return own
        both = with_cells(config, cells_of(config) | {self.move.cell})
        return [*Router(both).subscriptions, self.marker_topic]

    def _note(self, message: HeldMessage, queue: int | None) -> bool:
        if self._has_caught_up:
            return False
        self._unsaved.append(message._replace(was_decoded=not self._is_taken))
        if queue is not None:
            self.latest_held[queue] = message.checksum
        return self._is_taken  # before that, our own robots may share the message

    def replay(self, decode: Callable[[HeldMessage], None]) -> None:
        """A slice that is larger than what the last batch added, so that the end comes nearer."""
        if not self._is_taken or self._has_caught_up:
            return
        messages_left, bytes_left = self._just_saved[0] + MAX_MESSAGES, self._just_saved[1] + _SLICE_BYTES
        with self._plant.lock:
            for row, message in self._store.oldest():
                if messages_left <= 0 or bytes_left <= 0:
                    return
                decode(message)
                self._replayed_through = row
                messages_left, bytes_left = messages_left - 1, bytes_left - len(message.payload)
        self._has_caught_up = True

    def save(self) -> None:
        if self._replayed_through:
            self._store.remove_through(self._replayed_through)
        self._store.add(self._unsaved)
        if self._has_caught_up and not self.is_over:
            write_moves(self._plant.db, read_moves(self._plant.db).with_unfinished(None))

    def note_saved(self) -> None:
        self._just_saved = len(self._unsaved), sum(len(message.payload) for message in self._unsaved)
        self._unsaved, self._replayed_through, self.is_over = [], 0, self._has_caught_up
