"""Options and output that the commands share."""

import sys
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer
from rich.console import Console

from monitor.base.errors import InputError

USUAL_CONFIG = Path("strainwatch.toml")
NO_CONFIG = (
    f"there is no {USUAL_CONFIG} in this folder. Name a configuration with --config, "
    "or write one with `strainwatch init --model UR5e` or `strainwatch init RECORDING`"
)


def _given_or_usual(path: Path | None) -> Path | None:
    return path or (USUAL_CONFIG if USUAL_CONFIG.exists() else None)


def _usual_config() -> Path:
    if not USUAL_CONFIG.exists():
        raise InputError(NO_CONFIG)
    return USUAL_CONFIG


_CONFIG: dict[str, Any] = {"envvar": "STRAINWATCH_CONFIG", "show_default": f"./{USUAL_CONFIG}"}
ConfigOption = Annotated[
    Path,
    typer.Option("--config", "-c", default_factory=_usual_config, help="The configuration file.", **_CONFIG),
]
OptionalConfig = Annotated[
    Path | None,
    typer.Option("--config", "-c", callback=_given_or_usual, help="The configuration file.", **_CONFIG),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
RobotOption = Annotated[str | None, typer.Option("--robot", help="The robot that was recorded.")]
CellsOption = Annotated[
    list[str] | None,
    typer.Option("--cell", envvar="STRAINWATCH_CELLS", help="Only the robots in this cell. May be repeated."),
]
StateDirOption = Annotated[
    Path | None, typer.Option("--state-dir", envvar="STRAINWATCH_STATE_DIR", help="The folder of the store.")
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
