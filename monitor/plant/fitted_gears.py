"""A replacement by another model, recorded before the configuration file names it.

The file is never rewritten. The entry notes which gear the file had, and for as long as the file still has
that one, the gear on record takes its place.
"""

import shlex
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import replace

from monitor.base.errors import InputError
from monitor.base.toml_text import toml_key, toml_value
from monitor.config.fleet import Axis, Fleet
from monitor.config.load import Config
from monitor.store.events import fitted_ahead_of_file, note_file_caught_up
from monitor.store.ledgers import axis_ids
from monitor.store.maintenance_log import MaintenanceLog

_OF_THE_OLD_MODEL = dict.fromkeys(("no_load_current_a", "no_load_input_rpm", "no_load_temperature_c"))


def with_fitted_gears(config: Config, db: sqlite3.Connection, new: Mapping[str, str] | None = None) -> Config:
    """`new` has, by axis, the codes of gears that are about to be recorded."""
    axes, fitted = [axis.in_file or axis for axis in config.fleet.axes], fitted_ahead_of_file(db)
    for index, key in enumerate(axis_ids(db, axes).tolist() if fitted or new else ()):
        axis = axes[index]
        if new and axis.label in new:
            axes[index] = _fit(config, axis, new[axis.label])
        elif key in fitted and fitted[key]["in_file"] == axis.gear.model:
            try:
                axes[index] = _fit(config, axis, fitted[key]["gear"])
            except InputError as error:
                raise InputError(f"{axis.label} is on record as {fitted[key]['gear']}: {error}") from None
    if all(one is other for one, other in zip(axes, config.fleet.axes, strict=True)):
        return config
    return replace(config, fleet=Fleet(axes, partial=config.fleet.partial))


def _fit(config: Config, axis: Axis, code: str) -> Axis:
    gear, settings = config.catalog.gear(code), axis.settings
    if gear.model == axis.gear.model:
        return axis
    # A constant that comes from the robot's model describes the joint, whichever gear was assumed in it.
    if gear.ratio != axis.gear.ratio and axis.torque_per_amp_basis == "stated":
        per_amp = (settings.torque_per_amp or 0.0) * replace(axis, gear=gear).reduction / axis.reduction
        raise InputError(
            f"{gear.model} has the ratio {gear.ratio:g}, and {axis.label} is configured with the ratio "
            f"{axis.gear.ratio:g}, so its torque_per_amp is no longer right. In {config.path}, set gear = "
            f"{toml_value(gear.model)} and torque_per_amp for this axis. With the same motor, torque_per_amp "
            f"is {per_amp:.4g}. Then run `strainwatch service replace {shlex.quote(axis.label)}`, unless the "
            "replacement is already recorded"
        )
    friction = settings.friction.model_copy(update=_OF_THE_OLD_MODEL)
    settings = settings.model_copy(update={"gear": gear.model, "ratio": None, "friction": friction})
    lubricant = config.catalog.lubricant(settings.lubricant, gear)
    return replace(axis, settings=settings, gear=gear, lubricant=lubricant, assumption=None, in_file=axis)


def gear_after_undo(db: sqlite3.Connection, fleet: Fleet, label: str, number: int | None) -> str | None:
    """The gear that an undo brings back, if the file takes no part. It must judge the alerts."""
    if not (axes := [axis for axis in fleet.axes if axis.label == label]):
        return None
    active = [one for one in MaintenanceLog(db, axis_ids(db, axes)).entries(0) if one.undone_at is None]
    named = [one for one in active if number in (None, one.number)]
    if not named or "new_gear" not in named[-1].displaced:
        return None
    gear_entries = [one for one in active if one.kind in ("replace", "correct")]
    is_ahead = any("gear_in_file" in one.displaced for one in gear_entries[-2:])
    return str(named[-1].displaced["gear"][0]) if is_ahead else None


def forget_caught_up(db: sqlite3.Connection, axes: Sequence[Axis]) -> None:
    """Once the file has the gear on record, a return to the old code is a change like any other."""
    fitted = fitted_ahead_of_file(db)
    for axis, key in zip(axes, axis_ids(db, axes).tolist() if fitted else (), strict=False):
        if key in fitted and not axis.in_file and axis.gear.model == fitted[key]["gear"]:
            note_file_caught_up(db, key, fitted[key]["entry"])


def outdated_file_note(axis: Axis) -> str | None:
    if axis.in_file is None:
        return None
    old = axis.in_file.settings
    stale = [
        *(["ratio"] if old.ratio else []),
        *(["friction.no_load_*"] if old.friction.no_load_current_a else []),
    ]
    return (
        f"{axis.label} is monitored as {axis.gear.model}, because its replacement was recorded. The "
        f"configuration file still has {axis.in_file.gear.model}: write gear = "
        f"{toml_value(axis.gear.model)} under [robots.{toml_key(axis.robot)}.axes.{toml_key(axis.name)}]"
    ) + (f", and remove {' and '.join(stale)}." if stale else ".")
