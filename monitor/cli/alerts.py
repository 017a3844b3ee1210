"""`strainwatch alerts`"""

from typing import Annotated

import typer

from monitor.cli.common import ConfigOption, JsonOption, StateDirOption, console, print_json
from monitor.cli.report import print_alerts
from monitor.cli.requests import ByOption, ask, local_time
from monitor.config.load import load_config
from monitor.plant.stored import read_plant, stored_share

app = typer.Typer()
alerts = typer.Typer(
    no_args_is_help=True, help="List and answer alerts, whether or not the service is running."
)
app.add_typer(alerts, name="alerts")

AlertArgument = Annotated[str, typer.Argument(metavar="ALERT", help="Its id, or ROBOT/AXIS/RULE.")]
NoteOption = Annotated[str, typer.Option("--note", help="A remark to store.")]


@alerts.command("list")
def list_alerts(config: ConfigOption, as_json: JsonOption = False, state_dir: StateDirOption = None) -> None:
    """Show the alerts that are firing."""
    with read_plant(load_config(config, state_dir=state_dir)) as plant:
        firing = [alert.to_dict() for alert in (*plant.service_alerts(), *plant.snapshot().firing)]
    if as_json:
        print_json(firing)
    else:
        print_alerts(console(), firing)


@alerts.command()
def ack(
    alert: AlertArgument,
    config: ConfigOption,
    by: ByOption = None,
    note: NoteOption = "",
    state_dir: StateDirOption = None,
) -> None:
    """Acknowledge an alert, which ends its reminders and its escalation."""
    ask(
        stored_share(load_config(config, state_dir=state_dir)),
        by,
        action="acknowledge",
        target=alert,
        note=note,
    )
    console().print(f"{alert}: acknowledged")


@alerts.command()
def silence(
    alert: AlertArgument,
    config: ConfigOption,
    hours: Annotated[float, typer.Option(help="The duration; 0 ends a silence.")] = 8.0,
    by: ByOption = None,
    note: NoteOption = "",
    state_dir: StateDirOption = None,
) -> None:
    """Send no notifications of this rule on this axis for a while."""
    loaded = stored_share(load_config(config, state_dir=state_dir))
    until = ask(loaded, by, action="silence", target=alert, note=note, hours=hours)["silenced_until"]
    console().print(
        f"{alert}: silenced until {local_time(until)}" if until else f"{alert}: no longer silenced"
    )
