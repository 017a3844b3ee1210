"""A configured gear that is not the one on record. Only a maintenance entry may explain that."""

from collections.abc import Mapping
from dataclasses import replace

from monitor.base.errors import InputError
from monitor.config.fleet import Axis, Fleet
from monitor.config.load import Config

GearOnRecord = tuple[str, float]  # its model and its life exponent


def configured_gear(axis: Axis) -> GearOnRecord:
    return axis.gear.model, axis.gear.life_exponent


def describe_change(axis: Axis, recorded: GearOnRecord) -> str:
    configured, label = configured_gear(axis), axis.label
    old, new = (
        gear if recorded[0] != configured[0] else f"{gear} with life exponent {exponent:.4g}"
        for gear, exponent in (recorded, configured)
    )
    return (
        f"the gear of {label} is {new} in the configuration, but its wear was counted for {old}. If the "
        f"gear was replaced, run `strainwatch service replace {label}`. If the old code was a mistake, run "
        f"`strainwatch service correct {label}`, which keeps the history. Otherwise put the old code back"
    )


def with_recorded_gears(
    config: Config, unexplained: Mapping[str, GearOnRecord], running: Fleet | None = None
) -> Config:
    """The configuration, except that the `unexplained` axes keep the gear that is on record."""
    if not unexplained:
        return config
    earlier = {axis.label: axis for axis in running.axes} if running else {}
    axes = [
        _with_gear(config, axis, unexplained[axis.label], earlier.get(axis.label))
        if axis.label in unexplained
        else axis
        for axis in config.fleet.axes
    ]
    return replace(config, fleet=Fleet(axes, partial=config.fleet.partial))


def _with_gear(config: Config, axis: Axis, recorded: GearOnRecord, earlier: Axis | None) -> Axis:
    if earlier and configured_gear(earlier) == recorded:
        # Settings such as torque_per_amp go with the gear, so they wait for the entry too.
        return replace(
            earlier,
            index=axis.index,
            cell=axis.cell,
            type=axis.type,
            asset=axis.asset,
            rules=axis.rules,
        )
    refusal = InputError(f"{config.path}: {describe_change(axis, recorded)}")
    try:
        gear = config.catalog.gear(recorded[0])
        lubricant = config.catalog.lubricant(axis.settings.lubricant, gear)
    except InputError:
        raise refusal from None
    if gear.life_exponent != recorded[1]:
        raise refusal
    settings = axis.settings.model_copy(update={"gear": recorded[0]})
    return replace(axis, settings=settings, gear=gear, lubricant=lubricant)
