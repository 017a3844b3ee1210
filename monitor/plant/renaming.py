"""Moves an axis's whole record to a new name, and back. All checks come before the first change."""

from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from monitor.alerts.alert import alert_id
from monitor.alerts.withdrawal import withdraw
from monitor.base.errors import InputError
from monitor.config.load import TopicName
from monitor.plant import left_behind
from monitor.plant.corrections import standing
from monitor.plant.periods import iso_time
from monitor.plant.program_recount import recount_stale_programs
from monitor.plant.rejudging import Rejudging
from monitor.plant.requests import Request
from monitor.plant.results import MaintenanceNote
from monitor.plant.state import State
from monitor.plant.summary import describe, explanation
from monitor.plant.transaction import Transaction
from monitor.store.joining import StoredRecord, join, part
from monitor.store.ledgers import register
from monitor.store.maintenance_log import Entry, MaintenanceLog
from monitor.store.names import AxisNames


def end_misnamed_alerts(transaction: Transaction) -> None:
    """The open alerts of a renamed axis end under its old name, and fire again under the new one."""
    state = transaction.state
    misnamed = {
        index
        for index, alert in state.alerts.firing()
        if f"{alert.robot}/{alert.axis}" != state.axes[index].label
    }
    for index in sorted(misnamed):
        dumped = state.alerts.dump(index)
        for notice in withdraw(dumped, transaction.now):
            state.logs.note_alert(index, notice.alert)
            transaction.results.notices.append(notice)
        state.alerts.load(index, dumped)
    if misnamed:
        state.alerts.run_timers(transaction.now)


class Renaming:
    def __init__(self, transaction: Transaction, request: Request) -> None:
        self._transaction, self._request, self._db = transaction, request, transaction.state.db
        self._names = AxisNames(self._db)
        self._parted: list[int] = []
        state = transaction.state
        self._configured = dict(zip(state.ids.tolist(), (axis.label for axis in state.axes), strict=True))
        state.save_friction(np.flatnonzero(state.ledgers["samples"]).tolist())
        transaction.finish()

    def rename(self) -> dict[str, Any]:
        """Gives the first axis's entry, with those of all as `entries`."""
        moves = self._moves(self._request.target, self._request.new_name or "")
        for key, old, new in moves:
            if (other := self._names.key(new)) is not None:
                self._check_join(key, other, old, new)
        made = [self._move(*move) for move in moves]
        self._reload(made)
        entries = [describe(entry) for _, entry in made]
        return entries[0] | {"entries": entries}

    def _moves(self, old: str, new: str) -> list[tuple[int, str, str]]:
        if ("/" in old) != ("/" in new):
            raise InputError("write both names as ROBOT, or both as ROBOT/AXIS")
        try:
            TypeAdapter(list[TopicName]).validate_python(new.split("/", 1))
        except ValidationError as error:
            raise InputError(f"{new!r}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
        found = self._names.matching(old)
        if not found:
            raise InputError(f"the store holds no record of {old}")
        moves = [
            (key, label, new if "/" in new else f"{new}/{label.partition('/')[2]}") for key, label in found
        ]
        if all(label == new_label for _, label, new_label in moves):
            raise InputError(f"the record is named {new} already")
        return [move for move in moves if move[1] != move[2]]

    def _in_order(self, *keys: int) -> list[StoredRecord]:
        records = (StoredRecord(self._db, key) for key in keys)
        return sorted(records, key=lambda record: record.ledger["first_t"] if record.has_run else np.inf)

    def _log(self, key: int) -> MaintenanceLog:
        return MaintenanceLog(self._db, np.array([key]))

    def _check_join(self, key: int, other: int, old: str, new: str) -> None:
        earlier, later = self._in_order(key, other)
        if not later.has_run:
            return
        refusal = f"{old} and {new} both have a record, and these cannot be joined"
        if later.ledger["first_t"] <= earlier.ledger["held_t"]:
            until_t = min(earlier.ledger["held_t"], later.ledger["held_t"])
            raise InputError(
                f"{refusal}: both cover {iso_time(later.ledger['first_t'])} to {iso_time(until_t)}"
            )
        entries, gears = self._log(later.key).entries(0), self._log(key).gears()
        if gears[key] != gears[other] and not _holds_replacement(entries):
            raise InputError(f"{refusal}: one is of a {gears[key][0]}, and the other of a {gears[other][0]}")
        if standing(entries):
            raise InputError(f"{refusal}: first undo the corrections of the newer record")

    def _move(self, key: int, old: str, new: str) -> tuple[int, Entry]:
        remarks: list[str] = []
        displaced: dict[str, Any] = {"summary": {"old_name": old, "new_name": new, "remarks": remarks}}
        is_configured, former = new in self._configured.values(), self._configured.get(key)
        if (other := self._names.key(new)) is not None:
            key, saved = self._join(key, other)
            if saved:
                displaced["joined"] = saved
                remarks.append(f"{new} had a record of its own, and the two are now one.")
        self._names.set(key, new, former=None if is_configured else former)
        if former and not is_configured:
            remarks.append(
                f"Now change the name in the configuration. Until then, data for {former} is added to this "
                "record."
            )
        record, now, request = StoredRecord(self._db, key), self._transaction.now, self._request
        newest_t, number = record.ledger["held_t"], record.count("services") + 1
        times = now, newest_t if record.has_run else now, newest_t
        entry = Entry(
            number, "rename", *times, request.by, request.note, now, None, None, displaced, record.totals
        )
        self._log(key).add(0, entry)
        return key, entry

    def _join(self, key: int, other: int) -> tuple[int, dict[str, Any] | None]:
        """Gives the key of the joined record, and what parts it again if the later one held anything."""
        earlier, later = self._in_order(key, other)
        gears, is_new_gear = self._log(key).gears(), _holds_replacement(self._log(later.key).entries(0))
        has_content = later.has_run or later.count("services") > 0
        alerts = [
            record.documents.setdefault("alerts", {"raised": 0, "cases": {}}) for record in (earlier, later)
        ]
        for own in alerts:
            ended = withdraw(own, self._transaction.now)
            self._transaction.results.notices += ended
            self._names.note_alerts(earlier.key, [notice.alert for notice in ended])
        cases = dict(alerts[1]["cases"])
        for rule, case in () if is_new_gear else alerts[0]["cases"].items():
            cases[rule] = max(
                case, cases.get(rule, case), key=lambda one: (one["standing"][0], one["worst"] or 0.0)
            )
        merged = {"raised": alerts[0]["raised"] + alerts[1]["raised"], "cases": cases}
        saved = join(earlier, later, merged, is_new_gear=is_new_gear)
        if is_new_gear:
            self._log(earlier.key).set_gear(0, *gears[later.key])
        saved |= {"old_is_earlier": earlier.key == key, "gears": [gears[earlier.key], gears[later.key]]}
        return earlier.key, saved if has_content else None

    def undo(self, key: int, entry: Entry) -> dict[str, Any]:
        """A robot's axes were renamed together, and go back together."""
        robots = [entry.displaced["summary"][name].partition("/")[0] for name in ("old_name", "new_name")]
        renames = [
            (own, one)
            for own, _ in self._names.matching(robots[1])
            for one in self._log(own).entries(0)
            if one.kind == "rename"
            and one.undone_at is None
            and one.recorded_at == entry.recorded_at
            and (
                own == key
                or (
                    robots[0] != robots[1]
                    and one.displaced["summary"]["old_name"].partition("/")[0] == robots[0]
                )
            )
        ] or [(key, entry)]
        for own, one in renames:
            self._check_undo(own, one)
        undone = {own: self._move_back(own, one) for own, one in renames}
        self._reload(list(undone.values()), undone=True)
        return describe(undone[key][1])

    def _check_undo(self, key: int, entry: Entry) -> None:
        old, new = (entry.displaced["summary"][name] for name in ("old_name", "new_name"))
        for later in reversed(self._log(key).entries(0)[entry.number :]):
            if later.undone_at is None and (later.kind == "rename" or "joined" in entry.displaced):
                raise InputError(f"{new}: undo entry {later.number} ({later.kind}) first")
        if (other := self._names.key(old)) is not None:
            record = StoredRecord(self._db, other)
            if record.has_run or record.count("services"):
                raise InputError(f"{old} has a record of its own now; to join the two, rename {new} to it")

    def _move_back(self, key: int, entry: Entry) -> tuple[int, Entry]:
        old, new = (entry.displaced["summary"][name] for name in ("old_name", "new_name"))
        if (blank := self._names.key(old)) is not None:
            record = StoredRecord(self._db, blank)
            if alerts := record.documents.get("alerts"):
                self._transaction.results.notices += withdraw(alerts, self._transaction.now)
            record.delete()
        self._log(key).mark_undone(0, entry.number, self._request.by, self._transaction.now)
        undone, saved = self._log(key).entries(0)[entry.number - 1], entry.displaced.get("joined")
        self._names.set(key, old)
        if saved:
            joined = StoredRecord(self._db, key)
            ended = withdraw(joined.documents["alerts"], self._transaction.now)
            self._transaction.results.notices += ended
            self._names.note_alerts(key, [notice.alert for notice in ended])
            self._names.set(key, old if saved["old_is_earlier"] else new)
            later = self._names.add(new if saved["old_is_earlier"] else old, *saved["gears"][1])
            self._log(key).set_gear(0, *saved["gears"][0])
            for side in ("earlier", "later"):  # receivers have seen these ids end
                for case in saved[side]["documents"]["alerts"]["cases"].values():
                    if case["alert"]:
                        case["alert"]["id"] = alert_id(case["alert"]["id"], "parted")
            part(joined, StoredRecord(self._db, later), saved)
            self._parted += [key, later]
        return key, undone

    def _reload(self, entries: list[tuple[int, Entry]], *, undone: bool = False) -> None:
        transaction, request, config = self._transaction, self._request, self._transaction.state.config
        register(self._db, config.fleet.axes)
        transaction.results.notices += left_behind.withdraw_alerts(config, self._db, transaction.now)
        state = transaction.state = State(config, self._db)
        end_misnamed_alerts(transaction)
        recount_stale_programs(transaction)
        state.alerts.run_timers(transaction.now)
        index_of = {key: index for index, key in enumerate(state.ids.tolist())}
        for key in index_of.keys() & self._parted:  # loads may have come while the two were one
            Rejudging(transaction, index_of[key]).readings()
        for key, entry in entries:
            if key in index_of:
                facts = index_of[key], entry.number, "rename", transaction.now, request.by, request.note
                words = explanation("rename", entry.displaced["summary"])
                transaction.results.maintenance.append(MaintenanceNote(*facts, undone, words))
                transaction.add_present_points(np.array([index_of[key]]))


def _holds_replacement(entries: list[Entry]) -> bool:
    return any(entry.kind == "replace" and entry.undone_at is None for entry in entries)
