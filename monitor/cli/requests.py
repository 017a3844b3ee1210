"""What the commands that change the state share."""

import getpass
from datetime import datetime
from typing import Annotated, Any

import typer

from monitor.base.errors import InputError
from monitor.config.load import Config
from monitor.delivery.dispatch import Dispatcher
from monitor.plant.requests import make_request
from monitor.plant.stored import submit
from monitor.samples.times import iso_seconds

ByOption = Annotated[str | None, typer.Option("--by", help="Who did it. Default: your login name.")]


def ask(config: Config, by: str | None, **request: Any) -> dict[str, Any]:
    return submit(config, make_request(by=by or _login_name(), **request), Dispatcher(config).enqueue)


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may run under a user id that has no name
        return ""


def parse_when(text: str | None, option: str = "--when") -> float | None:
    try:
        return None if text is None else iso_seconds(text, zone=None)
    except ValueError:
        raise InputError(f"{option}: {text!r} is not a date; write 2026-03-01 or 2026-03-01T14:30") from None


def local_time(t: float) -> str:
    return datetime.fromtimestamp(t).astimezone().strftime("%Y-%m-%d %H:%M %Z")
