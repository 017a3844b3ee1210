"""The places where late samples may still go: gaps, for long, and the intervals between recent messages."""

import sqlite3
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from monitor.base.arrays import Floats, Ints
from monitor.base.table import Table
from monitor.store.logs import KEPT_GAPS
from monitor.timeline.columns import HELD_SIGNALS
from monitor.timeline.ports import OPEN_INTERVAL_COLUMNS

RECENT_INTERVALS = 2**17  # for the whole fleet
_GAP_COLUMNS = ", ".join(("end_t", *HELD_SIGNALS))
_INSERT_GAP = f"INSERT OR REPLACE INTO gaps (axis, {_GAP_COLUMNS}) VALUES (?, ?{', ?' * len(HELD_SIGNALS)})"


class _Ring:
    """The recent open intervals. Their axes stand apart, as store ids, so that one quick pass finds them."""

    def __init__(self) -> None:
        self.table = Table.of(OPEN_INTERVAL_COLUMNS, np.zeros((RECENT_INTERVALS, len(OPEN_INTERVAL_COLUMNS))))
        self.owner = np.zeros(RECENT_INTERVALS, np.int32)
        self.is_open = np.zeros(RECENT_INTERVALS, np.bool_)
        self.end_serial = 0

    def add(self, rows: Floats) -> None:
        self.end_serial += len(rows)
        rows = rows[-RECENT_INTERVALS:]
        slots = np.arange(self.end_serial - len(rows), self.end_serial) % RECENT_INTERVALS
        self.table.values[slots], self.owner[slots], self.is_open[slots] = rows, rows[:, 0], True

    def of(self, key: int) -> tuple[Ints, Table]:
        slots = np.flatnonzero(self.owner[: self.end_serial] == int(key))
        return slots, self.table.take(slots)

    def serial(self, slot: int) -> int:
        return self.end_serial - 1 - (self.end_serial - 1 - slot) % RECENT_INTERVALS


class StoredIntervals:
    """An `IntervalStore` in the store."""

    def __init__(self, db: sqlite3.Connection, ids: Ints) -> None:
        self._db, self._ids = db, ids
        self._added: list[Floats] = []
        self._closed: list[int] = []

    @cached_property
    def _ring(self) -> _Ring:
        ring = _Ring()
        journal = self._db.execute("SELECT end_serial, added, closed FROM seams ORDER BY id").fetchall()
        if journal:
            rows = np.frombuffer(b"".join(entry[1] for entry in journal), "<f8").reshape(
                -1, len(OPEN_INTERVAL_COLUMNS)
            )
            ring.end_serial = journal[-1][0] - len(rows)
            ring.add(rows)
            closed = np.frombuffer(b"".join(entry[2] for entry in journal), "<i8")
            ring.is_open[closed[closed >= ring.end_serial - RECENT_INTERVALS] % RECENT_INTERVALS] = False
        return ring

    def add(self, intervals: Table) -> None:
        """They come by axis, and then by time."""
        axes = intervals["axis"].astype(np.intp)
        intervals["axis"] = self._ids[axes].astype(np.float64)
        is_gap = intervals["is_gap"] == 1
        if is_gap.any():
            rows = np.flatnonzero(is_gap & (intervals["end_t"] > intervals["t"]))
            from_last = np.searchsorted(axes[rows], axes[rows], side="right") - np.arange(len(rows))
            gaps = intervals.values[rows[(from_last <= KEPT_GAPS) | np.isinf(intervals["t"][rows])]]
            self._db.executemany(
                _INSERT_GAP,
                np.delete(gaps, (intervals.index["epoch"], intervals.index["is_gap"]), axis=1).tolist(),
            )
        self._added.append(intervals.values[~is_gap])
        self._ring.add(self._added[-1])

    def save(self) -> None:
        added = np.concatenate(self._added)[-RECENT_INTERVALS:] if self._added else np.empty(0)
        if len(added) or self._closed:
            end_serial = self._ring.end_serial
            self._db.execute(
                "INSERT INTO seams (end_serial, added, closed) VALUES (?, ?, ?)",
                (end_serial, added.astype("<f8", copy=False), np.array(self._closed, "<i8").tobytes()),
            )
            self._db.execute(
                "DELETE FROM seams WHERE id <"
                " (SELECT id FROM seams WHERE end_serial > ? ORDER BY id LIMIT 1)",
                (end_serial - RECENT_INTERVALS,),
            )
        self._added, self._closed = [], []

    def open_between(self, axis: int, epoch: float, start_t: float, end_t: float) -> Table:
        slots, recent = self._ring.of(self._ids[axis])
        reaching = (recent["epoch"] == epoch) & (recent["t"] < end_t) & (recent["end_t"] > start_t)
        gaps = self._db.execute(
            f"SELECT axis, ?, 1 + excluded, {_GAP_COLUMNS} FROM gaps WHERE axis = ? AND t < ? AND end_t > ?",
            (epoch, int(self._ids[axis]), end_t, start_t),
        ).fetchall()
        rows = np.vstack((recent.values[reaching & self._ring.is_open[slots]], *np.array(gaps, np.float64)))
        return Table(recent.index, rows[np.argsort(rows[:, recent.index["t"]])])

    def recent(self, axis: int) -> Table:
        """Those that are still open, in the form that `add` takes."""
        slots, recent = self._ring.of(self._ids[axis])
        rows = recent.values[self._ring.is_open[slots]]
        found = Table(recent.index, rows[np.argsort(rows[:, recent.index["t"]])])
        found["axis"] = np.full(len(rows), float(axis))
        return found

    def usual_length_s(self, axis: int) -> float:
        _, recent = self._ring.of(self._ids[axis])
        return float(np.median(recent["end_t"] - recent["t"]))

    def close(self, axis: int, t: float) -> None:
        self._db.execute("DELETE FROM gaps WHERE axis = ? AND t = ?", (int(self._ids[axis]), t))
        slots, recent = self._ring.of(self._ids[axis])
        filled = slots[recent["t"] == t]
        self._ring.is_open[filled] = False
        self._closed += [self._ring.serial(slot) for slot in filled.tolist()]

    def close_recent(self, axis: int, start_t: float, end_t: float) -> None:
        """No late sample may go between two messages of this period any more."""
        slots, recent = self._ring.of(self._ids[axis])
        inside = slots[(recent["end_t"] > start_t) & (recent["t"] < end_t) & self._ring.is_open[slots]]
        self._ring.is_open[inside] = False
        self._closed += [self._ring.serial(slot) for slot in inside.tolist()]

    def close_from(self, axis: int, t: float) -> None:
        self._db.execute("DELETE FROM gaps WHERE axis = ? AND end_t > ?", (int(self._ids[axis]), t))

    def end_gap(self, axis: int, t: float, end_t: float) -> None:
        self._db.execute(
            "UPDATE gaps SET end_t = ? WHERE axis = ? AND t = ?", (end_t, int(self._ids[axis]), t)
        )
        self.close_from(axis, end_t)

    def long_gaps(
        self, axis: int, shortest_s: float, from_t: float, until_t: float
    ) -> Iterator[tuple[float, float]]:
        """Their starts and ends, the newest first. Excluded time is one with the gaps that it touches."""
        found = self._db.execute(
            "SELECT t, end_t, excluded FROM gaps WHERE axis = ? AND t > -1e300"
            " AND t >= ? AND end_t <= ? ORDER BY t DESC",
            (int(self._ids[axis]), from_t, until_t),
        )
        start_t, end_t, was_excluded = np.inf, -np.inf, False
        for t, own_end_t, excluded in found:
            if own_end_t != start_t or not (excluded or was_excluded):
                if end_t - start_t >= shortest_s:
                    yield start_t, end_t
                end_t = own_end_t
            start_t, was_excluded = t, excluded
        if end_t - start_t >= shortest_s:
            yield start_t, end_t

    def counted_samples(self, axis: int, start_t: float, end_t: float) -> Floats:
        _, recent = self._ring.of(self._ids[axis])
        inside = (recent["t"] >= start_t) & (recent["t"] <= end_t)
        where = "WHERE axis = ?1 AND t BETWEEN ?2 AND ?3 AND fingerprint NOT NULL"
        stored = self._db.execute(
            f"SELECT t, fingerprint FROM history {where} UNION SELECT t, fingerprint FROM gaps {where}",
            (int(self._ids[axis]), start_t, end_t),
        ).fetchall()
        ring_rows = np.column_stack((recent["t"][inside], recent["fingerprint"][inside]))
        return np.vstack((ring_rows, np.reshape(stored, (-1, 2))))
