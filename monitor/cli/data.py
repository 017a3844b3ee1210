"""`strainwatch backup`, `restore`, `export` and `import`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.base.errors import InputError
from monitor.base.numbers import counted
from monitor.cli.common import ConfigOption, StateDirOption, console
from monitor.config.load import Config, load_config
from monitor.store import transfer

app = typer.Typer()

NewFile = Annotated[Path, typer.Argument(help="The file to write.")]
OldFile = Annotated[Path, typer.Argument(help="The file to read.")]
RobotsOption = Annotated[list[str] | None, typer.Option("--robot", help="This robot. May be repeated.")]
WholeCellsOption = Annotated[
    list[str] | None, typer.Option("--cell", help="This cell's robots. May be repeated.")
]


@app.command()
def backup(file: NewFile, config: ConfigOption, state_dir: StateDirOption = None) -> None:
    """Copy the whole store to a file, whether or not the service is running."""
    transfer.backup(load_config(config, state_dir=state_dir).state_dir, file)
    console().print(f"Backed up to {file}")


@app.command()
def restore(file: OldFile, config: ConfigOption, state_dir: StateDirOption = None) -> None:
    """Put a backup in place of the store, with the service stopped. The old store is kept."""
    old = transfer.restore(file, load_config(config, state_dir=state_dir).state_dir)
    console().print(f"Restored {file}" + (f"; the store it replaces is now in {old}" if old else ""))


@app.command()
def export(
    file: NewFile,
    config: ConfigOption,
    robot: RobotsOption = None,
    cell: WholeCellsOption = None,
    state_dir: StateDirOption = None,
) -> None:
    """Write some robots' ledgers, history and maintenance to a file."""
    loaded = load_config(config, cells=cell or (), state_dir=state_dir)
    if not (robots := _chosen(loaded, robot)):
        raise InputError("say what to export, with --robot or --cell")
    count = transfer.export_robots(loaded.state_dir, robots, file)
    console().print(f"Exported {counted(count, 'axis', 'axes')} of {', '.join(robots)} to {file}")


@app.command("import")
def import_(
    file: OldFile,
    config: ConfigOption,
    robot: RobotsOption = None,
    cell: WholeCellsOption = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite robots that the store already has.")
    ] = False,
    state_dir: StateDirOption = None,
) -> None:
    """Take robots from an export or a backup into the store, with the service stopped."""
    loaded = load_config(config, cells=cell or (), state_dir=state_dir)
    robots = transfer.import_robots(file, loaded.state_dir, _chosen(loaded, robot), replace=replace)
    console().print(f"Imported {', '.join(robots)}")
    if strangers := [name for name in robots if name not in loaded.settings.robots]:
        console().print(
            "These robots are stored, but not monitored until you add them to the configuration: "
            f"{', '.join(strangers)}"
        )


def _chosen(config: Config, robots: list[str] | None) -> list[str]:
    return list(dict.fromkeys([*(robots or ()), *(config.fleet.robots if config.fleet.partial else ())]))
