"""Samples that have been acknowledged, and wait to be counted."""

import sqlite3
from collections.abc import Iterator

import numpy as np
import orjson

from monitor.base.arrays import Ints
from monitor.base.table import Columns
from monitor.samples.programs import PROGRAM, names_of, program_codes
from monitor.store.database import to_json
from monitor.timeline.pieces import Piece


class StoredBacklog:
    def __init__(self, db: sqlite3.Connection, ids: Ints) -> None:
        self._db, self._ids = db, ids

    def listed(self) -> Iterator[tuple[int, int, int, float]]:
        """The axis, row, samples and segments of each piece, oldest first."""
        index = {key: axis for axis, key in enumerate(self._ids.tolist())}
        found = self._db.execute("SELECT axis, id, samples, segments FROM backlog ORDER BY id").fetchall()
        return ((index[key], row, samples, segments) for key, row, samples, segments in found if key in index)

    def add(self, axis: int, piece: Piece) -> int:
        """Gives its row."""
        columns = piece.columns
        programs = names_of(np.unique(columns[PROGRAM]).tolist()) if PROGRAM in columns else []
        numbers = np.array(list(columns.values()), "<f8")
        added = self._db.execute(
            "INSERT INTO backlog (axis, samples, segments, names, numbers) VALUES (?, ?, ?, ?, ?)",
            (
                int(self._ids[axis]),
                len(columns["t"]),
                piece.segments,
                to_json({"columns": list(columns), "programs": programs}),
                numbers.data,
            ),
        )
        return added.lastrowid or 0

    def take(self, row: int) -> Columns:
        text, numbers = self._db.execute("SELECT names, numbers FROM backlog WHERE id = ?", (row,)).fetchone()
        self._db.execute("DELETE FROM backlog WHERE id = ?", (row,))
        names = orjson.loads(text)
        program_codes(names["programs"])
        values = np.frombuffer(numbers, "<f8").reshape(len(names["columns"]), -1)
        return dict(zip(names["columns"], values, strict=True))
