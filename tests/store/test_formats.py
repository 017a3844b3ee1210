import gzip
import hashlib
import sqlite3
from contextlib import closing

import pytest

import monitor
from monitor.base.errors import InputError
from monitor.store import database, schema, transfer
from tests.store.make_sample import FOLDER, SAMPLES
from tests.support.service import ONE_AXIS
from tests.support.telemetry import Bench, counters, expected, frames


def unpack(folder, version=schema.FORMAT_VERSION):
    (folder / "strainwatch.toml").write_text(ONE_AXIS)
    (folder / "state").mkdir()
    store = folder / "state" / "strainwatch.db"
    store.write_bytes(gzip.decompress((FOLDER / f"format-{version}.db.gz").read_bytes()))
    return store


@pytest.mark.parametrize("version", range(1, schema.FORMAT_VERSION + 1))
def test_a_stored_sample_of_each_format_opens_whole_and_carries_on(tmp_path, version):
    unpack(tmp_path, version)
    assert monitor.status(tmp_path / "strainwatch.toml")["axes"][0]["samples"] == 700
    bench = Bench(tmp_path, stored=True)
    bench.send_each(frames(SAMPLES, 50))
    detail, since_regrease = bench.detail(), expected(SAMPLES[199:])["grease_consumed"]
    assert counters(detail) == pytest.approx(
        expected(SAMPLES) | {"grease_consumed": since_regrease}, rel=1e-6
    )
    assert len(detail["impacts"]) == detail["impact_count"]
    assert (detail["services"][0]["note"], detail["set_aside"][0]["value"]) == ("SK-1A", "65535.0")
    acknowledged = {alert["rule"]: alert["acknowledged_by"] for alert in detail["alerts"]}
    assert acknowledged["momentary_peak"] == "day shift"


def test_an_export_in_the_first_format_is_imported_beside_newer_ledgers(tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    bench = Bench(tmp_path / "new", ONE_AXIS + ONE_AXIS.replace("r1", "r2"), stored=True)
    bench.run(10, axis=1)
    transfer.import_robots(unpack(tmp_path / "old", 1), tmp_path / "new" / "state", ["r1"], replace=False)
    bench.restart()
    assert [bench.row(axis)["samples"] for axis in (0, 1)] == [700, 10]


def test_a_released_format_does_not_change(tmp_path):
    def layout(db):
        tables = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: db.execute(f"PRAGMA table_info({name})").fetchall() for name in tables}

    with closing(sqlite3.connect(unpack(tmp_path))) as stored:
        assert layout(stored) == layout(fresh := Bench(tmp_path).plant.db)
        assert database.read_meta(stored, "ledger_columns") == database.read_meta(fresh, "ledger_columns")


@pytest.mark.parametrize(
    ("version", "released"),
    [
        (1, "661524072de984e9e7b8fd63a611d99e26a62b33675cc978e23e29afc1e32a5f"),
        (2, "8c91d21f9c5d7b050e4e3c78be7b977d00795522fcfb125988e99d1772443b8c"),
    ],
)
def test_a_migration_keeps_its_released_text(version, released):
    assert hashlib.sha256(schema.MIGRATIONS[version - 1].encode()).hexdigest() == released


def test_a_migration_that_fails_leaves_the_old_format(tmp_path, monkeypatch):
    store = unpack(tmp_path)
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, "DROP TABLE services; SELECT nonsense"))
    monkeypatch.setattr(schema, "FORMAT_VERSION", schema.FORMAT_VERSION + 1)
    with closing(database.connect(store)) as db, pytest.raises(sqlite3.Error):
        schema.migrate(db)
    monkeypatch.undo()
    assert len(Bench(tmp_path, stored=True).detail()["services"]) == 1


def test_a_newer_format_is_refused(tmp_path):
    with closing(sqlite3.connect(unpack(tmp_path))) as db:
        db.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION + 1}")
    with pytest.raises(InputError, match="newer than this strainwatch reads"):
        Bench(tmp_path, stored=True)


def flip_a_ledger_bit(data, store):
    with closing(sqlite3.connect(store)) as db:
        at = data.index(db.execute("SELECT numbers FROM ledgers").fetchone()[0]) + 14
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data, _: b"",
        lambda data, _: data[: len(data) // 2],
        lambda data, _: b"not a database" * 100,
        lambda data, _: data[:8192] + bytes(20_000) + data[28_192:],
        flip_a_ledger_bit,
    ],
)
def test_a_damaged_store_is_refused_and_left_alone(tmp_path, damage):
    store = unpack(tmp_path)
    store.write_bytes(damaged := damage(store.read_bytes(), store))
    for opening in (
        lambda: monitor.status(tmp_path / "strainwatch.toml"),
        lambda: Bench(tmp_path, stored=True),
    ):
        with pytest.raises(InputError, match=r"strainwatch\.db is damaged.*restore"):
            opening()
    assert store.read_bytes() == damaged
