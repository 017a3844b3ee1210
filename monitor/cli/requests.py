"""What the commands that change the state share."""

import functools
import getpass
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import typer

from monitor.base.errors import InputError
from monitor.cli.common import ConfigOption, StateDirOption
from monitor.config.load import Config, load_config
from monitor.delivery.dispatch import Dispatcher
from monitor.plant.requests import make_request
from monitor.plant.stored import stored_share, submit
from monitor.samples.times import iso_seconds

ByOption = Annotated[str | None, typer.Option("--by", help="Who did it. Default: your login name.")]
NoteOption = Annotated[str, typer.Option("--note", help="A remark to store.")]


@dataclass(frozen=True, slots=True)
class Requester:
    """Sends requests to the running service, or else carries them out on the store."""

    config: Config
    by: str
    note: str

    def ask(self, **request: Any) -> dict[str, Any]:
        checked = make_request(by=self.by, note=self.note, **request)
        return submit(self.config, checked, Dispatcher(self.config).enqueue)


def _requester(
    config: ConfigOption, by: ByOption = None, note: NoteOption = "", state_dir: StateDirOption = None
) -> Requester:
    return Requester(stored_share(load_config(config, state_dir=state_dir)), by or _login_name(), note)


def with_requester(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options of `_requester`, in place of its first parameter."""
    shared = inspect.signature(_requester).parameters
    _, *own = inspect.signature(command).parameters.values()
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *shared.values())]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        requester = _requester(**{name: given.pop(name) for name in shared})
        command(requester, **given)

    # Typer reads the options from both of these.
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run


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
