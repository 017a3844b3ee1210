"""The stored state, for commands: read while the service runs, or changed whether it runs or not."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from monitor.base.errors import InputError, ServiceError
from monitor.config.load import Config
from monitor.plant.cells import as_last_run, with_moves
from monitor.plant.fitted_gears import with_fitted_gears
from monitor.plant.gear_changes import with_recorded_gears
from monitor.plant.plant import Enqueue, Plant
from monitor.plant.requests import Request
from monitor.store import database, service_file
from monitor.store.database import STORE_NAME, StoreBusyError
from monitor.store.inbox import Inbox
from monitor.store.moves import read_moves

ANSWER_WITHIN_S = 60.0


@contextmanager
def read_plant(config: Config, *, check_gears: bool = True) -> Iterator[Plant]:
    """The state as it was last committed. Nothing is written, and no store is made."""
    path = config.state_dir / STORE_NAME
    db = database.at_present_format(database.open_checked(path)) if path.exists() else database.in_memory()
    with closing(db):
        db.execute("BEGIN")
        plant = Plant(_own_share(config, db), db)
        if check_gears and service_file.running_service(config.state_dir):
            # The service goes on with the gears on record, so those are the ones to report.
            plant = Plant(with_recorded_gears(plant.config, plant.unexplained_gears()), db)
        elif check_gears:
            plant.check_gears()
        plant.service_alerts = lambda: service_file.service_alerts(config.state_dir)
        yield plant


@contextmanager
def hold_plant(config: Config, enqueue: Enqueue | None) -> Iterator[Plant]:
    """The state, for this process alone to change. StoreBusyError if another has it."""
    with database.exclusive(config.state_dir), closing(database.open_store(config.state_dir)) as db:
        yield Plant.writable(with_fitted_gears(with_moves(config, read_moves(db)), db), db, enqueue)


def stored_share(config: Config) -> Config:
    """With no cells named, a command means those that the state directory's service was last given."""
    path = config.state_dir / STORE_NAME
    if not path.exists():
        return config
    with closing(database.open_checked(path)) as db:
        return _own_share(config, db)


def _own_share(config: Config, db: sqlite3.Connection) -> Config:
    return with_fitted_gears(as_last_run(config, db), db)


def submit(config: Config, request: Request, enqueue: Enqueue) -> dict[str, Any]:
    """Do it here if no service runs; else leave it in the store for the service, and wait for the answer."""
    try:
        with hold_plant(config, enqueue) as plant:
            return plant.perform(request)
    except StoreBusyError:
        pass
    path = config.state_dir / STORE_NAME
    with closing(database.open_checked(path)) as db, database.naming_failures(path):
        inbox = Inbox(db)
        ticket, deadline = inbox.ask(request.model_dump(), time.time()), time.monotonic() + ANSWER_WITHIN_S
        try:
            while not inbox.is_answered(ticket) and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            answer = inbox.withdraw(ticket)
    if answer is None:
        raise ServiceError(
            f"the service on {config.state_dir} did not answer, and nothing was recorded; try again"
        )
    if "error" in answer:
        raise InputError(answer["error"])
    return dict(answer["result"])
