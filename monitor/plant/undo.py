"""Undoing a maintenance entry or a correction."""

from monitor.config.fleet import Axis
from monitor.plant.corrections import Corrector
from monitor.plant.entry_checks import STACKED, active_entries
from monitor.plant.entry_effects import CORRECTIONS, REJUDGED, announce, take_effect
from monitor.plant.rejudging import Rejudging
from monitor.plant.replaced_ledger import restore_ledger
from monitor.plant.requests import Request
from monitor.plant.state import State
from monitor.plant.summary import figures_under, main_figures
from monitor.plant.transaction import Transaction
from monitor.store.maintenance_log import Entry


def undo_entry(transaction: Transaction, axis: Axis, entry: Entry, request: Request) -> Entry:
    """`entry` is as `entry_to_undo` gives it."""
    state, index, now = transaction.state, axis.index, transaction.now
    corrector = Corrector(transaction, axis) if "correction" in entry.displaced else None
    if corrector:
        corrector.check_undo(entry)
    before = main_figures(state, index, now)
    rejudging = Rejudging(transaction, index) if entry.kind in REJUDGED else None

    if corrector:
        corrector.undo(entry)
    if entry.kind in STACKED:
        _restore_gear_and_friction(state, axis, entry)
    state.maintenance.mark_undone(index, entry.number, request.by, now)
    state.load_reset_points(index)
    if entry.kind == "replace":
        restore_ledger(state, index, entry.displaced)
    ended, gear = entry.displaced["alerts"], state.maintenance.gear(index)[0]
    # Under another gear's ratings the record cannot be judged, so all that was ended comes back.
    if rejudging and gear == axis.gear.model:
        rejudging.readings()
        if corrector:
            rejudging.figures(entry.displaced["correction"]["start_t"])
        ended = {name: ended[name] for name in ended if name not in entry.displaced.get("on_record", ())}
    state.alerts.reopen(index, ended, now)
    take_effect(transaction, axis, entry.kind)
    summary = entry.displaced.get("summary")
    if summary and entry.kind in CORRECTIONS:
        after = figures_under(state, axis, gear, now) if gear != axis.gear.model else None
        summary["undoing"] = {"before": before, "after": after or main_figures(state, index, now)}
    state.maintenance.amend(index, entry)
    announce(transaction, axis, entry, now, request, summary and summary | summary.get("undoing", {}))
    return state.maintenance.entries(index)[entry.number - 1]


def _restore_gear_and_friction(state: State, axis: Axis, entry: Entry) -> None:
    friction = state.pipeline.friction
    state.maintenance.set_gear(axis.index, *entry.displaced["gear"])
    if entry.kind in ("freeze", "unfreeze"):
        earlier = [
            old.kind for old in active_entries(state, axis) if old.kind in STACKED and old.kind != "correct"
        ]
        friction.freeze(axis.index, earlier[-2:-1] == ["freeze"])
    elif entry.kind != "correct":
        friction.load(axis.index, entry.displaced["friction"])
