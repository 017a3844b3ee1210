"""Backups of the whole store, and robots moved from one store to another. Both are stores themselves."""

import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from monitor.base.errors import InputError
from monitor.store import database
from monitor.store.database import STORE_NAME, naming_failures, new_file, open_checked, read_meta, write_meta
from monitor.store.ledgers import has_samples
from monitor.store.open_intervals import StoredIntervals
from monitor.store.schema import AXIS_TABLES, migrate

_AXIS = "robot, name, gear, life_exponent, former"


def backup(state_dir: Path, target: Path) -> None:
    """A consistent copy, whether or not the service is running."""
    with closing(_existing(state_dir)) as db, _written(target) as copy:
        db.backup(copy)
        database.check(copy, state_dir / STORE_NAME, whole=True)  # a copy of damage is no backup


def restore(source: Path, state_dir: Path) -> Path | None:
    """Gives the folder that the store it replaces was moved to, if there was one."""
    path = state_dir / STORE_NAME
    with (
        closing(open_checked(source, thorough=True)) as db,
        database.exclusive(state_dir),
        naming_failures(path),
    ):
        if read_meta(db, "exported_at"):
            raise InputError(f"{source} is an export of some robots, not a backup; use `strainwatch import`")
        with new_file(path) as copy:
            db.backup(copy)
            return _move_aside(state_dir)


def _move_aside(state_dir: Path) -> Path | None:
    files = [
        file for suffix in ("", "-wal", "-shm") if (file := state_dir / f"{STORE_NAME}{suffix}").exists()
    ]
    if not files:
        return None
    folder = _unused(state_dir, "replaced")
    folder.mkdir()
    for file in files:
        file.rename(folder / file.name)
    return folder


def export_robots(state_dir: Path, robots: Sequence[str], target: Path) -> int:
    """Gives the number of axes. A robot that has left the configuration can be exported too."""
    with closing(database.at_present_format(_existing(state_dir))) as db:
        db.execute("BEGIN")
        stored = _robots(db)
        for robot in robots:
            if robot not in stored:
                raise InputError(f"the store in {state_dir} holds no robot {robot!r}")
        return write_export(db, robots, target)


def write_export(
    source: sqlite3.Connection, robots: Sequence[str], target: Path, meta: Mapping[str, object] | None = None
) -> int:
    with _written(target) as copy:
        migrate(copy)
        with database.transaction(copy):
            for key, value in {"exported_at": time.time(), **(meta or {})}.items():
                write_meta(copy, key, value)
            count = sum(_copy_robot(source, copy, robot) for robot in robots)
            copy_recent_intervals(source, copy, robots)
    return count


def import_robots(source: Path, state_dir: Path, robots: Sequence[str], *, replace: bool) -> list[str]:
    """All the file's robots if none is named. Gives those imported."""
    with (
        closing(database.at_present_format(open_checked(source, thorough=True))) as given,
        database.exclusive(state_dir),
        closing(database.open_store(state_dir)) as db,
        naming_failures(state_dir / STORE_NAME),
    ):
        robots = robots or _robots(given)
        if missing := set(robots) - set(_robots(given)):
            raise InputError(f"{source} holds no robot {min(missing)!r}")
        if not replace and (worn := [robot for robot in robots if _has_history(db, robot)]):
            raise InputError(
                f"the store in {state_dir} has ledgers of {worn[0]!r} already, and two records are "
                "never added together. To use the ones in the file, add --replace. The present ones are "
                "then exported to a file beside the store"
            )
        keep_replaced(db, robots, state_dir)
        with database.transaction(db):
            for robot in robots:
                replace_robot(given, db, robot)
            copy_recent_intervals(given, db, robots)
    return list(robots)


def keep_replaced(db: sqlite3.Connection, robots: Sequence[str], state_dir: Path) -> None:
    """Export what the store has of these robots, beside it."""
    if worn := [robot for robot in robots if _has_history(db, robot)]:
        write_export(db, worn, _unused(state_dir, "replaced", ".export"))


def delete_robot(db: sqlite3.Connection, robot: str) -> None:
    for table in AXIS_TABLES:
        db.execute(f"DELETE FROM {table} WHERE axis IN (SELECT id FROM axes WHERE robot = ?)", (robot,))
    db.execute("DELETE FROM axes WHERE robot = ?", (robot,))


def replace_robot(source: sqlite3.Connection, target: sqlite3.Connection, robot: str) -> None:
    delete_robot(target, robot)
    _copy_robot(source, target, robot)


def copy_recent_intervals(
    source: sqlite3.Connection, target: sqlite3.Connection, robots: Sequence[str]
) -> None:
    """A message that comes late or twice can then be placed in the target as it would be in the source."""
    query = "SELECT id FROM axes WHERE robot = ? ORDER BY name"
    keys = [[key for robot in robots for (key,) in db.execute(query, (robot,))] for db in (source, target)]
    old, new = StoredIntervals(source, np.array(keys[0])), StoredIntervals(target, np.array(keys[1]))
    for axis in range(len(keys[0])):
        if len((recent := old.recent(axis)).values):
            new.add(recent)
    new.save()


def _has_history(db: sqlite3.Connection, robot: str) -> bool:
    keys = [key for (key,) in db.execute("SELECT id FROM axes WHERE robot = ?", (robot,))]
    other = "SELECT 1 FROM services WHERE axis = ?1 UNION SELECT 1 FROM backlog WHERE axis = ?1"
    return any(has_samples(db, key) or db.execute(other, (key,)).fetchall() for key in keys)


def _copy_robot(source: sqlite3.Connection, target: sqlite3.Connection, robot: str) -> int:
    """The axes get new ids, so that nothing left in the target's journals can be taken for theirs."""
    axes = source.execute(f"SELECT id, {_AXIS} FROM axes WHERE robot = ?", (robot,)).fetchall()
    for old_key, *axis in axes:
        key = target.execute(f"INSERT INTO axes ({_AXIS}) VALUES (?, ?, ?, ?, ?)", axis).lastrowid
        for table in AXIS_TABLES:
            columns = source.execute(f"PRAGMA table_info({table})").fetchall()
            names = [
                name for _, name, kind, *_ in columns if name != "axis" and (name, kind) != ("id", "INTEGER")
            ]
            rows = source.execute(f"SELECT ?, {', '.join(names)} FROM {table} WHERE axis = ?", (key, old_key))
            target.executemany(
                f"INSERT INTO {table} (axis, {', '.join(names)}) VALUES (?{', ?' * len(names)})", rows
            )
    return len(axes)


def _robots(db: sqlite3.Connection) -> list[str]:
    return [robot for (robot,) in db.execute("SELECT DISTINCT robot FROM axes")]


def _existing(state_dir: Path) -> sqlite3.Connection:
    if not (state_dir / STORE_NAME).exists():
        raise InputError(f"there is no store in {state_dir} yet")
    return open_checked(state_dir / STORE_NAME)


@contextmanager
def _written(target: Path) -> Iterator[sqlite3.Connection]:
    if target.exists():
        raise InputError(f"{target} exists already, and is never overwritten; choose another name")
    if not target.parent.is_dir():
        raise InputError(f"{target}: there is no folder {target.parent}")
    with naming_failures(target), new_file(target) as db:
        yield db


def _unused(folder: Path, stem: str, suffix: str = "") -> Path:
    stamp, nth = time.strftime("%Y%m%d-%H%M%S"), 1
    while (path := folder / f"{stem}-{stamp}-{nth}{suffix}").exists():
        nth += 1
    return path
