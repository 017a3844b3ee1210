"""Peaks and the spectrum cannot be counted from a reset point, so a replacement saves and clears them."""

from typing import Any

import numpy as np

from monitor.ledger.ledgers import PEAKS
from monitor.ledger.segments import EXTREMES, VARIATION, WINDOW
from monitor.plant.readings import peaks_on_record, readings_after
from monitor.plant.state import State

_BANDS = ("spectrum_torque_step_nm", "spectrum_speed_step_rpm")


def clear_ledger(state: State, index: int, cut_t: float) -> dict[str, Any]:
    """Gives the old gear's values, for `restore_ledger`."""
    ledgers = state.ledgers
    row = ledgers.table.row(index)
    old = {
        "ledger": {name: row[name] for name in PEAKS + _BANDS},
        "spectrum": ledgers.spectra[index].tolist(),
    }
    ledgers.set(index, **dict.fromkeys(PEAKS + EXTREMES + _BANDS, np.nan))
    ledgers.set(index, **dict.fromkeys(WINDOW + VARIATION, 0.0))
    ledgers.spectra[index] = 0.0
    since = readings_after(state, index, cut_t)
    ledgers.table.group(PEAKS)[index] = np.fmax.reduce(since.group(EXTREMES), initial=np.nan)[: len(PEAKS)]
    return old


def restore_ledger(state: State, index: int, displaced: dict[str, Any]) -> None:
    ledgers, entries = state.ledgers, state.maintenance.entries(index)
    old = {name: np.nan if value is None else value for name, value in displaced["ledger"].items()}
    ledgers.set(index, **{name: np.fmax(old[name], ledgers[name][index]) for name in PEAKS})
    if not np.isnan(old[_BANDS[0]]):
        ledgers.set(index, **{name: old[name] for name in _BANDS})
    ledgers.spectra[index] += displaced["spectrum"]
    if any("correction" in entry.displaced for entry in entries):  # the saved peaks may be outdated
        ledgers.table.group(PEAKS)[index] = peaks_on_record(state, index)
