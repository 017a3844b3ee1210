"""What goes with a cell to another instance: an export of its robots, and the state beside them."""

import sqlite3
from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec

from monitor.store import database, transfer
from monitor.store.database import read_meta, write_meta
from monitor.store.moves import HeldMessages
from monitor.store.session import SessionStore

_KEY = "cell_handover"


class Handover(msgspec.Struct, frozen=True):
    robots: list[str]  # by their names in the store, which differ from the file's after a rename
    counted: list[int]  # the checksums of the last messages, which the target may hold too
    alert_groups: dict[str, Any]
    decoder_state: dict[str, Any]


def _robot_of(decoder_key: str) -> str:
    return decoder_key.split("/")[1]


def set_aside(
    db: sqlite3.Connection,
    cell: str,
    axis_keys: Collection[int],
    other_robots: Collection[str],
    counted: Sequence[int],
) -> None:
    """On the source, in the transaction that takes the cell out of its fleet."""
    robots = {robot for key, robot in db.execute("SELECT id, robot FROM axes") if key in axis_keys}
    groups = read_meta(db, "alert_groups") or {}
    leaving = {name: group for name, group in groups.items() if group["alert"]["cell"] == cell}
    write_meta(db, "alert_groups", {name: group for name, group in groups.items() if name not in leaving})
    decoders = SessionStore(db).decoder_state()
    decoders = {key: state for key, state in decoders.items() if _robot_of(key) not in other_robots}
    write_meta(db, _KEY, msgspec.to_builtins(Handover(sorted(robots), list(counted), leaving, decoders)))


def read_handover(db: sqlite3.Connection) -> Handover:
    return msgspec.convert(read_meta(db, _KEY), Handover)


def forget_handover(db: sqlite3.Connection) -> None:
    write_meta(db, _KEY, None)


def write_file(state_dir: Path, target: Path) -> None:
    """It has its own connection, so the service goes on meanwhile."""
    with closing(database.connect(state_dir / database.STORE_NAME)) as db:
        db.execute("BEGIN")
        handover = read_handover(db)
        transfer.write_export(db, handover.robots, target, {_KEY: msgspec.to_builtins(handover)})


def adopt_decoders(given: sqlite3.Connection, db: sqlite3.Connection, robots: Collection[str]) -> None:
    """A Sparkplug node's state is not a robot's. It is taken only if this instance has none of its own."""
    session = SessionStore(db)
    session.remove_decoder_state([key for key in session.decoder_state() if _robot_of(key) in robots])
    own = session.decoder_state()
    theirs = read_handover(given).decoder_state
    session.save_decoder_state({key: state for key, state in theirs.items() if key not in own})


def adopt_rest(given: sqlite3.Connection, db: sqlite3.Connection) -> None:
    """On the target, in the transaction that adds the cell to its fleet."""
    handover = read_handover(given)
    write_meta(db, "alert_groups", (read_meta(db, "alert_groups") or {}) | handover.alert_groups)
    transfer.copy_recent_intervals(given, db, handover.robots)
    HeldMessages(db).remove_counted(handover.counted)
