"""The store's format. Each script takes it from one version to the next, and never changes once released."""

import sqlite3
import zlib

import numpy as np
import orjson

from monitor.ledger.ledgers import LEDGER_BLANK, LEDGER_COLUMNS

APPLICATION_ID = 0x53545257  # "STRW"

_TOTALS_1 = """
    samples REAL, observed_s REAL, unobserved_s REAL, running_s REAL, revolutions REAL, load_sum REAL,
    grease_sum REAL, grease_load_sum REAL, unknown_temperature_s REAL, impact_count REAL, impact_bends REAL,
    radial_load_revolutions REAL, radial_load_sum REAL, axial_load_revolutions REAL, axial_load_sum REAL
"""

_FORMAT_1 = f"""
-- JSON by key: the layout of the ledgers, the MQTT session, decoder state.
CREATE TABLE meta (key TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE axes (
    id INTEGER PRIMARY KEY AUTOINCREMENT, robot TEXT NOT NULL, name TEXT NOT NULL,
    gear TEXT NOT NULL, life_exponent REAL NOT NULL, UNIQUE (robot, name)
);
-- Little-endian doubles: the columns named in meta's "ledger_columns", then the spectrum.
CREATE TABLE ledgers (axis INTEGER PRIMARY KEY, numbers BLOB NOT NULL, crc32 INTEGER NOT NULL);
CREATE TABLE documents (
    axis INTEGER NOT NULL, kind TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (axis, kind)
);
-- The totals at t, and the largest readings since the row before.
CREATE TABLE history (
    axis INTEGER NOT NULL, t REAL NOT NULL, {_TOTALS_1},
    torque_nm REAL, input_speed_rpm REAL, temperature_c REAL, dedoidal_ratio REAL, friction_drift REAL,
    fingerprint REAL, PRIMARY KEY (axis, t)
) WITHOUT ROWID;
-- Unobserved time that late data may still fill, with the sample that opens it.
CREATE TABLE gaps (
    axis INTEGER NOT NULL, t REAL NOT NULL, end_t REAL NOT NULL, torque REAL, speed REAL, temperature REAL,
    radial_load REAL, axial_load REAL, fingerprint REAL, PRIMARY KEY (axis, t)
) WITHOUT ROWID;
-- A journal of the recent intervals between messages: those opened and those filled in each commit.
CREATE TABLE seams (
    id INTEGER PRIMARY KEY, end_serial INTEGER NOT NULL, added BLOB NOT NULL, closed BLOB NOT NULL
);
-- Checksums of the last messages counted, in case their acknowledgement was lost.
CREATE TABLE receipts (id INTEGER PRIMARY KEY, checksums BLOB NOT NULL);
CREATE TABLE impacts (
    axis INTEGER NOT NULL, start_t REAL NOT NULL, end_t REAL NOT NULL, peak_nm REAL NOT NULL,
    input_revolutions REAL NOT NULL, waveform BLOB, PRIMARY KEY (axis, start_t)
);
CREATE TABLE set_aside (
    id INTEGER PRIMARY KEY, axis INTEGER NOT NULL, t REAL, signal TEXT NOT NULL, value TEXT
);
CREATE INDEX set_aside_by_axis ON set_aside (axis);
-- Maintenance, numbered for each axis. Samples up to cut_t belong before the work.
CREATE TABLE services (
    axis INTEGER NOT NULL, entry INTEGER NOT NULL, kind TEXT NOT NULL, at REAL NOT NULL, t REAL NOT NULL,
    cut_t REAL NOT NULL, who TEXT NOT NULL, note TEXT NOT NULL, recorded_at REAL NOT NULL,
    undone_at REAL, undone_by TEXT, displaced TEXT NOT NULL, {_TOTALS_1}, PRIMARY KEY (axis, entry)
);
CREATE TABLE alerts (
    axis INTEGER NOT NULL, id TEXT NOT NULL, started_at REAL NOT NULL, body TEXT NOT NULL,
    PRIMARY KEY (axis, id)
);
CREATE TABLE rejected (reason TEXT PRIMARY KEY, count INTEGER NOT NULL, example TEXT, at REAL);
-- What the command line asks of a running service.
CREATE TABLE requests (
    id INTEGER PRIMARY KEY AUTOINCREMENT, at REAL NOT NULL, body TEXT NOT NULL, answer TEXT
);

CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,  -- never reused: rows are deleted by id long after they are read
    destination TEXT NOT NULL,
    health INTEGER NOT NULL,
    queued_at REAL NOT NULL,
    messages INTEGER NOT NULL,
    body BLOB NOT NULL
);
CREATE INDEX outbox_queue ON outbox (destination, health);
CREATE TABLE outbox_totals (
    destination TEXT PRIMARY KEY,
    depth INTEGER NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0,
    events INTEGER NOT NULL DEFAULT 0,
    sent INTEGER NOT NULL DEFAULT 0,
    set_aside INTEGER NOT NULL DEFAULT 0,
    thinned INTEGER NOT NULL DEFAULT 0,
    last_error TEXT
) WITHOUT ROWID;
CREATE TABLE outbox_set_aside (
    id INTEGER PRIMARY KEY,
    destination TEXT NOT NULL,
    health INTEGER NOT NULL,
    refused_at REAL NOT NULL,
    reason TEXT NOT NULL,
    message BLOB NOT NULL
);

"""

_FORMAT_2 = """
ALTER TABLE impacts ADD COLUMN turning_nm REAL;
ALTER TABLE impacts ADD COLUMN standstill_nm REAL;
ALTER TABLE history ADD COLUMN radial_load_n REAL;
ALTER TABLE history ADD COLUMN axial_load_n REAL;
ALTER TABLE history ADD COLUMN turning_torque_nm REAL;
ALTER TABLE history ADD COLUMN standstill_torque_nm REAL;
-- What a correction found before it changed anything, as compressed JSON.
CREATE TABLE originals (
    axis INTEGER NOT NULL, layer INTEGER NOT NULL, body BLOB NOT NULL, PRIMARY KEY (axis, layer)
);
-- How telemetry was converted after t. A new row notes a change of unit, scale or constant.
CREATE TABLE conversions (
    id INTEGER PRIMARY KEY, axis INTEGER NOT NULL, t REAL NOT NULL, noted_at REAL NOT NULL, body TEXT NOT NULL
);
CREATE INDEX conversions_by_axis ON conversions (axis);
-- Set for the time that an exclusion has made unobserved. Only a backfill may fill it.
ALTER TABLE gaps ADD COLUMN excluded INTEGER NOT NULL DEFAULT 0;
-- After a rename, the ROBOT/AXIS that still leads here until the configuration has the new name.
ALTER TABLE axes ADD COLUMN former TEXT;
-- What a program added up to t, as it was counted. The corrections from number `layer` on apply to it.
CREATE TABLE programs (
    axis INTEGER NOT NULL, t REAL NOT NULL, layer INTEGER NOT NULL, name TEXT NOT NULL, observed_s REAL,
    load_sum REAL, grease_sum REAL, grease_load_sum REAL, impact_count REAL, impact_bends REAL,
    PRIMARY KEY (axis, t, layer, name)
) WITHOUT ROWID;
-- The protective and emergency stops that an axis reported. end_t is null while one lasts.
CREATE TABLE stops (
    axis INTEGER NOT NULL, kind TEXT NOT NULL, start_t REAL NOT NULL, last_t REAL NOT NULL, end_t REAL,
    PRIMARY KEY (axis, kind, start_t)
) WITHOUT ROWID;
-- An axis reports this kind of stop, and so many of its robot's, from before t, have left the log.
CREATE TABLE stop_counts (
    axis INTEGER NOT NULL, kind TEXT NOT NULL, t REAL NOT NULL, unlisted INTEGER NOT NULL,
    PRIMARY KEY (axis, kind, t)
) WITHOUT ROWID;
-- An axis's torque around its robot's stop at t. The waveform's times count from t.
CREATE TABLE stop_torques (
    axis INTEGER NOT NULL, t REAL NOT NULL, peak_nm REAL NOT NULL, waveform BLOB, PRIMARY KEY (axis, t)
);
"""

_FORMAT_3 = """
-- Samples as they were sent, which wait to be counted. `numbers` holds the columns that `names` lists, one
-- after another, as little-endian doubles.
CREATE TABLE backlog (
    id INTEGER PRIMARY KEY, axis INTEGER NOT NULL, samples INTEGER NOT NULL, segments REAL NOT NULL,
    names TEXT NOT NULL, numbers BLOB NOT NULL
);
-- Messages of a cell that is moving to this instance, until its ledgers have arrived.
CREATE TABLE held_messages (
    id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL, arrived_at REAL NOT NULL,
    retained INTEGER NOT NULL, checksum INTEGER NOT NULL, was_decoded INTEGER NOT NULL
);
"""

MIGRATIONS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)
FORMAT_VERSION = len(MIGRATIONS)

# The tables that belong to an axis, and move with it.
AXIS_TABLES = (
    "ledgers",
    "documents",
    "history",
    "gaps",
    "impacts",
    "set_aside",
    "services",
    "alerts",
    "originals",
    "conversions",
    "programs",
    "stops",
    "stop_counts",
    "stop_torques",
    "backlog",
)


def format_version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def is_present_format(db: sqlite3.Connection) -> bool:
    return format_version(db) == FORMAT_VERSION and _ledger_columns(db) == LEDGER_COLUMNS


def migrate(db: sqlite3.Connection) -> None:
    """Each step is one transaction, so a crash leaves the store whole in one version or the other."""
    for version in range(format_version(db), FORMAT_VERSION):
        stamps = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version + 1}"
        db.executescript(f"BEGIN IMMEDIATE; {MIGRATIONS[version]}; {stamps}; COMMIT")
    if (stored := _ledger_columns(db)) != LEDGER_COLUMNS:
        db.execute("BEGIN IMMEDIATE")
        with db:
            _rearrange_ledgers(db, stored)


def _ledger_columns(db: sqlite3.Connection) -> tuple[str, ...]:
    row = db.execute("SELECT body FROM meta WHERE key = 'ledger_columns'").fetchone()
    return tuple((row and orjson.loads(row[0])) or ())


def _rearrange_ledgers(db: sqlite3.Connection, stored: tuple[str, ...]) -> None:
    """Columns are matched by name, and a new one starts blank."""
    for key, numbers in db.execute("SELECT axis, numbers FROM ledgers").fetchall():
        values = np.frombuffer(numbers, "<f8")
        row = LEDGER_BLANK | dict(zip(stored, values.tolist(), strict=False))
        new = np.append([row[name] for name in LEDGER_COLUMNS], values[len(stored) :]).astype("<f8")
        db.execute(
            "UPDATE ledgers SET numbers = ?, crc32 = ? WHERE axis = ?", (new, zlib.crc32(new.data), key)
        )
    db.execute(
        "INSERT OR REPLACE INTO meta VALUES ('ledger_columns', ?)", (orjson.dumps(LEDGER_COLUMNS).decode(),)
    )
