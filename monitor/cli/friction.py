"""`strainwatch friction`."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table

from monitor.cli.common import ConfigOption, JsonOption, StateDirOption, console, print_json
from monitor.config.load import load_config
from monitor.friction.trend_text import NO_TREND, day_name
from monitor.friction.verdict import POSITIONS_HELP
from monitor.plant.like_robots import like_notes
from monitor.plant.stored import read_plant

SHOWN_DAYS = 14

app = typer.Typer()


@app.command("friction")
def friction(
    label: Annotated[str, typer.Argument(metavar="ROBOT/AXIS", help="The axis, such as r1/j2.")],
    config_file: ConfigOption,
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show an axis's friction baseline and trend, and the result of its dedoidal check."""
    with read_plant(load_config(config_file, state_dir=state_dir)) as plant:
        axis = plant.config.fleet.find(label)
        detail = plant.axis_detail(axis.index)
    shown = detail["friction"] | {"like_robots": detail["like_robots"]}
    if as_json:
        print_json({"robot": axis.robot, "axis": axis.name, **shown})
        return
    out = console()
    out.print(f"{axis.label}: {shown['state']}" + (f" ({shown['reason']})" if shown["reason"] else ""))
    for line in _lines(shown):
        out.print(line, soft_wrap=True)
    if any(curve["points"] for curve in shown["baseline"]):
        out.print("Friction current in A, by input speed in rpm:")
        out.print(_table(shown["baseline"]))
    if shown["trend"]:
        out.print("\nFriction divided by the baseline, on the latest days of work:")
        for day in shown["trend"]["days"][-SHOWN_DAYS:]:
            out.print(f"{day_name(day['t'])}  {day['ratio']:.2f} ± {day['margin']:.2f}")


def _lines(shown: dict[str, Any]) -> Iterator[str]:
    if shown["evidence"]:
        yield shown["evidence"]
    elif shown["ratio"] is not None:
        yield (
            f"Friction ratio {shown['ratio']:.2f}"
            f" (suspect from {shown['suspect_ratio']:g}, dedoidal from {shown['dedoidal_ratio']:g})."
        )
    if shown["drift"] is not None:
        yield f"Drift (the average ratio over about the last 10 h of motion): {shown['drift']:.2f}."
    yield from shown["trend"]["text"] if shown["trend"] else [NO_TREND]
    if shown["positions_would_help"] and POSITIONS_HELP not in shown["reason"]:
        yield f"{POSITIONS_HELP.capitalize()}."
    progress = "learned from" if shown["ready"] else f"not ready, and needs {shown['learn_s']:g} s; it has"
    frozen = " It is frozen." if shown["frozen"] else ""
    yield f"The baseline is {progress} {shown['learned_s']:.0f} s of motion.{frozen}"
    if shown["ready"]:
        yield (
            shown["baseline_evidence"]
            or (
                "There is nothing to compare the baseline with, so a fault from assembly would not be "
                "detected."
            )
        )
    yield from like_notes(shown["like_robots"])


def _table(curves: list[dict[str, Any]]) -> Table:
    speeds = sorted({point["input_rpm"] for curve in curves for point in curve["points"]})
    table = Table("Temperature", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("Motion", *(f"{speed:.0f}" for speed in speeds)):
        table.add_column(heading, justify="right")
    for curve in curves:
        amps = {point["input_rpm"]: f"{point['friction_a']:.3g}" for point in curve["points"]}
        heat = "not sent" if curve["temperature_c"] is None else f"{curve['temperature_c']:.0f} °C"
        table.add_row(heat, f"{curve['learned_s']:.0f} s", *(amps.get(speed, "-") for speed in speeds))
    return table
