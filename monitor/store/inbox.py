"""Requests from the command line to a running service, which alone may change the ledgers."""

import sqlite3
from typing import Any

import orjson

from monitor.store.database import to_json


class Inbox:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def ask(self, body: object, now: float) -> int:
        return (
            self._db.execute("INSERT INTO requests (at, body) VALUES (?, ?)", (now, to_json(body))).lastrowid
            or 0
        )

    def is_answered(self, ticket: int) -> bool:
        query = "SELECT 1 FROM requests WHERE id = ? AND answer NOT NULL"
        return bool(self._db.execute(query, (ticket,)).fetchall())

    def withdraw(self, ticket: int) -> Any:
        """The answer, if there is one. If there is none, the request will never be carried out."""
        found = self._db.execute("DELETE FROM requests WHERE id = ? RETURNING answer", (ticket,)).fetchall()
        return orjson.loads(found[0][0]) if found and found[0][0] else None

    def waiting(self, since: float) -> list[tuple[int, Any]]:
        """Older requests are those of an asker that was killed."""
        found = self._db.execute(
            "SELECT id, body FROM requests WHERE answer IS NULL AND at >= ? ORDER BY id", (since,)
        )
        return [(ticket, orjson.loads(body)) for ticket, body in found]

    def answer(self, ticket: int, answer: object) -> None:
        self._db.execute("UPDATE requests SET answer = ? WHERE id = ?", (to_json(answer), ticket))
