"""`strainwatch service`"""

from collections.abc import Mapping
from typing import Annotated, Any

import typer
from rich.table import Column, Table

from monitor.cli.common import ConfigOption, JsonOption, StateDirOption, console, print_json
from monitor.cli.requests import ByOption, ask, local_time, parse_when
from monitor.config.load import Config, load_config
from monitor.plant.fitted_gears import outdated_file_note
from monitor.plant.requests import Result, Work
from monitor.plant.stored import read_plant, stored_share
from monitor.plant.summary import changes, explanation

app = typer.Typer()
service = typer.Typer(
    no_args_is_help=True,
    help="Record maintenance and correct the past, whether or not the service is running.",
)
app.add_typer(service, name="service")

AxisArgument = Annotated[str, typer.Argument(metavar="ROBOT/AXIS", help="The axis, such as r1/j2.")]
NoteOption = Annotated[str, typer.Option("--note", help="A remark to store.")]
WhenOption = Annotated[str | None, typer.Option(help="When it was done (ISO 8601). Default: now.")]
FromOption = Annotated[
    str | None, typer.Option("--from", help="The start (ISO 8601). Default: when the gear was fitted.")
]
ToOption = Annotated[str | None, typer.Option("--to", help="The end (ISO 8601). Default: now.")]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Show the figures before and after, and change nothing.")
]

_WORK: dict[Work, str] = {
    "regrease": "Record a change of grease.",
    "oil": "Record a change of oil.",
    "replace": "Record a new gear, of the model now in the configuration.",
    "correct": "Recalculate the past for the gear that is now in the configuration.",
    "rebaseline": "Learn the friction baseline again.",
    "freeze": "Stop the friction baseline from learning.",
    "unfreeze": "Let the friction baseline learn again.",
}


def _add_command(work: Work) -> None:
    @service.command(work, help=_WORK[work])
    def record(
        target: AxisArgument,
        config: ConfigOption,
        by: ByOption = None,
        note: NoteOption = "",
        when: WhenOption = None,
        state_dir: StateDirOption = None,
    ) -> None:
        _record(
            load_config(config, state_dir=state_dir),
            by,
            target,
            action=work,
            note=note,
            when=parse_when(when),
        )


def _record(config: Config, by: str | None, target: str, **request: Any) -> None:
    loaded = stored_share(config)
    axis = loaded.fleet.find(target)
    entry = ask(loaded, by, target=target, gear=(axis.gear.model, axis.gear.life_exponent), **request)
    console().print(f"{target}: recorded {_line(entry)}")
    _print_correction(entry)
    if entry["still_latched"]:
        rules = ", ".join(entry["still_latched"])
        console().print(
            f"These alerts still fire, because their load came, or may have come, after that time: {rules}."
        )
    for remark in filter(None, (entry["finding"], outdated_file_note(axis))):
        console().print(remark, soft_wrap=True)


@service.command()
def inspect(
    target: AxisArgument,
    config: ConfigOption,
    result: Annotated[
        Result,
        typer.Option(help="With watch, a warning stays. With replace, a critical alert stays."),
    ] = "ok",
    by: ByOption = None,
    note: NoteOption = "",
    when: WhenOption = None,
    state_dir: StateDirOption = None,
) -> None:
    """Record an inspection and its result. It ends the alerts that wait for one."""
    options = {"result": result, "note": note, "when": parse_when(when)}
    _record(load_config(config, state_dir=state_dir), by, target, action="inspect", **options)


for _work in _WORK:
    _add_command(_work)


@service.command()
def done(
    target: Annotated[str, typer.Argument(help="ROBOT, or ROBOT/AXIS for a job of one axis.")],
    job: Annotated[str, typer.Argument(help="Its name under `schedule` in the configuration.")],
    config: ConfigOption,
    by: ByOption = None,
    note: NoteOption = "",
    when: WhenOption = None,
    state_dir: StateDirOption = None,
) -> None:
    """Record a recurring job."""
    loaded = stored_share(load_config(config, state_dir=state_dir))
    entry = ask(loaded, by, action="done", target=target, job=job, note=note, when=parse_when(when))
    console().print(f"{entry['target']}: recorded {_line(entry)}")


@service.command()
def exclude(
    target: AxisArgument,
    config: ConfigOption,
    start: FromOption = None,
    end: ToOption = None,
    impact: Annotated[
        str | None, typer.Option(help="Exclude only the impact at this time (ISO 8601).")
    ] = None,
    dry_run: DryRunOption = False,
    by: ByOption = None,
    note: NoteOption = "",
    state_dir: StateDirOption = None,
) -> None:
    """Remove a period of false data, with its wear, impacts and alerts."""
    options = {"impact": parse_when(impact, "--impact"), "note": note, "dry_run": dry_run}
    _correct(
        load_config(config, state_dir=state_dir), by, start, end, action="exclude", target=target, **options
    )


@service.command()
def rescale(
    target: AxisArgument,
    config: ConfigOption,
    start: FromOption = None,
    end: ToOption = None,
    torque: Annotated[float, typer.Option(help="The true torque was this many times the counted one.")] = 1.0,
    speed: Annotated[float, typer.Option(help="The true speed was this many times the counted one.")] = 1.0,
    dry_run: DryRunOption = False,
    by: ByOption = None,
    note: NoteOption = "",
    state_dir: StateDirOption = None,
) -> None:
    """Correct a period that was counted with a wrong unit, scale or constant."""
    options = {"torque": torque, "speed": speed, "note": note, "dry_run": dry_run}
    _correct(
        load_config(config, state_dir=state_dir), by, start, end, action="rescale", target=target, **options
    )


def _correct(config: Config, by: str | None, start: str | None, end: str | None, **request: Any) -> None:
    loaded = stored_share(config)
    loaded.fleet.find(request["target"])
    entry = ask(loaded, by, start=parse_when(start, "--from"), end=parse_when(end, "--to"), **request)
    done = "this was a dry run, so nothing is recorded" if request["dry_run"] else f"recorded {_line(entry)}"
    console().print(f"{request['target']}: {done}")
    _print_correction(entry)


@service.command()
def keep(
    target: AxisArgument,
    config: ConfigOption,
    by: ByOption = None,
    note: NoteOption = "",
    state_dir: StateDirOption = None,
) -> None:
    """Confirm that the past needs no rescale after a setting has changed."""
    loaded = stored_share(load_config(config, state_dir=state_dir))
    console().print(f"{target}: recorded {_line(ask(loaded, by, action='keep', target=target, note=note))}")


@service.command()
def rename(
    old: Annotated[str, typer.Argument(help="ROBOT, or ROBOT/AXIS.")],
    new: Annotated[str, typer.Argument(help="Its new name, in the same form.")],
    config: ConfigOption,
    by: ByOption = None,
    note: NoteOption = "",
    state_dir: StateDirOption = None,
) -> None:
    """Move the record of a robot or an axis to a new name."""
    loaded = stored_share(load_config(config, state_dir=state_dir))
    for entry in ask(loaded, by, action="rename", target=old, new_name=new, note=note)["entries"]:
        console().print(f"{entry['correction']['new_name']}: recorded {_line(entry)}")
        _print_correction(entry)


@service.command()
def undo(
    target: AxisArgument,
    config: ConfigOption,
    entry: Annotated[
        int | None, typer.Option(help="Its number in `service history`. Default: the latest.")
    ] = None,
    by: ByOption = None,
    note: NoteOption = "",
    state_dir: StateDirOption = None,
) -> None:
    """Undo an entry. Wear that was counted since is kept."""
    loaded = stored_share(load_config(config, state_dir=state_dir))
    undone = ask(loaded, by, action="undo", target=target, entry=entry, note=note)
    console().print(f"{target}: {_line(undone)}")
    _print_changes((undone["correction"] or {}).get("undoing", {}))


@service.command()
def history(
    target: AxisArgument, config: ConfigOption, as_json: JsonOption = False, state_dir: StateDirOption = None
) -> None:
    """List an axis's maintenance. With --json, print its whole record."""
    with read_plant(load_config(config, state_dir=state_dir), check_gears=as_json) as plant:
        detail = plant.axis_detail(plant.find(target).index)
    if as_json:
        print_json(detail)
    else:
        console().print(
            "\n".join(map(_lines, detail["services"])) or "No maintenance is on record.", soft_wrap=True
        )


def _lines(entry: Mapping[str, Any]) -> str:
    summary = entry["correction"]
    return _line(entry) + (f"\n  {explanation(entry['kind'], summary)}" if summary else "")


def _print_correction(entry: Mapping[str, Any]) -> None:
    if summary := entry["correction"]:
        console().print(summary["text"], soft_wrap=True)
        _print_changes(summary)
        for remark in summary["remarks"]:
            console().print(remark, soft_wrap=True)


def _print_changes(summary: Mapping[str, Any]) -> None:
    table = Table(
        "", Column("Before", justify="right"), Column("After", justify="right"), box=None, pad_edge=False
    )
    for row in changes(summary):
        table.add_row(*row)
    if table.rows:
        console().print(table)


def _line(entry: Mapping[str, Any]) -> str:
    line = f"entry {entry['entry']}, {entry['kind']}, {local_time(entry['at'])}"
    line += f", result {entry['result']}" if entry["result"] not in (None, "ok") else ""
    line += f", new gear {entry['gear']}" if entry["gear"] else ""
    line += f", job {entry['job']}" if entry.get("job") else ""
    line += (f", by {entry['by']}" if entry["by"] else "") + (f": {entry['note']}" if entry["note"] else "")
    return line + (f" (undone {local_time(entry['undone_at'])})" if entry["undone_at"] else "")
