"""Options and output that the commands share."""

import sys
from pathlib import Path
from typing import Annotated

import orjson
import typer
from rich.console import Console

ConfigOption = Annotated[
    Path, typer.Option("--config", "-c", envvar="STRAINWATCH_CONFIG", help="The configuration file.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
RobotOption = Annotated[str | None, typer.Option("--robot", help="The robot that the file is of.")]
CellsOption = Annotated[
    list[str] | None,
    typer.Option("--cell", envvar="STRAINWATCH_CELLS", help="Only the robots in this cell. May be repeated."),
]
StateDirOption = Annotated[
    Path | None, typer.Option("--state-dir", envvar="STRAINWATCH_STATE_DIR", help="Overrides state_dir.")
]


def console(*, stderr: bool = False) -> Console:
    """Markup is off, so that users' text stays text. Piped output is not squeezed to 80 columns."""
    stream = sys.stderr if stderr else sys.stdout
    return Console(
        stderr=stderr, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 160
    )


def print_json(value: object) -> None:
    """Always in UTF-8, whatever the terminal's encoding."""
    options = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
    sys.stdout.flush()
    sys.stdout.buffer.write(orjson.dumps(value, option=options))
    sys.stdout.buffer.flush()
