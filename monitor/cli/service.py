"""`strainwatch service`"""

from collections.abc import Mapping
from typing import Annotated, Any

import typer
from rich.table import Column, Table

from monitor.cli.common import ConfigOption, JsonOption, StateDirOption, console, print_json
from monitor.cli.requests import Requester, local_time, parse_when, with_requester
from monitor.config.load import load_config
from monitor.plant.fitted_gears import outdated_file_note
from monitor.plant.requests import Result, Work
from monitor.plant.stored import read_plant
from monitor.plant.summary import changes, explanation

app = typer.Typer()
service = typer.Typer(
    no_args_is_help=True,
    help="Record maintenance and correct the past, whether or not the service is running.",
)
app.add_typer(service, name="service")

AxisArgument = Annotated[str, typer.Argument(metavar="ROBOT/AXIS", help="The axis, such as r1/j2.")]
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
    @with_requester
    def record(requester: Requester, target: AxisArgument, when: WhenOption = None) -> None:
        _record(requester, target, action=work, when=parse_when(when))


def _record(requester: Requester, target: str, **request: Any) -> None:
    axis = requester.config.fleet.find(target)
    entry = requester.ask(target=target, gear=(axis.gear.model, axis.gear.life_exponent), **request)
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
@with_requester
def inspect(
    requester: Requester,
    target: AxisArgument,
    result: Annotated[
        Result,
        typer.Option(help="With watch, a warning stays. With replace, a critical alert stays."),
    ] = "ok",
    when: WhenOption = None,
) -> None:
    """Record an inspection and its result. It ends the alerts that wait for one."""
    _record(requester, target, action="inspect", result=result, when=parse_when(when))


for _work in _WORK:
    _add_command(_work)


@service.command()
@with_requester
def done(
    requester: Requester,
    target: Annotated[str, typer.Argument(help="ROBOT, or ROBOT/AXIS for a job of one axis.")],
    job: Annotated[str, typer.Argument(help="Its name under `schedule` in the configuration.")],
    when: WhenOption = None,
) -> None:
    """Record a recurring job."""
    entry = requester.ask(action="done", target=target, job=job, when=parse_when(when))
    console().print(f"{entry['target']}: recorded {_line(entry)}")


@service.command()
@with_requester
def exclude(
    requester: Requester,
    target: AxisArgument,
    start: FromOption = None,
    end: ToOption = None,
    impact: Annotated[
        str | None, typer.Option(help="Exclude only the impact at this time (ISO 8601).")
    ] = None,
    dry_run: DryRunOption = False,
) -> None:
    """Remove a period of false data, with its wear, impacts and alerts."""
    at = parse_when(impact, "--impact")
    _correct(requester, start, end, action="exclude", target=target, impact=at, dry_run=dry_run)


@service.command()
@with_requester
def rescale(
    requester: Requester,
    target: AxisArgument,
    start: FromOption = None,
    end: ToOption = None,
    torque: Annotated[float, typer.Option(help="The true torque was this many times the counted one.")] = 1.0,
    speed: Annotated[float, typer.Option(help="The true speed was this many times the counted one.")] = 1.0,
    dry_run: DryRunOption = False,
) -> None:
    """Correct a period that was counted with a wrong unit, scale or constant."""
    factors = {"torque": torque, "speed": speed}
    _correct(requester, start, end, action="rescale", target=target, dry_run=dry_run, **factors)


def _correct(requester: Requester, start: str | None, end: str | None, **request: Any) -> None:
    requester.config.fleet.find(request["target"])
    entry = requester.ask(start=parse_when(start, "--from"), end=parse_when(end, "--to"), **request)
    done = "this was a dry run, so nothing is recorded" if request["dry_run"] else f"recorded {_line(entry)}"
    console().print(f"{request['target']}: {done}")
    _print_correction(entry)


@service.command()
@with_requester
def keep(requester: Requester, target: AxisArgument) -> None:
    """Confirm that the past needs no rescale after a setting has changed."""
    console().print(f"{target}: recorded {_line(requester.ask(action='keep', target=target))}")


@service.command()
@with_requester
def rename(
    requester: Requester,
    old: Annotated[str, typer.Argument(help="ROBOT, or ROBOT/AXIS.")],
    new: Annotated[str, typer.Argument(help="Its new name, in the same form.")],
) -> None:
    """Move the record of a robot or an axis to a new name."""
    for entry in requester.ask(action="rename", target=old, new_name=new)["entries"]:
        console().print(f"{entry['correction']['new_name']}: recorded {_line(entry)}")
        _print_correction(entry)


@service.command()
@with_requester
def undo(
    requester: Requester,
    target: AxisArgument,
    entry: Annotated[
        int | None, typer.Option(help="Its number in `service history`. Default: the latest.")
    ] = None,
) -> None:
    """Undo an entry. Wear that was counted since is kept."""
    undone = requester.ask(action="undo", target=target, entry=entry)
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
