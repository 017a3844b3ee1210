"""`strainwatch demo`."""

import logging
from typing import Annotated

import typer
from pydantic import ValidationError

from monitor.base.errors import InputError
from monitor.cli.common import console
from monitor.cli.report import print_report
from monitor.config.destinations import InfluxSettings
from monitor.simulation.demo import BANNER, BUCKET, run_demo

app = typer.Typer()


@app.command()
def demo(
    duration: Annotated[float | None, typer.Option(min=1, help="Stop after this many seconds.")] = None,
    http_port: Annotated[
        int, typer.Option(min=0, max=65535, help="The dashboard's port. If it is taken, a free one is used.")
    ] = 8080,
    influxdb_url: Annotated[
        str | None, typer.Option(help=f"Also write to this InfluxDB, in the bucket `{BUCKET}`.")
    ] = None,
) -> None:
    """Run the service on simulated robots."""
    if influxdb_url is not None:
        try:
            InfluxSettings(url=influxdb_url, bucket=BUCKET)
        except ValidationError as error:
            raise InputError(f"--influxdb-url: {error.errors()[0]['ctx']['error']}") from None
    # The demo prints the alerts itself. Trouble with a destination is still logged.
    logging.getLogger("monitor").setLevel(logging.WARNING)
    logging.getLogger("monitor.delivery.dispatch").addFilter(
        lambda record: not record.msg.startswith("alert ")
    )
    out = console()
    report = run_demo(
        lambda line: out.print(line, soft_wrap=True),
        duration_s=duration,
        http_port=http_port,
        influxdb_url=influxdb_url,
    )
    out.print()
    print_report(out, report, ())
    out.print(BANNER)
