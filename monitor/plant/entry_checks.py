"""Whether an entry may be recorded, or undone. All checks come before the first change."""

from monitor.base.errors import InputError
from monitor.budgets import LUBRICANT_CHANGES
from monitor.config.fleet import Axis
from monitor.plant.requests import Request
from monitor.plant.setting_changes import offers
from monitor.plant.state import State
from monitor.store.maintenance_log import Entry

_CLOCKS_MAY_DIFFER_S = 300.0
# Each of these builds on the one before, so they are undone in reverse order.
STACKED = ("replace", "correct", "rebaseline", "freeze", "unfreeze")


def active_entries(state: State, axis: Axis) -> list[Entry]:
    return [entry for entry in state.maintenance.entries(axis.index) if entry.undone_at is None]


def check_entry(state: State, axis: Axis, request: Request, gear: tuple[str, float], now: float) -> None:
    """`gear` is the model and the life exponent that the request is for."""
    kind, recorded = request.action, state.maintenance.gear(axis.index)
    if request.when is not None and request.when > now + _CLOCKS_MAY_DIFFER_S:
        raise InputError("when: that is in the future; record the work after it is done")
    lubricant = LUBRICANT_CHANGES.get(kind, axis.lubricant.kind)
    if lubricant != axis.lubricant.kind:
        right = "an oil change (`service oil`)" if kind == "regrease" else "a regrease (`service regrease`)"
        raise InputError(
            f"{axis.label} is lubricated with {axis.lubricant.kind} ({axis.lubricant.name}); record {right}"
        )
    if kind == "correct" and gear[1] != recorded[1]:
        raise InputError(
            f"{axis.label}: its wear was counted with the life exponent {recorded[1]:.4g}, and cannot "
            f"be converted to {gear[1]:.4g}. Give the axis a new name, and enter its use so far as "
            "`prior`"
        )
    if kind == "correct" and gear == recorded:
        raise InputError(
            f"{axis.label} is on record as {gear[0]} already, so there is nothing to correct; first "
            "change its gear in the configuration"
        )
    if kind == "correct" and gear[0] != axis.gear.model:
        raise InputError(
            f"the service still has the gear {axis.gear.model} for {axis.label}; reload its "
            f"configuration so that it has {gear[0]}, and try again"
        )
    if kind in ("exclude", "rescale") and gear != recorded:
        raise InputError(
            f"{axis.label} is on record as {recorded[0]}, not {gear[0]}; "
            "run `strainwatch service correct` or `replace` first"
        )
    if request.new_gear and state.config.catalog.gear(request.new_gear).model != axis.gear.model:
        raise InputError(
            f"new_gear: record the new model of {axis.label} as a separate entry, while the service is "
            "running"
        )
    if kind == "keep" and not offers(state).get(axis.index):
        raise InputError(
            f"{axis.label} has no change of a unit, scale, offset or constant that waits for an answer"
        )
    if kind == "replace" and request.when is not None:
        for entry in active_entries(state, axis):
            if entry.kind == "replace" and entry.at > request.when:
                raise InputError(f"when: {axis.label} was replaced after that (entry {entry.number})")


def entry_to_undo(state: State, axis: Axis, number: int | None) -> Entry:
    """The one with this number, or else the latest."""
    label, active = axis.label, active_entries(state, axis)
    found = [entry for entry in active if number in (None, entry.number)]
    if not found:
        raise InputError(f"{label} has no entry {'' if number is None else f'{number} '}that can be undone")
    entry = found[-1]
    later = [other for other in active if other.number > entry.number and other.kind in STACKED]
    if entry.kind in STACKED and later:
        raise InputError(f"{label}: undo entry {later[-1].number} ({later[-1].kind}) first")
    exponent_changed = (
        entry.kind == "replace" and entry.displaced["gear"][1] != state.maintenance.gear(axis.index)[1]
    )
    if exponent_changed and state.ledgers["samples"][axis.index] > entry.totals[0]:
        raise InputError(
            f"{label}: this entry cannot be undone, because wear has since been counted with another "
            "life exponent"
        )
    return entry
