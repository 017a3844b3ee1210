"""`strainwatch size`: the makers' procedure for choosing a gear."""

import logging
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from monitor.base.errors import InputError
from monitor.cli.catalog import MakerOption, RatioOption, SeriesOption, load_catalog
from monitor.cli.common import NO_CONFIG, JsonOption, OptionalConfig, StateDirOption, console, print_json
from monitor.config.fleet import Axis
from monitor.config.load import Config, load_config
from monitor.gears.describe import select_gears
from monitor.plant.assumptions import gear_notes
from monitor.sizing.answer import answer
from monitor.sizing.cycle import read_cycle
from monitor.sizing.measured import measured_duty
from monitor.sizing.question import Conditions, requirements_of
from monitor.sizing.text import print_answer

log = logging.getLogger(__name__)
app = typer.Typer()

_TINY, _HUGE = 1e-9, 1e12
_IMPACTS, _LUBRICANT, _BEARING = "Impacts", "Lubrication", "Output bearing"
_STIFFNESS, _MOTOR, _WHAT_IF = "Stiffness", "Motor", "What if"


def _number(unit: str, text: str, panel: str | None, low: float = _TINY, high: float = _HUGE) -> Any:
    """An option for a number within bounds. Click's own ranges let NaN through."""

    def parse(typed: str) -> float:
        try:
            value = float(typed.replace("−", "-").removesuffix("%" if unit == "PERCENT" else ""))
        except ValueError:
            raise typer.BadParameter(f"{typed!r} is not a number") from None
        if not low <= value <= high:
            lowest = "above 0" if low == _TINY else f"at least {low:g}"
            raise typer.BadParameter(f"{typed} must be {lowest} and at most {high:g}")
        return value

    return typer.Option(parser=parse, metavar=unit, help=text, rich_help_panel=panel)


Stated = float | None


@app.command()
def size(
    life: Annotated[float, _number("HOURS", "The L10 life that is required, in hours of this duty.", None)],
    file: Annotated[Path | None, typer.Argument(help="A duty-cycle table; with --axis, a recording.")] = None,
    axis: Annotated[str | None, typer.Option(metavar="ROBOT/AXIS", help="Use this axis's duty.")] = None,
    gear: Annotated[
        str | None, typer.Option(help="The gear to check. Default: the fitted or the best one.")
    ] = None,
    maker: MakerOption = None,
    series: SeriesOption = None,
    ratio: RatioOption = None,
    fixed: Annotated[
        Literal["circular_spline", "flexspline"] | None, typer.Option(help="The spline that is held.")
    ] = None,
    speed_change: Annotated[
        Stated, _number("PERCENT", "For example, -10 is 10 % slower.", _WHAT_IF, -99, 1000)
    ] = None,
    torque_change: Annotated[
        Stated, _number("PERCENT", "For example, -10 is 10 % less.", _WHAT_IF, -99, 1000)
    ] = None,
    impact_torque: Annotated[
        Stated, _number("NM", "The torque of a collision or emergency stop.", _IMPACTS)
    ] = None,
    impact_time: Annotated[Stated, _number("S", "The duration of one impact.", _IMPACTS)] = None,
    impact_speed: Annotated[
        Stated, _number("RPM", "Its output speed. Default: the peak speed.", _IMPACTS, 0)
    ] = None,
    impact_count: Annotated[Stated, _number("N", "The impacts in the required life.", _IMPACTS, 0)] = None,
    peak_torque: Annotated[Stated, _number("NM", "With --axis: the peak in normal work.", _IMPACTS)] = None,
    lubricant: Annotated[
        str | None, typer.Option(help="Default: each gear's own grease.", rich_help_panel=_LUBRICANT)
    ] = None,
    temperature: Annotated[
        Stated, _number("°C", "The lubricant's temperature.", _LUBRICANT, -100, 300)
    ] = None,
    grease_interval: Annotated[Stated, _number("HOURS", "The shortest allowed interval.", _LUBRICANT)] = None,
    radial_load: Annotated[Stated, _number("N", "A constant load Fr.", _BEARING, 0)] = None,
    axial_load: Annotated[Stated, _number("N", "A constant load Fa.", _BEARING, 0)] = None,
    radial_arm: Annotated[Stated, _number("M", "Lr, from the output face.", _BEARING, 0, 100)] = None,
    axial_arm: Annotated[Stated, _number("M", "La, from the axis.", _BEARING, 0, 100)] = None,
    load_factor: Annotated[
        Stated, _number("FW", "From 1 (smooth) to 3 (shocks). Default: 1.2.", _BEARING, 1, 3)
    ] = None,
    min_static_safety: Annotated[Stated, _number("FS", "Use 2 with shocks. Default: 1.5.", _BEARING)] = None,
    swing: Annotated[Stated, _number("DEG", "The whole angle, if the axis oscillates.", _BEARING)] = None,
    max_wind_up: Annotated[Stated, _number("ARCMIN", "The most twist allowed.", _STIFFNESS)] = None,
    inertia: Annotated[Stated, _number("KG·M²", "The load's inertia at the output.", _STIFFNESS)] = None,
    min_frequency: Annotated[Stated, _number("HZ", "The lowest resonance allowed.", _STIFFNESS)] = None,
    motor_speed: Annotated[Stated, _number("RPM", "The motor's top speed.", _MOTOR)] = None,
    motor_torque: Annotated[Stated, _number("NM", "The motor's peak torque.", _MOTOR)] = None,
    motor_axial_force: Annotated[Stated, _number("N", "The limit of the motor's bearings.", _MOTOR)] = None,
    efficiency: Annotated[
        Stated, _number("0..1", "The gear's efficiency at rated torque.", _MOTOR, high=1)
    ] = None,
    efficiency_factor: Annotated[
        Stated, _number("0..1", "The factor Ke for part load.", _MOTOR, high=1)
    ] = None,
    config: OptionalConfig = None,
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a gear against a duty, and find the smallest gears that pass."""
    fitted = None
    if axis is None:
        if file is None:
            raise InputError("give a duty-cycle table, or --axis ROBOT/AXIS with or without a recording")
        if peak_torque is not None:
            raise InputError("--peak-torque is for a measured duty; a table has its own peak")
        catalog, duty = load_catalog(config), read_cycle(file)
    else:
        if config is None:
            raise InputError(f"--axis needs --config, since {NO_CONFIG}")
        loaded = load_config(config, state_dir=state_dir)
        catalog, fitted = loaded.catalog, loaded.fleet.find(axis)
        duty = measured_duty(fitted, _seen(loaded, fitted, file), life, peak_torque)

    duty = Conditions(
        impact_torque, impact_time, impact_speed, impact_count, radial_load, axial_load, temperature
    ).applied_to(duty)
    stated = {
        "life_h": life,
        "fixed": fixed,
        "lubricant": lubricant,
        "grease_interval_h": grease_interval,
        "radial_arm_m": radial_arm,
        "axial_arm_m": axial_arm,
        "load_factor": load_factor,
        "min_static_safety": min_static_safety,
        "swing_deg": swing,
        "max_wind_up_arcmin": max_wind_up,
        "inertia_kg_m2": inertia,
        "min_frequency_hz": min_frequency,
        "motor_speed_rpm": motor_speed,
        "motor_torque_nm": motor_torque,
        "motor_axial_force_n": motor_axial_force,
        "efficiency": efficiency,
        "efficiency_factor": efficiency_factor,
    }
    needs = requirements_of(stated, fitted, duty)
    choices = select_gears(catalog.gears(each_housing=True), maker=maker, series=series, ratio=ratio)
    checked = None if gear is None else catalog.gear(gear)
    if gear is None and fitted and fitted.gear.is_known:
        checked = fitted.gear
    if gear is None and fitted and fitted.gear_basis != "stated":
        duty = replace(duty, notes=(*duty.notes, *gear_notes(fitted)))
    changes = None
    if speed_change is not None or torque_change is not None:
        changes = (speed_change or 0.0) / 100, (torque_change or 0.0) / 100
    result = answer(catalog, checked, choices, duty, needs, changes)
    if as_json:
        print_json(result)
    else:
        print_answer(console(), result)


def _seen(config: Config, axis: Axis, recording: Path | None) -> Mapping[str, Any]:
    from monitor.plant.analysis import analyze_recording
    from monitor.plant.stored import read_plant

    if recording is not None:
        plant = analyze_recording(recording, config, robot=axis.robot, progress=sys.stderr.isatty())
        for reason, count in plant.report()["rejected"].items():
            log.warning("%s: samples that are left out of the duty: %s × %s", recording, count, reason)
        return plant.axis_detail(axis.index)
    with read_plant(config) as plant:
        # The store may hold only some cells, which are then numbered afresh.
        return plant.axis_detail(plant.config.fleet.find(axis.label).index)
