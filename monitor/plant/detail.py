"""Everything on record about one axis."""

from typing import Any

import numpy as np

from monitor.arrays import Floats, known
from monitor.engine.budgets import Basis, budgets
from monitor.engine.ledgers import TOTALS
from monitor.engine.marks import FITTED, GREASED, SERVICE_BLANK
from monitor.engine.parameters import limits
from monitor.engine.spectrum import describe_spectrum
from monitor.engine.table import Table
from monitor.fields import BUDGETS
from monitor.plant.state import State
from monitor.store.history import LARGEST


def axis_detail(state: State, index: int, row: dict[str, Any]) -> dict[str, Any]:
    """The report's `row` for the axis, and what lies behind it."""
    axis, ledger, marks = state.axes[index], state.ledgers.table.row(index), state.engine.marks
    bands = ledger["spectrum_torque_step_nm"], ledger["spectrum_speed_step_rpm"]
    totals = state.ledgers.totals[index]
    firing = [alert.to_dict() for owner, alert in state.book.firing() if owner == index]
    return row | {
        "limits": limits(axis),
        "sums": {
            name: dict(zip(TOTALS, np.maximum(totals - marks.group(mark)[index], 0.0).tolist(), strict=True))
            for name, mark in (("since_fitted", FITTED), ("since_lubricated", GREASED))
        },
        "spectrum": None
        if np.isnan(bands[0])
        else describe_spectrum(state.ledgers.spectra[index], *bands, axis.gear.life_exponent),
        "friction": state.engine.friction.describe(index),
        "history": _history(state, index, row),
        "impacts": state.logs.impacts(index),
        "services": [entry.describe() for entry in reversed(state.services.entries(index))],
        "alerts": firing,
        "past_alerts": [alert for alert in state.logs.alerts(index) if alert["state"] == "resolved"],
        "set_aside": state.logs.set_aside(index),
    }


def _history(state: State, index: int, row: dict[str, Any]) -> dict[str, list[float | None]]:
    """Columns over time, since the gear was fitted. Readings are the largest since the row before."""
    engine = state.engine
    past = state.history.read(
        index, float(engine.marks["fitted_t"][index]), float(state.ledgers["held_t"][index])
    )
    axes = np.full(len(past), index)
    ledger, marks, parameters = (
        table.take(axes) for table in (state.ledgers.table, engine.marks, engine.parameters)
    )
    ledger.group(TOTALS)[:] = past.group(TOTALS)
    _mark_lubrication(state, index, past["t"], marks)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        used = budgets(Basis.of(past["t"], ledger, parameters, marks))
    # Prior hours are valued at today's duty throughout, or the line would wander as the duty became known.
    used["life_consumed"] = used["life_measured"] + (
        np.nan if row["life_prior"] is None else row["life_prior"]
    )
    columns = {name: past[name] for name in ("t", "observed_s", *LARGEST, "dedoidal_ratio", "friction_drift")}
    columns |= {f"{budget}_consumed": used[f"{budget}_consumed"] for budget in BUDGETS}
    return {name: [known(value) for value in column.tolist()] for name, column in columns.items()}


def _mark_lubrication(state: State, index: int, t: Floats, marks: Table) -> None:
    """Give each row the lubricant change that was then the latest."""
    marks.group(GREASED)[:] = marks.group(FITTED)
    marks["relubricated"], marks["lubricant_since_t"] = 0.0, SERVICE_BLANK["lubricant_since_t"]
    for entry in sorted(state.services.entries(index), key=lambda entry: (entry.totals[0], entry.at)):
        if entry.undone_at is None and entry.kind in ("replace", "regrease", "oil"):
            after = t > entry.cut_t
            marks.group(GREASED)[after] = entry.totals
            marks["relubricated"][after], marks["lubricant_since_t"][after] = entry.kind != "replace", entry.t
