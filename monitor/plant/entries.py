"""Carries out a request for a maintenance entry or a correction, or for its undoing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.base.errors import InputError
from monitor.config.fleet import Axis
from monitor.plant import inspections
from monitor.plant.entry_checks import entry_to_undo
from monitor.plant.maintenance import Maintenance
from monitor.plant.renaming import Renaming
from monitor.plant.requests import Request, check_options
from monitor.plant.state import State
from monitor.plant.summary import alone, describe
from monitor.plant.transaction import Transaction
from monitor.plant.undo import undo_entry
from monitor.store.names import AxisNames


def perform_entry(transaction: Transaction, request: Request) -> dict[str, Any]:
    """Gives the entry. After work on the gear, `still_latched` and `finding` say what it has not ended."""
    check_options(request)
    state = transaction.state
    if request.action not in ("batch", "done", "inspect"):
        _check_no_backlog(state, request)
    if request.action == "rename":
        return Renaming(transaction, request).rename()
    if request.action == "batch":
        with transaction.batch_of_entries():
            return {"entries": _perform_all(transaction, request.work)}
    if request.action == "done":
        job = state.schedule.find(request.target, request.job or "")
        axis = state.axes[job.axis]
        entry = Maintenance(transaction, axis).record(request, {"job": job.name})
        return describe(entry) | {"target": axis.label, "still_latched": []}
    axis = find_axis(state, request.target)
    if request.dry_run:
        return _dry_run(transaction, axis, request)
    if request.action != "undo":
        entry = Maintenance(transaction, axis).record(request)
    elif (entry := entry_to_undo(state, axis, request.entry)).kind == "rename":
        return Renaming(transaction, request).undo(int(state.ids[axis.index]), entry)
    else:
        entry = undo_entry(transaction, axis, entry, request)
    latched = [alert.rule for index, alert in state.alerts.firing() if index == axis.index and alert.latched]
    if request.action not in ("inspect", "replace"):
        return describe(entry) | {"still_latched": [], "finding": ""}
    finding = inspections.in_words(inspections.standing_finding(state.maintenance.entries(axis.index)))
    return describe(entry) | {"still_latched": latched, "finding": finding}


def _check_no_backlog(state: State, request: Request) -> None:
    """The samples that wait are older than the entry, and their wear would land on its wrong side."""
    robots = {name.partition("/")[0] for name in (request.target, request.new_name or "")}
    if state.backlog.axes and request.action != "rename":
        robots.add(find_axis(state, request.target).robot)
    for axis in (state.axes[index] for index in state.backlog.axes):
        if axis.robot in robots:
            raise InputError(
                f"{axis.label} has a backlog that is saved but not yet counted. Try again when the service "
                "has counted it. If the service is stopped, start it with the gear that has run"
            )


def _perform_all(transaction: Transaction, work: Sequence[Request]) -> list[dict[str, Any]]:
    """A refusal ends the transaction, which takes back the entries before it."""
    entries, seen = [], set()
    for nth, request in enumerate(work, 1):
        try:
            state, target = transaction.state, request.target
            if request.action == "done" and request.job:
                target = state.axes[state.schedule.find(target, request.job).axis].label
            if (key := (request.action, target, request.job, request.entry)) in seen:
                raise InputError(f"{request.action} of {request.target} is listed twice")
            seen.add(key)
            entries.append({"target": target, **perform_entry(transaction, request)})
        except InputError as error:
            raise InputError(
                f"item {nth} of {len(work)} is refused, so nothing is recorded: {error}"
            ) from None
    return entries


def find_axis(state: State, label: str) -> Axis:
    """By its name in the configuration, or by the new name that the configuration does not have yet."""
    found = np.flatnonzero(state.ids == AxisNames(state.db).key(label))
    return state.axes[found[0]] if len(found) else state.fleet.find(label)


def _dry_run(transaction: Transaction, axis: Axis, request: Request) -> dict[str, Any]:
    """The correction is made on a second state, and then taken out of the store again."""
    state = alone(transaction.state, axis)
    state.db.execute("SAVEPOINT dry_run")
    try:
        return describe(Maintenance(Transaction(state, transaction.now), state.axes[0]).record(request))
    finally:
        state.db.execute("ROLLBACK TO dry_run")
