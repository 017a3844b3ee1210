"""`strainwatch service`"""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from monitor.cli.common import ConfigOption, JsonOption, StateDirOption, console, print_json
from monitor.cli.requests import ByOption, ask, local_time, parse_when
from monitor.config.load import load_config
from monitor.plant.requests import Work
from monitor.plant.stored import read_plant, stored_share

app = typer.Typer()
service = typer.Typer(no_args_is_help=True, help="Record maintenance, whether or not the service is running.")
app.add_typer(service, name="service")

AxisArgument = Annotated[str, typer.Argument(metavar="ROBOT/AXIS")]
NoteOption = Annotated[str, typer.Option("--note", help="Kept with the entry.")]

_WORK: dict[Work, str] = {
    "regrease": "Record a change of grease.",
    "oil": "Record a change of oil.",
    "inspect": "Record an inspection, which ends the alerts that wait for one.",
    "replace": "Record a new gear, of the model now in the configuration.",
    "correct": "Keep the ledger under the gear now in the configuration, where the old code was a mistake.",
    "rebaseline": "Learn the friction baseline afresh.",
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
        when: Annotated[
            str | None, typer.Option(help="When it was done (ISO 8601), if not just now.")
        ] = None,
        state_dir: StateDirOption = None,
    ) -> None:
        loaded = stored_share(load_config(config, state_dir=state_dir))
        axis = loaded.fleet.find(target)
        gear = axis.gear.model, axis.gear.life_exponent
        entry = ask(loaded, by, action=work, target=target, note=note, when=parse_when(when), gear=gear)
        console().print(f"{target}: recorded {_line(entry)}")


for _work in _WORK:
    _add_command(_work)


@service.command()
def undo(
    target: AxisArgument,
    config: ConfigOption,
    entry: Annotated[
        int | None, typer.Option(help="Its number in `service history`. The latest if left out.")
    ] = None,
    by: ByOption = None,
    note: NoteOption = "",
    state_dir: StateDirOption = None,
) -> None:
    """Take back a mistaken entry. Wear counted since it was made is kept."""
    loaded = stored_share(load_config(config, state_dir=state_dir))
    loaded.fleet.find(target)
    console().print(
        f"{target}: {_line(ask(loaded, by, action='undo', target=target, entry=entry, note=note))}"
    )


@service.command()
def history(
    target: AxisArgument, config: ConfigOption, as_json: JsonOption = False, state_dir: StateDirOption = None
) -> None:
    """List an axis's maintenance. With --json, all that is on record about it."""
    with read_plant(load_config(config, state_dir=state_dir), check_gears=as_json) as plant:
        detail = plant.axis_detail(plant.config.fleet.find(target).index)
    if as_json:
        print_json(detail)
    else:
        console().print("\n".join(map(_line, detail["services"])) or "No maintenance is on record.")


def _line(entry: Mapping[str, Any]) -> str:
    line = f"entry {entry['entry']}, {entry['kind']}, {local_time(entry['at'])}"
    line += (f", by {entry['by']}" if entry["by"] else "") + (f": {entry['note']}" if entry["note"] else "")
    return line + (f" (undone {local_time(entry['undone_at'])})" if entry["undone_at"] else "")
