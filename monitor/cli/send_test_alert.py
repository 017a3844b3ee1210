"""`strainwatch test-alert`."""

from typing import Annotated

import typer

from monitor.alerts.alert import SEVERITIES
from monitor.base.errors import InputError, ServiceError
from monitor.cli.common import ConfigOption, console
from monitor.config.load import load_config
from monitor.delivery.test_alert import send_test_alert

app = typer.Typer()


@app.command("test-alert")
def test_alert(
    config_file: ConfigOption,
    axis: Annotated[
        str | None,
        typer.Argument(metavar="[ROBOT/AXIS]", help="Send it only where this axis's alerts would go."),
    ] = None,
    severity: Annotated[
        str | None, typer.Option(help="Send it only where alerts of this severity would go.")
    ] = None,
    to: Annotated[str | None, typer.Option(help="Use only this destination.")] = None,
) -> None:
    """Send a test alert to each destination, and show the results."""
    levels = {str(level): level for level in SEVERITIES}
    if severity is not None and severity not in levels:
        raise InputError(f"--severity: {severity!r} is not one of {', '.join(levels)}")
    config = load_config(config_file)
    about = None if axis is None else config.fleet.find(axis)
    attempts = send_test_alert(config, about, levels.get(severity or ""), to)
    width = max(len(attempt.name) for attempt in attempts)
    for attempt in attempts:
        console().print(
            f"{attempt.name:{width}}  {attempt.result:7}  {attempt.detail}".rstrip(), soft_wrap=True
        )
    if failed := [attempt.name for attempt in attempts if attempt.result == "failed"]:
        raise ServiceError(f"the test alert did not reach {', '.join(failed)}")
    if not any(attempt.result == "sent" for attempt in attempts):
        raise ServiceError("the test alert reached no destination")
