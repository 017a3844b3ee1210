"""The record of cells that have moved between instances, and the messages that are held during a move."""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import msgspec

from monitor.store.database import read_meta, write_meta

_KEY = "cell_moves"


class Move(msgspec.Struct, frozen=True):
    """As both instances know it. The number grows with each attempt, so an old request can be told."""

    cell: str
    source: str
    target: str
    number: int
    token: str  # names the topic of this attempt's marker
    axes_digest: str  # of the cell's axes and gears in the source's file


class Unfinished(msgspec.Struct, frozen=True):
    """The source goes through `released`. The target goes through the other states, in their order."""

    move: Move
    state: Literal["released", "expected", "importing", "catching_up"]
    since: float


class MovedCell(msgspec.Struct, frozen=True):
    is_here: bool
    peer: str
    number: int


class MoveRecord(msgspec.Struct, frozen=True):
    cells: dict[str, MovedCell] = {}
    unfinished: Unfinished | None = None

    def with_cell(self, cell: str, moved: MovedCell, unfinished: Unfinished) -> "MoveRecord":
        return MoveRecord(self.cells | {cell: moved}, unfinished)

    def with_unfinished(self, unfinished: Unfinished | None) -> "MoveRecord":
        return MoveRecord(self.cells, unfinished)


def read_moves(db: sqlite3.Connection) -> MoveRecord:
    return msgspec.convert(read_meta(db, _KEY) or {}, MoveRecord)


def write_moves(db: sqlite3.Connection, record: MoveRecord) -> None:
    write_meta(db, _KEY, msgspec.to_builtins(record))


class HeldMessage(NamedTuple):
    topic: str
    payload: bytes
    arrived_at: float
    retained: bool
    checksum: int
    was_decoded: bool = False  # for the robots that this instance had before


class HeldMessages:
    """Acknowledged messages of a cell whose ledgers have not arrived yet."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, messages: Sequence[HeldMessage]) -> None:
        self._db.executemany(
            "INSERT INTO held_messages (topic, payload, arrived_at, retained, checksum, was_decoded) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            messages,
        )

    def oldest(self) -> Iterator[tuple[int, HeldMessage]]:
        query = f"SELECT id, {', '.join(HeldMessage._fields)} FROM held_messages ORDER BY id"
        for row, *message in self._db.execute(query):
            yield row, HeldMessage(*message)

    def remove_through(self, row: int) -> None:
        self._db.execute("DELETE FROM held_messages WHERE id <= ?", (row,))

    def remove_counted(self, checksums: Sequence[int]) -> None:
        """Each checksum removes one message, the oldest that has it."""
        left, rows = Counter(checksums), []
        for row, checksum in self._db.execute("SELECT id, checksum FROM held_messages ORDER BY id"):
            if left[checksum] > 0:
                left[checksum] -= 1
                rows.append((row,))
        self._db.executemany("DELETE FROM held_messages WHERE id = ?", rows)

    def clear(self) -> None:
        self._db.execute("DELETE FROM held_messages")
