"""`strainwatch catalog`: the known gears, lubricants and robot models."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.table import Table

from monitor.base.numbers import rounded
from monitor.cli.common import JsonOption, OptionalConfig, console, print_json
from monitor.cli.tables import print_paragraph, print_table
from monitor.config.fitting import assumed_gear
from monitor.config.load import catalog_files
from monitor.gears.catalog import Catalog
from monitor.gears.describe import describe_gear, select_gears
from monitor.gears.gear import BASES, Gear, Lubricant
from monitor.gears.robots import Joint, RobotModel

app = typer.Typer()
commands = typer.Typer(help="Show the known gears, lubricants and robot models.", no_args_is_help=True)
app.add_typer(commands, name="catalog")

MakerOption = Annotated[str | None, typer.Option(help="Only this maker's gears.")]
SeriesOption = Annotated[str | None, typer.Option(help="Only gears of this series.")]
RatioOption = Annotated[float | None, typer.Option(help="Only gears of this ratio.")]

_FIGURES = {
    "ratio": ("Ratio", ""),
    "rated_torque_nm": ("Rated torque", "Nm"),
    "rated_speed_rpm": ("Rated input speed", "rpm"),
    "rated_life_h": ("Rated life (L10)", "h"),
    "life_exponent": ("Life exponent", ""),
    "average_torque_limit_nm": ("Average torque limit", "Nm"),
    "repeated_peak_torque_nm": ("Repeated peak torque", "Nm"),
    "momentary_peak_torque_nm": ("Momentary peak torque", "Nm"),
    "ratcheting_torque_nm": ("Ratcheting torque", "Nm"),
    "buckling_torque_nm": ("Buckling torque", "Nm"),
    "average_input_speed_limit_rpm": ("Average input speed limit", "rpm"),
    "max_input_speed_rpm": ("Maximum input speed", "rpm"),
    "average_input_speed_limit_oil_rpm": ("Average input speed limit, oil", "rpm"),
    "max_input_speed_oil_rpm": ("Maximum input speed, oil", "rpm"),
}
_LISTED = {
    "rated_torque_nm": "Rated Nm",
    "average_torque_limit_nm": "Average Nm",
    "repeated_peak_torque_nm": "Repeated Nm",
    "momentary_peak_torque_nm": "Momentary Nm",
    "max_input_speed_rpm": "Max rpm",
    "rated_life_h": "L10 h",
}
_UNAVAILABLE = "unknown, so its check is unavailable"


def load_catalog(config: Path | None) -> Catalog:
    """The configuration need name no robot: choosing a gear comes before watching one."""
    return Catalog.load(catalog_files(config))


@commands.command()
def show(
    model: Annotated[list[str], typer.Argument(metavar="MODEL", help="The code on the gear's label.")],
    config: OptionalConfig = None,
    as_json: JsonOption = False,
) -> None:
    """Show one gear's ratings, and where they come from."""
    catalog = load_catalog(config)
    gear = catalog.gear(" ".join(model))
    lubricant = catalog.lubricant(None, gear)
    if as_json:
        print_json(describe_gear(gear, lubricant))
        return
    table = Table.grid(padding=(0, 3))
    for name, (label, text) in _details(gear, lubricant).items():
        table.add_row(label, text + (" (from your file)" if name in gear.overridden else ""))
    out = console()
    out.print(gear.model, style="bold")
    out.print(table)
    if gear.advice:
        out.print(f"\n{gear.advice}", style="yellow")


def _details(gear: Gear, lubricant: Lubricant) -> dict[str, tuple[str, str]]:
    """For each field of the gear, a label and the text to show."""
    rows = {
        "maker": ("Maker", gear.maker),
        "series": ("Series", gear.series),
        "size": ("Size", str(gear.size or "unknown")),
    }
    for name, (label, unit) in _FIGURES.items():
        value = getattr(gear, name)
        unknown = "unknown; the limit for grease is used" if "_oil_" in name else _UNAVAILABLE
        rows[name] = label, unknown if value is None else f"{value:g} {unit}".strip()
    rows["grease"] = "Lubricant", f"{lubricant.name}: {_lubricant_summary(lubricant)}"
    rows["bearing"] = "Output bearing", _bearing_summary(gear)
    rows["stiffness"] = "Stiffness", _stiffness_summary(gear)
    rows["basis"] = "Basis", f"{gear.basis}: {BASES[gear.basis]}"
    if gear.note:
        rows["note"] = "Note", gear.note
    return rows


def _bearing_summary(gear: Gear) -> str:
    if (bearing := gear.bearing) is None:
        return "none known, so its checks are unavailable"
    return (
        f"{bearing.kind}, pitch circle {bearing.pitch_circle_mm:g} mm, offset {bearing.offset_mm:g} mm, "
        f"C {bearing.dynamic_load_n:g} N, C0 {bearing.static_load_n:g} N, "
        f"moment up to {bearing.moment_limit_nm:g} Nm"
    )


def _stiffness_summary(gear: Gear) -> str:
    if (spring := gear.stiffness) is None:
        return "unknown, so wind-up and resonance are unavailable"
    return (
        f"{rounded(spring.k1_nm_per_rad, 6)} Nm/rad up to {spring.t1_nm:g} Nm, "
        f"{rounded(spring.k2_nm_per_rad, 6)} up to {spring.t2_nm:g} Nm, "
        f"{rounded(spring.k3_nm_per_rad, 6)} above"
    )


def _lubricant_summary(lubricant: Lubricant) -> str:
    hottest_c = lubricant.max_temperature_c
    parts = ["temperature limit unknown" if hottest_c is None else f"up to {hottest_c:g} °C"]
    if lubricant.kind == "oil":
        parts.append(
            f"change after {lubricant.first_change_h:g} h, "
            f"then every {lubricant.change_h:g} h or {lubricant.change_days:g} days"
        )
    else:
        points = ", ".join(
            f"{rounded(turns, 3, separator=',')} at {degrees:g} °C" for degrees, turns in lubricant.curve
        )
        parts.append(f"{'estimated ' if lubricant.estimate else ''}life in input revolutions {points}")
    return "; ".join(filter(None, (*parts, lubricant.note)))


@commands.command("list")
def list_gears(
    maker: MakerOption = None,
    series: SeriesOption = None,
    size: Annotated[int | None, typer.Option(help="Only gears of this size.")] = None,
    ratio: RatioOption = None,
    config: OptionalConfig = None,
    as_json: JsonOption = False,
) -> None:
    """List the gears, with their main ratings."""
    catalog = load_catalog(config)
    gears = select_gears(catalog.gears(), maker=maker, series=series, size=size, ratio=ratio)
    if as_json:
        print_json([describe_gear(gear, catalog.lubricant(None, gear)) for gear in gears])
        return
    rows = [["Model", "Maker", *_LISTED.values(), "Basis", "Note"], *map(_listed, gears)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    # One line to a gear, however narrow the terminal, so that grep finds the whole of it.
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    if any(gear.advice for gear in gears):
        print("\nIf the basis is secondary or equivalent, confirm the ratings against your data sheet.")


def _listed(gear: Gear) -> list[str]:
    figures = ["unknown" if (value := getattr(gear, name)) is None else f"{value:g}" for name in _LISTED]
    basis = gear.basis + (", overridden" if gear.overridden else "")
    return [gear.model, gear.maker, *figures, basis, gear.note or ""]


@commands.command()
def lubricants(config: OptionalConfig = None, as_json: JsonOption = False) -> None:
    """List the greases and oils."""
    known = load_catalog(config).lubricants()
    if as_json:
        print_json([asdict(lubricant) for lubricant in known])
        return
    table = Table.grid(padding=(0, 3))
    for lubricant in known:
        table.add_row(lubricant.name, _lubricant_summary(lubricant))
    console().print(table)


@commands.command()
def robots(
    model: Annotated[
        list[str] | None, typer.Argument(metavar="[MODEL]", help="Show this one's joints.")
    ] = None,
    config: OptionalConfig = None,
    as_json: JsonOption = False,
) -> None:
    """List the robot models, and the gears that are assumed in them."""
    catalog = load_catalog(config)
    models = [catalog.robot(" ".join(model))] if model else catalog.robots()
    described = [_describe_robot(each, catalog) for each in models]
    if as_json:
        print_json(described)
        return
    out = console()
    if model:
        out.print(f"{models[0].maker} {models[0].name}", style="bold")
        headings = "Axis", "Assumed gear", "Next size up", "Max Nm", "Max °/s", "Nm/A", "ROS name"
        print_table(out, headings, list(map(_joint_cells, described[0]["axes"])), right=headings[3:6])
    else:
        print_table(out, ("Model", "Maker", "Axes", "Assumed gear sizes"), list(map(_robot_cells, described)))
    out.print()
    print_paragraph(out, "No robot maker confirms these gears. If you know one, state it as the axis's gear.")


def _describe_robot(model: RobotModel, catalog: Catalog) -> dict[str, Any]:
    def of_joint(joint: Joint) -> dict[str, Any]:
        gear, assumption = assumed_gear(joint, catalog, joint.ratio) or (None, None)
        return asdict(joint) | {
            "assumed_gear": gear and gear.model,
            "size": gear and gear.size,
            "ratio": gear.ratio if gear else joint.ratio,
            "evidence": assumption and assumption.evidence,
            "next_size_up": assumption.next_size.model if assumption and assumption.next_size else None,
        }

    facts = {key: value for key, value in asdict(model).items() if key not in ("name", "joints")}
    return {"model": model.name, **facts, "axes": list(map(of_joint, model.joints))}


def _robot_cells(model: dict[str, Any]) -> list[str]:
    sizes = " ".join(str(axis["size"] or "?") for axis in model["axes"])
    return [model["model"], model["maker"], str(len(model["axes"])), sizes]


def _joint_cells(axis: dict[str, Any]) -> list[str]:
    figures = (axis[name] for name in ("max_torque_nm", "max_speed_deg_s", "torque_per_amp"))
    gears = axis["assumed_gear"] or "unknown", axis["next_size_up"] or "-"
    shown = ("-" if value is None else rounded(value, 4) for value in figures)
    return [axis["name"], *gears, *shown, next(iter(axis["ros_names"]), "-")]
