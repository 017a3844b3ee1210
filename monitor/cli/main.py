"""The entry point: finds the command, and turns errors into one message and an exit status."""

import gc
import importlib
import io
import logging
import os
import re
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer

from monitor.base.errors import InputError, ServiceError

# Only the module of the command in hand is imported, so that each starts quickly.
_MODULES = {
    "demo": "demo",
    "init": "init",
    "check": "check",
    "run": "run",
    "gateway": "gateway",
    "status": "status",
    "analyze": "analyze",
    "replay": "replay",
    "backfill": "backfill",
    "service": "service",
    "alerts": "alerts",
    "test-alert": "send_test_alert",
    "outbox": "outbox",
    "friction": "friction",
    "no-load-test": "no_load",
    "catalog": "catalog",
    "size": "size",
    "backup": "data",
    "restore": "data",
    "export": "data",
    "import": "data",
    "move-cell": "move_cell",
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"strainwatch {version('strainwatch')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Watch the strain-wave gears in robot joints."""


def build_app(command: str = "") -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in [_MODULES[command]] if command in _MODULES else dict.fromkeys(_MODULES.values()):
        app.add_typer(importlib.import_module(f"monitor.cli.{name}").app)
    return app


def _hide_types_of_flags(command: Any) -> None:
    """Typer writes <bool> after a flag, as if it took a value."""
    for parameter in command.get_params(command.context_class(command)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _hide_types_of_flags(subcommand)


def _load_command(name: str) -> Any:
    """Importing makes many objects and little garbage. Searching them took a fifth of the time to start."""
    gc.disable()
    try:
        return typer.main.get_command(build_app(name))
    finally:
        gc.freeze()
        gc.enable()


def main() -> None:
    # Our matrices are small. More threads would only spin, and take memory and the broker's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page may lack °, × or a robot's name
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("monitor").setLevel(logging.INFO)
    try:
        command = _load_command("".join(sys.argv[1:2]))
        _hide_types_of_flags(command)
        command(prog_name="strainwatch")
    except (InputError, ServiceError) as error:
        print(f"strainwatch: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except UnicodeEncodeError:
        # Such bytes are legal in a file's name, so they can be refused only where they are used as text.
        if not (broken := [text for text in sys.argv[1:] if re.search("[\udc80-\udcff]", text)]):
            raise
        advice = "set the terminal to UTF-8, and type it again"
        print(f"strainwatch: the argument {broken[0]!a} is not valid UTF-8; {advice}", file=sys.stderr)
        sys.exit(2)
