"""Opening the SQLite file: one writer at a time, and never over something damaged."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import orjson

from monitor.base.errors import InputError, ServiceError
from monitor.store.schema import APPLICATION_ID, FORMAT_VERSION, format_version, is_present_format, migrate

STORE_NAME = "strainwatch.db"
_BUSY_TIMEOUT_S = 10.0
_CHECKED_WHOLE_BYTES = 256 * 2**20  # a larger store would take minutes, so its history is left out
_VITAL_TABLES = ("meta", "axes", "ledgers", "documents", "services")


class StoreBusyError(InputError):
    """Another process holds the state directory."""


class DamageError(InputError):
    def __init__(self, path: Path | str, cause: object) -> None:
        super().__init__(
            f"{path} is damaged or is not a strainwatch store ({cause}). It has not been changed. Use an "
            "undamaged backup, with `strainwatch restore`"
        )


def connect(path: Path) -> sqlite3.Connection:
    """A connection to a file that exists. Transactions are explicit, and durable once committed."""
    db = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode=rw",
        uri=True,
        timeout=_BUSY_TIMEOUT_S,
        isolation_level=None,
        check_same_thread=False,
    )
    db.executescript("PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 67108864")
    return db


def in_memory() -> sqlite3.Connection:
    db = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
    migrate(db)
    return db


def open_checked(path: Path, *, thorough: bool = False) -> sqlite3.Connection:
    """Open a store, a backup or an export. It may be in an older format."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if not path.stat().st_size:  # SQLite would take this for a new database, and drop its journal
        raise DamageError(path, "the file is empty")
    try:
        db = connect(path)
        try:
            check(db, path, whole=thorough or path.stat().st_size <= _CHECKED_WHOLE_BYTES)
        except BaseException:
            db.close()
            raise
    except sqlite3.Error as error:
        if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            raise DamageError(path, error) from None
        raise ServiceError(f"cannot open {path}: {error}") from None
    return db


def check(db: sqlite3.Connection, path: Path, *, whole: bool) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise DamageError(path, "it is not marked as a strainwatch store")
    if (version := format_version(db)) > FORMAT_VERSION:
        raise InputError(
            f"{path} is in format {version}, which is newer than this strainwatch reads "
            f"(up to {FORMAT_VERSION}); upgrade strainwatch"
        )
    for scope in ("1",) if whole else _VITAL_TABLES:
        if (finding := db.execute(f"PRAGMA quick_check({scope})").fetchone()[0]) != "ok":
            raise DamageError(path, finding.splitlines()[-1])
    # SQLite checks its own structure, but would not notice a flipped bit in a number.
    if any(zlib.crc32(numbers) != crc for numbers, crc in db.execute("SELECT numbers, crc32 FROM ledgers")):
        raise DamageError(path, "a ledger fails its checksum")


def at_present_format(db: sqlite3.Connection) -> sqlite3.Connection:
    """For reading. A file in an older format is left as it is, and migrated in a temporary copy."""
    if is_present_format(db):
        return db
    copy = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    with closing(db):
        db.backup(copy)
    migrate(copy)
    return copy


def open_store(state_dir: Path) -> sqlite3.Connection:
    """The store in the present format, made if there is none. The caller holds `exclusive(state_dir)`."""
    path = state_dir / STORE_NAME
    with naming_failures(path):
        if not path.exists():
            if path.with_name(f"{STORE_NAME}-wal").exists():
                raise DamageError(path, "the file is gone, but its journal is there")
            with new_file(path) as db:
                migrate(db)
        db = open_checked(path)
        # Each commit rewrites the same ledgers, so fewer checkpoints save most of their writing.
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 6000")
        migrate(db)
    return db


@contextmanager
def new_file(path: Path) -> Iterator[sqlite3.Connection]:
    """A database that appears at `path` only once it is whole and on the disk."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        draft.write_bytes(b"")
        with closing(connect(draft)) as db:
            yield db
            db.execute("PRAGMA journal_mode = DELETE")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def exclusive(state_dir: Path) -> Iterator[None]:
    """Hold the state directory. SQLite's own lock serves: it is portable, and ends with the process."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(state_dir / "lock", timeout=0.2, isolation_level=None, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"state_dir: cannot use {state_dir}: {error}") from None
    with closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise StoreBusyError(
                    f"{state_dir} is in use: another strainwatch is already running on this state directory"
                ) from None
            raise InputError(f"state_dir: cannot lock {state_dir}: {error}") from None
        yield


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        raise ServiceError(f"cannot write {path}: {failure_cause(error)}") from None


def failure_cause(error: Exception) -> str:
    is_io = getattr(error, "sqlite_errorname", "").startswith("SQLITE_IOERR")
    return f"{error} (is the disk full or failing?)" if is_io else str(error)


def read_meta(db: sqlite3.Connection, key: str) -> Any:
    row = db.execute("SELECT body FROM meta WHERE key = ?", (key,)).fetchone()
    return row and orjson.loads(row[0])


def write_meta(db: sqlite3.Connection, key: str, value: object) -> None:
    db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, to_json(value)))


def to_json(value: object) -> str:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS).decode()
