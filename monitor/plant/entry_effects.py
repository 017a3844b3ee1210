"""What follows when an entry is recorded or undone: figures, alerts and the notice to the outputs."""

from typing import Any

import numpy as np

from monitor.config.fleet import Axis
from monitor.figures.fields import FRICTION_TREND
from monitor.plant import inspections
from monitor.plant.corrections import standing
from monitor.plant.program_recount import recount_programs
from monitor.plant.record import Record
from monitor.plant.requests import Request
from monitor.plant.results import MaintenanceNote
from monitor.plant.summary import explanation
from monitor.plant.transaction import Transaction
from monitor.store.maintenance_log import Entry

CORRECTIONS = ("exclude", "rescale", "correct")
REJUDGED = ("inspect", "replace", *CORRECTIONS)  # after these, the stored readings are checked again


def take_effect(transaction: Transaction, axis: Axis, kind: str) -> None:
    state, index = transaction.state, axis.index
    if kind == "replace" and (corrections := standing(state.maintenance.entries(index))):
        Record(state, index, corrections).note_caveats()
    state.offers = None
    _renew_friction(transaction, axis)
    transaction.after_entries(np.array([index]))
    if kind == "inspect":
        _quote_the_standing_finding(transaction, axis)
    if kind in ("replace", *CORRECTIONS):
        recount_programs(transaction, index)


def _renew_friction(transaction: Transaction, axis: Axis) -> None:
    """Excluded days leave the trend, and its alerts follow what is left."""
    state, index, friction = transaction.state, axis.index, transaction.state.pipeline.friction
    excluded = (one for one in standing(state.maintenance.entries(index)) if one.excluded)
    friction.exclude(index, [(one.first_t, min(one.last_t, one.end_t)) for one in excluded])
    state.save_friction([index])
    before, verdict = state.verdicts[index], friction.verdict(index)
    state.verdicts[index] = verdict
    if verdict.trend == before.trend:
        return
    t, rules = float(state.ledgers["held_t"][index]), axis.rules
    if verdict.trend:
        transaction.renew_verdicts([(index, t, verdict)])
    else:
        of_trend = {name for name, rule in rules.items() if rule.field in FRICTION_TREND}
        state.alerts.clear(index, lambda alert: alert.rule in of_trend, t, transaction.now)


def _quote_the_standing_finding(transaction: Transaction, axis: Axis) -> None:
    """Another inspection may now be the one behind an alert whose level has not changed."""
    state, index, now = transaction.state, axis.index, transaction.now
    finding = inspections.standing_finding(state.maintenance.entries(index))
    for name, rule in axis.rules.items():
        if finding and rule.field == "inspection_level" and rule.limit is None:
            level, words = inspections.level_of(finding), inspections.in_words(finding)
            state.alerts.restate(index, name, level, 1.0, finding.t, now, words)


def announce(
    transaction: Transaction,
    axis: Axis,
    entry: Entry,
    at: float,
    request: Request,
    summary: dict[str, Any] | None,
) -> None:
    facts = axis.index, entry.number, entry.kind, at, request.by, request.note
    note = MaintenanceNote(
        *facts,
        request.action == "undo",
        explanation(entry.kind, summary) if summary else "",
        entry.result,
    )
    transaction.results.maintenance.append(note)
