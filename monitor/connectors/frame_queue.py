"""Frames that the broker has not acknowledged yet. Only those that have to wait are written to disk."""

import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from monitor.base.errors import InputError
from monitor.connectors.frames import Frame

log = logging.getLogger(__name__)

_MEMORY_BYTES = 32 * 2**20  # while the disk fails
_WARN_EVERY_S = 60.0
_SCHEMA = """
PRAGMA locking_mode = EXCLUSIVE; PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 4000000;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS frames (
    id INTEGER PRIMARY KEY, topic TEXT NOT NULL, read_at REAL NOT NULL, body BLOB NOT NULL
);
COMMIT;
"""


class FrameQueue:
    """Holds at most `most_bytes` on disk, and then drops the oldest frames."""

    def __init__(self, path: Path, most_bytes: float) -> None:
        self._path, self.most_bytes = path, most_bytes
        self._lock = threading.Lock()
        self._arrived: deque[Frame] = deque()
        self._memory: dict[int, Frame] = {}
        self._epoch_s = time.time() - time.monotonic()
        self._next_warning = 0.0
        self.dropped = 0
        self.problem: str | None = None
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._open()
        except (OSError, sqlite3.OperationalError) as error:
            if "locked" in str(error):
                raise InputError(
                    f"{path} is in use by another process; give each process its own --state-dir"
                ) from None
            raise InputError(f"state_dir: cannot keep a queue in {path}: {error}") from None
        except sqlite3.DatabaseError as error:
            log.error("The queue %s is damaged (%s). It is renamed, and a new queue is started", path, error)
            self._db.close()
            path.replace(path.with_suffix(".damaged"))
            self._open()
        self._first_own_id = self._next_id

    def _open(self) -> None:
        self._db = sqlite3.connect(self._path, timeout=0.2, check_same_thread=False)
        self._db.executescript(_SCHEMA)
        self._next_id: int = self._db.execute("SELECT coalesce(max(id), 0) + 1 FROM frames").fetchone()[0]
        self._count_disk()

    def _count_disk(self) -> None:
        query = "SELECT count(*), coalesce(sum(length(body)), 0) FROM frames"
        self._disk_frames, self.disk_bytes = self._db.execute(query).fetchone()

    def __len__(self) -> int:
        return int(self._disk_frames) + len(self._memory) + len(self._arrived)

    def put(self, frame: Frame) -> None:
        """Never waits, so that a slow disk holds up no robot."""
        # Our own frames are kept by the monotonic clock, and stay right when this machine's clock is set.
        self._arrived.append(replace(frame, read_at=frame.read_at - self._clock_step_s()))

    def oldest(self, count: int, skipped_topics: Collection[str] = ()) -> dict[int, Frame]:
        with self._lock:
            self._take_arrived()
            frames: dict[int, Frame] = {}
            if self._disk_frames:
                marks = ", ".join("?" * len(skipped_topics))
                query = (
                    f"SELECT id, topic, body, read_at FROM frames WHERE topic NOT IN ({marks}) ORDER BY id"
                )
                with self._noting_failure():
                    rows = self._db.execute(f"{query} LIMIT {count}", list(skipped_topics))
                    frames = {key: Frame(*row) for key, *row in rows}
            recent = (item for item in self._memory.items() if item[1].topic not in skipped_topics)
            frames.update(islice(recent, count - len(frames)))
        step_s = self._clock_step_s()
        return {
            key: replace(frame, read_at=frame.read_at + step_s) if key >= self._first_own_id else frame
            for key, frame in frames.items()
        }

    def remove(self, ids: Collection[int]) -> None:
        with self._lock:
            if on_disk := [key for key in ids if self._memory.pop(key, None) is None]:
                with self._noting_failure(), self._db:
                    self._delete(on_disk)

    def save(self, older_than_s: float) -> None:
        """Move frames that have waited this long to disk."""
        with self._lock:
            self._take_arrived()
            before = self._epoch_s + time.monotonic() - older_than_s
            # In order, so that all frames on disk are older than those in memory.
            last_id = max((key for key, frame in self._memory.items() if frame.read_at <= before), default=0)
            rows = [(key, f.topic, f.read_at, f.body) for key, f in self._memory.items() if key <= last_id]
            if rows:
                with self._noting_failure():
                    self._write(rows)
            size = sum(len(frame.body) for frame in self._memory.values())
            while size > _MEMORY_BYTES:
                size -= len(self._memory.pop(next(iter(self._memory))).body)
                self._note_drop()

    def close(self) -> None:
        self.save(-float("inf"))
        with self._lock:
            if step_s := round(self._clock_step_s()):
                with self._noting_failure(), self._db:
                    query = "UPDATE frames SET read_at = read_at + ? WHERE id >= ?"
                    self._db.execute(query, (step_s, self._first_own_id))
            self._db.close()

    def _write(self, rows: list[tuple[int, str, float, bytes]]) -> None:
        with self._db:
            self._db.executemany("INSERT INTO frames VALUES (?, ?, ?, ?)", rows)
            self._disk_frames += len(rows)
            self.disk_bytes += sum(len(row[-1]) for row in rows)
            while self._disk_frames and self.disk_bytes > self.most_bytes:
                self._delete(self._db.execute("SELECT min(id) FROM frames").fetchone())
                self._note_drop()
        for key, *_ in rows:
            del self._memory[key]
        self.problem = None

    def _delete(self, ids: Collection[int]) -> None:
        for key in ids:
            for (size,) in self._db.execute(
                "SELECT length(body) FROM frames WHERE id = ?", (key,)
            ).fetchall():
                self._db.execute("DELETE FROM frames WHERE id = ?", (key,))
                self._disk_frames -= 1
                self.disk_bytes -= size

    def _note_drop(self) -> None:
        self.dropped += 1
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + _WARN_EVERY_S
            log.warning(
                "The queue is full, so its oldest frames are dropped, and their time will count as "
                "unobserved. Restore the connection to the broker, or raise gateway.queue_mb"
            )

    def _take_arrived(self) -> None:
        while self._arrived:
            self._memory[self._next_id] = self._arrived.popleft()
            self._next_id += 1

    def _clock_step_s(self) -> float:
        return time.time() - time.monotonic() - self._epoch_s

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            problem = f"the queue in {self._path} cannot be used: {error}"
            if problem != self.problem:
                log.error("Frames wait in memory, because %s", problem)
            self.problem = problem
            with suppress(sqlite3.Error):
                self._count_disk()
