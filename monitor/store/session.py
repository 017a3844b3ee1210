"""What the MQTT intake must remember across a restart."""

import sqlite3
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson
from xxhash import xxh3_64_intdigest

from monitor.store.database import read_meta, write_meta

_KEPT_RECEIPTS = 20_000  # more than can be unacknowledged, and fewer than there are packet ids
_DECODER = "decoder/"


def receipt(mid: int, topic: bytes, payload: bytes) -> int:
    """NATS numbers its packets anew after a failover, and two axes may send the same payload."""
    return xxh3_64_intdigest(payload, xxh3_64_intdigest(topic)) >> 17 << 16 | mid


class SessionStore:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def client_id(self) -> str:
        """Each store has its own, so that its session at the broker is its alone."""
        if (name := read_meta(self._db, "client_id")) is None:
            write_meta(self._db, "client_id", name := f"strainwatch-{uuid.uuid4().hex[:7]}")
        return str(name)

    def subscriptions(self) -> list[str]:
        return list(read_meta(self._db, "subscriptions") or [])

    def note_subscriptions(self, filters: Sequence[str]) -> None:
        write_meta(self._db, "subscriptions", filters)

    def decoder_state(self) -> dict[str, Any]:
        found = self._db.execute("SELECT key, body FROM meta WHERE key GLOB ?", (f"{_DECODER}*",))
        return {key.removeprefix(_DECODER): orjson.loads(body) for key, body in found}

    def save_decoder_state(self, changed: Mapping[str, Any]) -> None:
        for key, value in changed.items():
            write_meta(self._db, _DECODER + key, value)

    def remove_decoder_state(self, keys: Sequence[str]) -> None:
        self._db.executemany("DELETE FROM meta WHERE key = ?", [(_DECODER + key,) for key in keys])

    def receipts(self) -> set[int]:
        """Those of the latest messages counted.

        Time tells a duplicate, except across a change of clock or for a message that was refused.
        """
        stored = b"".join(checksums for (checksums,) in self._db.execute("SELECT checksums FROM receipts"))
        return set(np.frombuffer(stored, "<i8").tolist())

    def add_receipts(self, receipts: Sequence[int]) -> None:
        if receipts:
            total = self._db.execute("SELECT coalesce(max(id), 0) FROM receipts").fetchone()[0] + len(
                receipts
            )
            self._db.execute(
                "INSERT INTO receipts VALUES (?, ?)", (total, np.array(receipts, "<i8").tobytes())
            )
            self._db.execute("DELETE FROM receipts WHERE id < ?", (total - _KEPT_RECEIPTS,))
