"""Everything on record about one axis."""

from dataclasses import asdict
from typing import Any

import numpy as np

from monitor.base.arrays import Floats, known
from monitor.base.table import Table
from monitor.budgets import BUDGETS, LUBRICANT_CHANGES
from monitor.budgets.basis import Basis
from monitor.figures.calculation import shares_used
from monitor.ledger.originals import ROUNDING
from monitor.ledger.reset_points import FITTED, GREASED, SERVICE_BLANK
from monitor.ledger.segments import TOTALS
from monitor.ledger.spectrum import describe_spectrum
from monitor.plant.caveats import OffsetOffer
from monitor.plant.corrections import standing
from monitor.plant.friction_trend import trend_detail
from monitor.plant.parameters import limits
from monitor.plant.program_shares import ProgramShares
from monitor.plant.setting_changes import offers
from monitor.plant.state import State
from monitor.plant.summary import describe

_DRAWN = (
    "t",
    "observed_s",
    "torque_nm",
    "input_speed_rpm",
    "temperature_c",
    "dedoidal_ratio",
    "friction_drift",
)


def axis_detail(state: State, index: int, row: dict[str, Any]) -> dict[str, Any]:
    """The report's `row` for the axis, and what lies behind it."""
    axis, ledger, resets = state.axes[index], state.ledgers.table.row(index), state.pipeline.resets
    bands = ledger["spectrum_torque_step_nm"], ledger["spectrum_speed_step_rpm"]
    totals = state.ledgers.totals[index]
    firing = [alert.to_dict() for owner, alert in state.alerts.firing() if owner == index]
    entries, spectrum = state.maintenance.entries(index), state.ledgers.spectra[index]
    if (change := state.caveats.of(index).spectrum_change) is not None:
        spectrum = np.where(spectrum + change > ROUNDING * spectrum, spectrum + change, 0.0)
    excluded = [one for one in standing(entries) if one.excluded]
    return row | {
        "limits": limits(axis),
        "sums": {
            name: dict(
                zip(TOTALS, np.maximum(totals - resets.group(reset)[index], 0.0).tolist(), strict=True)
            )
            for name, reset in (("since_fitted", FITTED), ("since_lubricated", GREASED))
        },
        "spectrum": None
        if np.isnan(bands[0])
        else describe_spectrum(spectrum, *bands, axis.gear.life_exponent) | {"estimate": change is not None},
        "friction": state.pipeline.friction.describe(index) | {"trend": trend_detail(state, index)},
        "wear_by_program": ProgramShares.of(state).in_full(axis),
        "history": _history(state, index, row),
        "impacts": state.logs.impacts(index),
        "stops": state.pipeline.stops.describe(axis),
        "services": [describe(entry) for entry in reversed(entries)],
        "rescale_offers": [
            asdict(offer) | {"note": offer.note}
            for offer in offers(state).get(index, [])
            if not isinstance(offer, OffsetOffer)
        ],
        "alerts": firing,
        "past_alerts": [
            alert
            for alert in state.logs.alerts(index)
            if alert["state"] == "resolved"
            and not any(one.first_t <= alert["started_at"] <= min(one.last_t, one.end_t) for one in excluded)
        ],
        "set_aside": state.logs.set_aside(index),
    }


def _history(state: State, index: int, row: dict[str, Any]) -> dict[str, list[float | None]]:
    """Columns over time, since the gear was fitted. Readings are the largest since the row before."""
    pipeline = state.pipeline
    past = state.history.read(
        index, float(pipeline.resets["fitted_t"][index]), float(state.ledgers["held_t"][index])
    )
    axes = np.full(len(past), index)
    ledger, resets, parameters = (
        table.take(axes) for table in (state.ledgers.table, pipeline.resets, pipeline.parameters)
    )
    ledger.group(TOTALS)[:] = past.group(TOTALS)
    _mark_lubrication(state, index, past["t"], resets)
    used = shares_used(Basis.of(past["t"], ledger, parameters, resets))
    # Prior hours are valued at one duty throughout, or the line would wander as the duty became known.
    for name in BUDGETS:
        if f"{name}_measured" in used and (has_prior := used[f"{name}_prior"] != 0).any():
            prior = row[f"{name}_prior"] or used[f"{name}_prior"][has_prior][-1]
            used[f"{name}_consumed"] = used[f"{name}_measured"] + np.where(has_prior, prior, 0.0)
    columns = {name: past[name] for name in _DRAWN}
    columns |= {f"{budget}_consumed": used[f"{budget}_consumed"] for budget in BUDGETS}
    return {name: [known(value) for value in column.tolist()] for name, column in columns.items()}


def _mark_lubrication(state: State, index: int, t: Floats, resets: Table) -> None:
    """Give each row the lubricant change that was then the latest."""
    resets.group(GREASED)[:] = resets.group(FITTED)
    resets["relubricated"], resets["lubricant_since_t"] = 0.0, SERVICE_BLANK["lubricant_since_t"]
    resets["greased_at"] = SERVICE_BLANK["greased_at"]
    for entry in sorted(state.maintenance.entries(index), key=lambda entry: (entry.totals[0], entry.at)):
        if entry.undone_at is None and entry.kind in ("replace", *LUBRICANT_CHANGES):
            after = t > entry.cut_t
            resets.group(GREASED)[after] = entry.totals
            resets["greased_at"][after], resets["greased_recorded_at"][after] = entry.at, entry.recorded_at
            resets["relubricated"][after], resets["lubricant_since_t"][after] = (
                entry.kind != "replace",
                entry.t,
            )
