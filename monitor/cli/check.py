"""`strainwatch check`"""

from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from monitor.base.errors import ServiceError
from monitor.base.numbers import counted, rounded
from monitor.cli.browse import show_nodes
from monitor.cli.common import CellsOption, ConfigOption, JsonOption, StateDirOption, console, print_json
from monitor.config.load import load_config
from monitor.onboarding.check.checkup import check_up
from monitor.telemetry.rejection import quoted

app = typer.Typer()

_MOST_ROWS = 48
_MOST_OF_A_KIND = 6
_MOST_NAMES = 8
_LEVELS = {"problem": "red", "warning": "yellow", "note": "none"}
_COLUMNS = {
    "samples": "Samples",
    "rate_hz": "Hz",
    "peak_torque_nm": "Peak Nm",
    "peak_output_speed_rpm": "Joint rpm",
    "peak_input_speed_rpm": "Motor rpm",
    "temperature_c": "°C",
}

Result = dict[str, Any]


@app.command()
def check(
    config: ConfigOption,
    seconds: Annotated[float, typer.Option(min=0, max=3600, help="How long to listen; 0 does not.")] = 5.0,
    as_json: JsonOption = False,
    cell: CellsOption = None,
    browse: Annotated[
        str | None, typer.Option(metavar="ROBOT[/PATH]", help="Only list the nodes of its OPC UA server.")
    ] = None,
    state_dir: StateDirOption = None,
) -> None:
    """Check the configuration, the broker, each robot and destination, and show how telemetry is read."""
    if browse is not None:
        show_nodes(load_config(config, cells=cell or ()), browse, as_json)
        return
    result = check_up(load_config(config, cells=cell or (), state_dir=state_dir), seconds)
    if as_json:
        print_json(result)
    else:
        out = console()
        robots, axes = counted(result["robots"], "robot"), counted(result["configured_axes"], "axis", "axes")
        out.print(f"{config} is valid: {robots}, {axes}.", soft_wrap=True)
        _print_connections(out, result)
        _print_store(out, result)
        if result["listened_s"]:
            _print_arrivals(out, result)
        print_findings(out, result)
    if failed := [probe["name"] for probe in result["connections"] if not probe["ok"]]:
        raise ServiceError(f"the check failed for: {', '.join(failed)}")


def _print_connections(out: Console, result: Result) -> None:
    for probe in result["connections"]:
        line = f"{'ok    ' if probe['ok'] else 'FAILED'}  {probe['name']}: {probe['detail']}"
        out.print(line, style=None if probe["ok"] else "red", soft_wrap=True)
    for limit in result["broker_limits"]:
        out.print(f"Warning: {limit}", style="yellow", soft_wrap=True)


def _print_store(out: Console, result: Result) -> None:
    if result["store_problem"]:
        out.print(
            f"Warning: the store was not checked: {result['store_problem']}", style="yellow", soft_wrap=True
        )
    for entry in result["left_behind"]:
        out.print(f"Warning: {entry['message']}", style="yellow", soft_wrap=True)


def _print_arrivals(out: Console, result: Result) -> None:
    where = f"in {result['listened_s']:.3g} s on {_some(result['subscriptions'])}"
    if not result["messages"]:
        out.print(f"\nNothing arrived {where}.", style="yellow", soft_wrap=True)
        if others := result["other_topics"]:
            out.print("The broker carries other topics, which a [[sources]] table could read:")
            out.print("\n".join(f"  {quoted(topic, 120)}" for topic in others), soft_wrap=True)
        return
    out.print(f"\n{counted(result['messages'], 'message')} arrived {where}.", soft_wrap=True)
    if axes := result["axes"]:
        _print_readings(out, axes)
        out.print(_table(axes[:_MOST_ROWS]))
        if len(axes) > _MOST_ROWS:
            out.print(f"And {len(axes) - _MOST_ROWS} more axes; --json gives all.")
    for reason, count in result["rejected"].items():
        out.print(
            f"Rejected {count} as {reason}: {result['rejected_examples'][reason]}",
            style="red",
            soft_wrap=True,
        )


def _print_readings(out: Console, axes: list[Result]) -> None:
    """Axes that were read alike share a line."""
    alike: dict[str, list[Result]] = {}
    for row in axes:
        forms = " and ".join(sorted(set(row["topics"].values()))) or "held values"
        speed, torque = row["speed_read_as"], row["torque_read_as"] or "unknown"
        reading = f"{', '.join(row['signals'])} as {forms}. Speed is {speed}, and torque is {torque}."
        alike.setdefault(reading, []).append(row)
    for reading, rows in alike.items():
        topics = list(dict.fromkeys(quoted(topic) for row in rows for topic in row["topics"]))
        out.print(f"{_some(list(map(_label, rows)))} on {_some(topics)}:\n  {reading}", soft_wrap=True)


def _table(axes: list[Result]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("Axis", overflow="fold")
    for title in _COLUMNS.values():
        table.add_column(title, justify="right")
    for row in axes:
        table.add_row(_label(row), *(_figure(row[key]) for key in _COLUMNS))
    return table


def _label(row: Result) -> str:
    return f"{row['robot']}/{row['axis']}"


def print_findings(out: Console, result: Result) -> None:
    """Axes with the same message share a line, and a fleet with one mistake does not fill the screen."""
    for level, style in _LEVELS.items():
        kinds: dict[str, dict[str, list[str]]] = {}
        for found in result["findings"]:
            if found["level"] == level:
                labels = kinds.setdefault(found["code"], {}).setdefault(found["message"], [])
                labels.append(_label(found))
        for messages in kinds.values():
            lines = [
                f"{_some(labels)}: {message}" for message, labels in list(messages.items())[:_MOST_OF_A_KIND]
            ]
            if rest := [label for labels in list(messages.values())[_MOST_OF_A_KIND:] for label in labels]:
                lines.append(f"{_some(rest)}: the same.")
            for line in lines:
                out.print(f"{level.capitalize()}: {line}", style=style, soft_wrap=True)
    if result["axes"] and not _has_fault(result):
        out.print("Nothing looks wrong.", style="green")


def _has_fault(result: Result) -> bool:
    return (
        any(result[key] for key in ("rejected", "left_behind", "broker_limits", "store_problem"))
        or not all(probe["ok"] for probe in result["connections"])
        or any(found["level"] != "note" for found in result["findings"])
    )


def _figure(value: float | None) -> str:
    if value is None:
        return "–"
    return rounded(value, 3)


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
