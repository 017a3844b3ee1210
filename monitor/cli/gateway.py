"""`strainwatch gateway`"""

import logging
import signal
import threading
import time
from collections.abc import Callable
from functools import partial

import typer

from monitor.base.errors import InputError, ServiceError
from monitor.base.numbers import counted
from monitor.cli.common import CellsOption, ConfigOption, StateDirOption
from monitor.config.load import Config, load_config
from monitor.connectors.gateway import Gateway
from monitor.connectors.readers import connected_robots

app = typer.Typer()
log = logging.getLogger(__name__)


@app.command()
def gateway(config: ConfigOption, cell: CellsOption = None, state_dir: StateDirOption = None) -> None:
    """Only read the robots that have `connect`, and publish their telemetry to the broker."""
    read = partial(load_config, config, cells=cell or (), state_dir=state_dir)
    if not (robots := connected_robots(loaded := read())):
        raise InputError(
            f"{loaded.path}: no robot has connect, so there is nothing to read; add a line such as connect "
            '= "rtde://192.0.2.10" to a robot'
        )
    signals: list[int] = []
    died: list[str] = []

    def spawn(name: str, work: Callable[[], None]) -> threading.Thread:
        def watched() -> None:
            try:
                work()
            except Exception as error:
                log.exception("The %s thread died", name)
                died.append(f"the {name} thread died: {error!r}")

        thread = threading.Thread(target=watched, name=name, daemon=True)
        thread.start()
        return thread

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):  # Windows has no SIGHUP
            signal.signal(getattr(signal, name), lambda number, _: signals.append(number))
    running = Gateway(loaded, "gateway", spawn)
    try:
        running.start()
        log.info(
            "Reading %s for the broker at %s", counted(len(robots), "robot"), " or ".join(loaded.broker.urls)
        )
        while not died and {signal.SIGINT, signal.SIGTERM}.isdisjoint(signals):
            if signals and signals[0] not in (signal.SIGINT, signal.SIGTERM):
                del signals[0]
                _reload(running, read)
            time.sleep(0.2)
    finally:
        running.stop()
    if died:
        raise ServiceError(died[0])


def _reload(running: Gateway, read: Callable[[], Config]) -> None:
    try:
        running.prepare(read())()
    except InputError as error:
        log.error("The configuration was not applied: %s", error)
    else:
        log.info("The configuration was read again; a change to [mqtt] or state_dir needs a restart")
