"""An instance's session at the broker."""

import time
from contextlib import closing

from monitor.base.errors import InputError, ServiceError
from monitor.config.load import Config
from monitor.mqtt.subscriber import Subscriber
from monitor.plant.cells import note_cells
from monitor.plant.plant import Plant
from monitor.plant.stored import hold_plant
from monitor.store import database, handover
from monitor.store.moves import HeldMessages, MoveRecord, read_moves, write_moves
from monitor.store.session import SessionStore
from monitor.telemetry.router import Router

_SUBSCRIBE_WITHIN_S = 15.0


def prepare_subscriber(plant: Plant, router: Router) -> Subscriber:
    """Note which cells this instance has, and take up its session and its decoders where they were left."""
    config, session = plant.config, SessionStore(plant.db)
    with plant.transaction(time.time()):
        note_cells(plant.db, config)
        router.load(session.decoder_state())
        return Subscriber(
            config.broker, _client_id(config, session), router.subscriptions, session.subscriptions()
        )


def _client_id(config: Config, session: SessionStore) -> str:
    named = config.broker.client_id
    if named is None:
        return session.client_id()
    if config.fleet.partial and not config.instance:
        raise InputError(
            f"{config.path}: mqtt.client_id: several instances would use the same MQTT session; give each "
            "an --instance name, or remove client_id"
        )
    return f"{named}-{config.instance}" if config.instance else named


def forget_moves(config: Config) -> None:
    """From now on, `--cell` alone says which cells this instance watches. An unfinished move is given up."""
    with (
        database.exclusive(config.state_dir),
        closing(database.open_store(config.state_dir)) as db,
        database.naming_failures(config.state_dir / database.STORE_NAME),
        database.transaction(db),
    ):
        write_moves(db, MoveRecord())
        handover.forget_handover(db)
        HeldMessages(db).clear()


def subscribe_only(config: Config) -> int:
    """Subscribe and leave, with nothing counted or acknowledged. Gives the number of topic filters."""
    if config.settings.mqtt is None:
        raise InputError(f"{config.path}: --subscribe-only needs [mqtt]; the embedded broker keeps no queue")
    with hold_plant(config, None) as plant:
        if unfinished := read_moves(plant.db).unfinished:
            raise InputError(f"--subscribe-only: the move of the cell {unfinished.move.cell} is not finished")
        router, deadline = Router(plant.config), time.monotonic() + _SUBSCRIBE_WITHIN_S
        subscriber = prepare_subscriber(plant, router)
        while not subscriber.subscribed:
            if time.monotonic() > deadline:
                raise ServiceError(subscriber.problem or f"the broker at {config.broker.url} did not answer")
            if not subscriber.is_open:
                subscriber.open(lambda *_: None)
            subscriber.wait(0.1)
            subscriber.read()
            subscriber.keep_alive()
        subscriber.close()
        with plant.transaction(time.time()):
            SessionStore(plant.db).note_subscriptions(subscriber.session_filters)
    return len(router.subscriptions)
