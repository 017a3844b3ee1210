"""`strainwatch run`"""

from functools import partial
from typing import Annotated

import typer

from monitor.base.errors import InputError
from monitor.cli.common import CellsOption, ConfigOption, StateDirOption
from monitor.config.load import load_config
from monitor.service.allocator import keep_freed_memory
from monitor.service.runner import Service
from monitor.service.session import forget_moves, subscribe_only

app = typer.Typer()


@app.command()
def run(
    config: ConfigOption,
    cell: CellsOption = None,
    state_dir: StateDirOption = None,
    instance: Annotated[
        str | None, typer.Option(envvar="STRAINWATCH_INSTANCE", help="A name for this share of the fleet.")
    ] = None,
    listen: Annotated[str | None, typer.Option(help="Overrides the dashboard's address, HOST:PORT.")] = None,
    only_subscribe: Annotated[
        bool,
        typer.Option("--subscribe-only", help="Have the broker start queueing for this instance, and exit."),
    ] = False,
    no_connect: Annotated[
        bool, typer.Option("--no-connect", help="Leave the robots that have `connect` to a gateway.")
    ] = False,
    no_cells: Annotated[
        bool,
        typer.Option(
            "--no-cells", envvar="STRAINWATCH_NO_CELLS", help="Watch only the cells that are moved here."
        ),
    ] = False,
    forget: Annotated[
        bool,
        typer.Option("--forget-moves", help="Forget which cells were moved, so that only --cell decides."),
    ] = False,
) -> None:
    """Run the service. SIGHUP makes it read the configuration again."""
    if cell and no_cells:
        raise InputError("give --cell or --no-cells, not both")
    load = partial(
        load_config,
        config,
        cells=cell or (),
        no_cells=no_cells,
        state_dir=state_dir,
        instance=instance,
        listen=listen,
    )
    loaded = load()
    if forget:
        forget_moves(loaded)
    if only_subscribe:
        print(f"The broker now queues {subscribe_only(loaded)} topic filters for this instance.")
        return
    keep_freed_memory()
    service = Service(loaded, reread=load, connect=not no_connect)
    service.stop_on_signals()
    service.reload_on_hangup()
    with service:
        service.wait()
