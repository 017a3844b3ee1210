"""`strainwatch alerts`"""

from typing import Annotated

import typer

from monitor.cli.common import ConfigOption, JsonOption, StateDirOption, console, print_json
from monitor.cli.report import print_alerts
from monitor.cli.requests import Requester, local_time, with_requester
from monitor.config.load import load_config
from monitor.plant.stored import read_plant

app = typer.Typer()
alerts = typer.Typer(
    no_args_is_help=True, help="List and answer alerts, whether or not the service is running."
)
app.add_typer(alerts, name="alerts")

AlertArgument = Annotated[str, typer.Argument(metavar="ALERT", help="Its id, or ROBOT/AXIS/RULE.")]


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
@with_requester
def ack(requester: Requester, alert: AlertArgument) -> None:
    """Acknowledge an alert, which ends its reminders and its escalation."""
    requester.ask(action="acknowledge", target=alert)
    console().print(f"{alert}: acknowledged")


@alerts.command()
@with_requester
def silence(
    requester: Requester,
    alert: AlertArgument,
    hours: Annotated[float, typer.Option(help="The duration; 0 ends a silence.")] = 8.0,
) -> None:
    """Send no notifications of this rule on this axis for a while."""
    until = requester.ask(action="silence", target=alert, hours=hours)["silenced_until"]
    console().print(
        f"{alert}: silenced until {local_time(until)}" if until else f"{alert}: no longer silenced"
    )
