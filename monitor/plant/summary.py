"""What a correction did: the period that it covered, and the main figures before and after it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.base.arrays import known
from monitor.base.errors import InputError
from monitor.budgets import BUDGETS
from monitor.config.fleet import Axis, Fleet
from monitor.figures.fields import in_words
from monitor.gears.gear import Gear
from monitor.ledger.corrections import Correction
from monitor.plant.periods import iso_time
from monitor.plant.state import State
from monitor.store.maintenance_log import Entry

COMPARED = {
    **{f"{budget.name}_consumed": f"{budget.title} used" for budget in BUDGETS.values()},
    "impact_count": "Impacts",
    "life_remaining_h": "Life left",
    "input_revolutions": "Input revolutions",
    "average_torque_nm": "Average torque",
    "average_input_speed_rpm": "Average input speed",
    "peak_torque_nm": "Peak torque",
    "peak_input_speed_rpm": "Peak input speed",
    "observed_s": "Observed",
}


def main_figures(state: State, index: int, now: float) -> dict[str, Any]:
    axes = np.array([index])
    figures = state.figures(axes, state.present_t(axes, now))
    firing = sorted(alert.rule for axis, alert in state.alerts.firing() if axis == index)
    return {name: known(float(figures[name][0])) for name in COMPARED} | {"alerts": firing}


def alone(state: State, axis: Axis) -> State:
    """A second state of this one axis, which the first never sees. The axis has the index 0 in it."""
    state.save()
    return State(replace(state.config, fleet=Fleet([replace(axis, index=0)], partial=True)), state.db)


def figures_under(state: State, axis: Axis, gear_code: str, now: float) -> dict[str, Any]:
    """The main figures, by the ratings of a gear that is not the configured one."""
    try:
        gear = state.config.catalog.gear(gear_code)
    except InputError:
        gear = Gear.unknown(axis.gear.ratio)
    return main_figures(alone(state, replace(axis, gear=gear, assumption=None)), 0, now)


def period_facts(correction: Correction, first_sample_t: float) -> dict[str, Any]:
    is_impact = correction.start_t == correction.end_t
    return {
        "from": max(correction.start_t, first_sample_t),
        "to": correction.last_t if is_impact else correction.end_t,
        "torque": correction.torque,
        "speed": correction.speed,
        "only_impact": is_impact,
    }


def what_it_did(kind: str, summary: Mapping[str, Any]) -> str:
    if kind == "rename":
        return f"Renamed from {summary['old_name']} to {summary['new_name']}."
    start = f"The gear was {summary['gear']}, not {summary['old_gear']}. " if "old_gear" in summary else ""
    if "from" not in summary:
        return start.strip()
    if summary["only_impact"]:
        return f"Excluded the impact at {iso_time(summary['from'])}."
    period = f"from {iso_time(summary['from'])} to {iso_time(summary['to'])}"
    factors = " and ".join(
        f"{name} by {summary[name]:.6g}" for name in ("torque", "speed") if summary[name] != 1
    )
    if kind == "exclude":
        return f"Excluded the period {period}."
    return start + (f"Multiplied {factors} {period}." if factors else f"Checked the impacts {period} again.")


def changes(summary: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """(what, before, after) in words, for the figures that are known on either side."""
    before, after = summary.get("before"), summary.get("after")
    if not before or not after:
        return []
    rows = [
        (title, in_words(name, before.get(name)), in_words(name, after.get(name)))
        for name, title in COMPARED.items()
        if before.get(name) is not None or after.get(name) is not None
    ]
    return [*rows, ("Alerts", ", ".join(before["alerts"]) or "none", ", ".join(after["alerts"]) or "none")]


def describe(entry: Entry) -> dict[str, Any]:
    """A correction comes with its `text` and its `changes` in words."""
    described = entry.describe()
    if summary := described["correction"]:
        described["correction"] = summary | {
            "text": what_it_did(entry.kind, summary),
            "changes": changes(summary),
        }
    return described


def explanation(kind: str, summary: Mapping[str, Any]) -> str:
    """For the entry that stands beside the step in InfluxDB's totals."""
    steps = "; ".join(f"{what} {old} to {new}" for what, old, new in changes(summary) if old != new)
    return f"{what_it_did(kind, summary)} {steps}".strip()
