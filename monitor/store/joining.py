"""Joins the two records that one axis has under two names, and parts them again."""

import sqlite3
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from monitor.base.arrays import Floats
from monitor.ledger.ledgers import LEDGER_BLANK, LEDGER_COLUMNS, PEAKS
from monitor.ledger.programs import OPEN_SUMS, AxisPrograms, Piece
from monitor.ledger.segments import TOTALS
from monitor.ledger.spectrum import SPECTRUM_WIDTH
from monitor.store.conversions import Conversions
from monitor.store.database import to_json
from monitor.store.history import History
from monitor.store.programs import StoredPrograms
from monitor.store.schema import AXIS_TABLES

# The tables whose rows go to one record or the other by their time.
_TIMES = {
    "history": "t",
    "gaps": "end_t",
    "impacts": "start_t",
    "set_aside": "t",
    "alerts": "started_at",
    "conversions": "t",
    "programs": "t",
    "stops": "start_t",
    "stop_counts": "t",
    "stop_torques": "t",
}
_BANDS = ("spectrum_torque_step_nm", "spectrum_speed_step_rpm")
_SHIFT = ", ".join(f"{name} = max({name} + ?, 0)" for name in TOTALS)


class StoredRecord:
    """One axis's record, whether or not the axis is in the configuration."""

    def __init__(self, db: sqlite3.Connection, key: int) -> None:
        self.db, self.key = db, key
        self.ledger, self.spectrum = dict(LEDGER_BLANK), np.zeros(SPECTRUM_WIDTH)
        for (numbers,) in db.execute("SELECT numbers FROM ledgers WHERE axis = ?", (key,)):
            values = np.frombuffer(numbers, "<f8")
            self.ledger = dict(zip(LEDGER_COLUMNS, values.tolist(), strict=False))
            self.spectrum = values[len(LEDGER_COLUMNS) :].copy()
        found = db.execute("SELECT kind, body FROM documents WHERE axis = ?", (key,))
        self.documents: dict[str, Any] = {kind: orjson.loads(body) for kind, body in found}

    @property
    def has_run(self) -> bool:
        return bool(np.isfinite(self.ledger["held_t"]))

    @property
    def totals(self) -> Floats:
        return np.array([self.ledger[name] for name in TOTALS])

    def count(self, table: str) -> int:
        return int(self.db.execute(f"SELECT count(*) FROM {table} WHERE axis = ?", (self.key,)).fetchone()[0])

    def close_program(self) -> None:
        """What the running program has gathered in the ledger goes to the log."""
        if any(sums := [self.ledger[name] for name in OPEN_SUMS]):
            name = AxisPrograms(**self.documents["programs"]).running
            StoredPrograms(self.db, np.array([self.key])).add([Piece(0, self.ledger["held_t"], name, sums)])
            self.ledger |= dict.fromkeys(OPEN_SUMS, 0.0)

    def outdate_programs(self) -> None:
        if self.count("programs") or "programs" in self.documents:
            self.documents["programs"] = {**self.documents.get("programs", {}), "is_stale": True}

    def save(self) -> None:
        numbers = np.append([self.ledger[name] for name in LEDGER_COLUMNS], self.spectrum).astype("<f8")
        self.db.execute(
            "INSERT OR REPLACE INTO ledgers VALUES (?, ?, ?)", (self.key, numbers, zlib.crc32(numbers.data))
        )
        self.db.execute("DELETE FROM documents WHERE axis = ?", (self.key,))
        self.db.executemany(
            "INSERT INTO documents VALUES (?, ?, ?)",
            [(self.key, kind, to_json(body)) for kind, body in self.documents.items()],
        )

    def delete(self) -> None:
        for table in AXIS_TABLES:
            self.db.execute(f"DELETE FROM {table} WHERE axis = ?", (self.key,))
        self.db.execute("DELETE FROM axes WHERE id = ?", (self.key,))

    def dump(self) -> dict[str, Any]:
        ledger = {name: repr(value) for name, value in self.ledger.items()}  # JSON has no infinity
        return {"ledger": ledger, "spectrum": self.spectrum.tolist(), "documents": self.documents}

    def load(self, dumped: dict[str, Any]) -> None:
        self.ledger = LEDGER_BLANK | {name: float(text) for name, text in dumped["ledger"].items()}
        self.spectrum, self.documents = np.array(dumped["spectrum"], np.float64), dumped["documents"]


def join(earlier: StoredRecord, later: StoredRecord, alerts: Any, *, is_new_gear: bool) -> dict[str, Any]:
    """`earlier` takes all of `later`, and has the `alerts`. Gives what `part` needs.

    `is_new_gear` says that `later` holds a replacement, so that only the totals carry over.
    """
    db, keys, joint_t = earlier.db, (earlier.key, later.key), earlier.ledger["held_t"]
    gap_s = later.ledger["first_t"] - joint_t if later.has_run and earlier.has_run else 0.0
    earlier.close_program()
    later.close_program()
    saved: dict[str, Any] = {
        "earlier": earlier.dump(),
        "later": later.dump(),
        "gap_s": gap_s,
        "layers": earlier.count("originals"),
    }
    saved["entries"] = [earlier.count("services"), earlier.count("services") + later.count("services")]
    if earlier.has_run and History(db, np.array(keys)).row_before(0, joint_t) != joint_t:
        History(db, np.array(keys)).note_totals(0, joint_t, earlier.totals)

    offset = _with_gap(earlier.totals, gap_s)
    db.execute(f"UPDATE history SET {_SHIFT} WHERE axis = ?", (*offset.tolist(), later.key))
    db.execute(
        f"UPDATE services SET {_SHIFT}, axis = ?, entry = entry + ?, cut_t = max(cut_t, ?) WHERE axis = ?",
        (*offset.tolist(), earlier.key, saved["entries"][0], joint_t, later.key),
    )
    db.execute("UPDATE gaps SET t = ? WHERE axis = ? AND t < -1e300", (joint_t, later.key))
    _join_conversions(earlier, later)
    if later.has_run:
        _join_stops(earlier, later)
    for table in (*_TIMES, "backlog"):
        db.execute(f"UPDATE OR REPLACE {table} SET axis = ? WHERE axis = ?", keys)

    if later.has_run:
        old = earlier.ledger
        earlier.ledger = later.ledger | dict(zip(TOTALS, (later.totals + offset).tolist(), strict=True))
        earlier.ledger |= {"first_t": old["first_t"], "tidied_t": old["tidied_t"]}
        if not is_new_gear:
            earlier.ledger |= {name: float(np.fmax(old[name], later.ledger[name])) for name in PEAKS}
            earlier.ledger |= {name: old[name] for name in _BANDS if not np.isnan(old[name])}
        earlier.spectrum = later.spectrum + earlier.spectrum * (not is_new_gear)
    elif is_new_gear:
        earlier.ledger |= dict.fromkeys(PEAKS + _BANDS, np.nan)
        earlier.spectrum = later.spectrum
    # The older friction baseline has seen more, and has seen the gear when it was newer.
    carried: dict[str, Any] = (
        {}
        if is_new_gear
        else {kind: earlier.documents[kind] for kind in ("friction", "caveats") if kind in earlier.documents}
    )
    if not later.has_run and "programs" in earlier.documents:
        carried["programs"] = earlier.documents["programs"]
    earlier.documents = later.documents | carried | {"alerts": alerts}
    earlier.outdate_programs()
    earlier.save()
    later.delete()
    return saved


def _join_stops(earlier: StoredRecord, later: StoredRecord) -> None:
    """A stop that lasted when the earlier record ended goes on in the later one, or is over."""
    db, first_t = earlier.db, later.ledger["first_t"]
    lasting = "stops WHERE axis = ? AND end_t IS NULL"
    for kind, start_t, last_t in db.execute(
        f"SELECT kind, start_t, last_t FROM {lasting}", (earlier.key,)
    ).fetchall():
        rest = "stops WHERE axis = ? AND kind = ? AND start_t <= ?"
        ends = db.execute(f"SELECT last_t, end_t FROM {rest}", (later.key, kind, first_t)).fetchone()
        db.execute(f"DELETE FROM {rest}", (later.key, kind, first_t))
        db.execute(
            "INSERT OR REPLACE INTO stops VALUES (?, ?, ?, ?, ?)",
            (earlier.key, kind, start_t, *(ends or (last_t, first_t))),
        )


def _join_conversions(earlier: StoredRecord, later: StoredRecord) -> None:
    """A unit may have changed along with the name."""
    store = Conversions(earlier.db, np.array([earlier.key, later.key]))
    old, new = (store.by_axis().get(nth, []) for nth in (0, 1))
    store.put(1, [])
    if new and later.has_run:
        factors = (
            new[0].over(old[-1], from_current=bool(earlier.ledger["torque_from_current"]))
            if old
            else (1.0, 1.0)
        )
        first = replace(new[0], t=earlier.ledger["held_t"] + 1e-4, torque=factors[0], speed=factors[1])
        store.put(0, [*old, first, *new[1:]])


def part(joined: StoredRecord, later: StoredRecord, saved: dict[str, Any]) -> None:
    """`later` is blank, and gets all that came after the end of the earlier record."""
    db, keys, history = (
        joined.db,
        (later.key, joined.key),
        History(joined.db, np.array([joined.key, later.key])),
    )
    joined.close_program()
    ledger, spectrum, totals = joined.ledger, joined.spectrum, joined.totals
    programs = joined.documents.get("programs")
    joined.load(saved["earlier"])
    later.load(saved["later"])
    joint_t = joined.ledger["held_t"]
    if (at_joint := history.totals_at(0, joint_t)) is not None:  # late data may have added to them
        joined.ledger |= dict(zip(TOTALS, at_joint.tolist(), strict=True))
    offset = -_with_gap(joined.totals, saved["gap_s"])
    for table, time in _TIMES.items():
        db.execute(f"UPDATE {table} SET axis = ? WHERE axis = ? AND {time} > ?", (*keys, joint_t))
    db.execute("UPDATE gaps SET t = ? WHERE axis = ? AND t = ?", (-np.inf, later.key, joint_t))
    db.execute(f"UPDATE history SET {_SHIFT} WHERE axis = ?", (*offset.tolist(), later.key))
    first, last = saved["entries"]
    db.execute(
        f"UPDATE services SET {_SHIFT}, axis = ?, entry = entry - ?"
        " WHERE axis = ? AND entry > ? AND entry <= ?",
        (*offset.tolist(), later.key, first, joined.key, first, last),
    )
    for number in range(last + 1, joined.count("services") + last - first + 1):
        db.execute(
            "UPDATE services SET entry = ? WHERE axis = ? AND entry = ?",
            (number - last + first, joined.key, number),
        )
    db.execute("DELETE FROM originals WHERE axis = ? AND layer > ?", (joined.key, saved["layers"]))
    for record, next_layer in ((joined, saved["layers"] + 1), (later, 1)):
        StoredPrograms(db, np.array([record.key])).lower_layers(0, next_layer)

    if ledger["held_t"] > joint_t:
        readings = history.readings(1, joint_t)
        own = {
            name: float(np.fmax.reduce(readings[name.removeprefix("peak_")], initial=later.ledger[name]))
            for name in PEAKS
        }
        own |= dict(zip(TOTALS, np.maximum(totals + offset, 0.0).tolist(), strict=True))
        later.ledger = (
            ledger | own | {"first_t": float(np.fmin.reduce(readings["t"], initial=later.ledger["first_t"]))}
        )
        later.spectrum = np.maximum(spectrum - joined.spectrum, later.spectrum)
        later.documents |= {"programs": programs} if programs else {}
    for record in (joined, later):
        record.outdate_programs()
        record.save()


def _with_gap(totals: Floats, gap_s: float) -> Floats:
    shifted: Floats = totals + gap_s * (np.array(TOTALS) == "unobserved_s")
    return shifted
