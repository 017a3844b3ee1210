"""`strainwatch move-cell`"""

import math
from typing import Annotated

import typer

from monitor.base.errors import InputError, ServiceError
from monitor.cli.common import ConfigOption, console
from monitor.config.load import load_config
from monitor.service.moves.command import CellMove

app = typer.Typer()


@app.command("move-cell")
def move_cell(
    cell: Annotated[str, typer.Argument(help="The cell to move.")],
    config: ConfigOption,
    to: Annotated[str | None, typer.Option(help="The instance that is to watch it, by its name.")] = None,
    cancel: Annotated[
        bool, typer.Option("--cancel", help="End an interrupted move, if the cell has not been released yet.")
    ] = False,
    timeout: Annotated[
        float, typer.Option(help="Seconds to wait for the old instance to catch up with its messages.")
    ] = 300.0,
    ack_wait: Annotated[
        float,
        typer.Option(help="Seconds after which an MQTT 3.1.1 broker repeats a message (ack_wait in NATS)."),
    ] = 30.0,
) -> None:
    """Move a cell to another running instance. After an interruption, run the same command again."""
    if (to is None) != cancel:
        raise InputError("give either --to INSTANCE or --cancel")
    if not (0 <= timeout < math.inf and 0 <= ack_wait < math.inf):
        raise InputError("--timeout and --ack-wait: give a number of seconds, from 0 up")
    progress = console(stderr=True)
    move = CellMove(load_config(config), cell, lambda text: progress.print(text, soft_wrap=True))
    try:
        result = move.cancel() if to is None else move.run(to, timeout, ack_wait)
    except ServiceError as error:
        raise ServiceError(f"{error}. When that is fixed, run the same command again") from None
    console().print(result, soft_wrap=True)
