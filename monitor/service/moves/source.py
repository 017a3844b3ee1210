"""The steps of the instance that a cell leaves."""

import logging
import shutil
import time
import uuid
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from monitor.base.errors import InputError, ServiceError
from monitor.plant.cells import cells_of
from monitor.service.moves.participant import Participant, axes_digest
from monitor.service.moves.traffic import Departure
from monitor.store import database, handover, transfer
from monitor.store.ledgers import axis_ids
from monitor.store.moves import Move, MovedCell, Unfinished
from monitor.store.outbox import Outbox

log = logging.getLogger(__name__)

_REDELIVERY_MARGIN = 1.2


class SourceSteps(Participant):
    def begin(self, cell: str, target: str, number: int) -> Move:
        def step() -> Move:
            config, traffic = self._plant.config, self._main_loop.move
            if config.settings.mqtt is None or self._name is None:
                raise InputError(
                    "a cell moves only between instances that have an --instance name and [mqtt]"
                )
            if not cell or cell not in cells_of(config):
                raise InputError(f"{self._name} does not watch the cell {cell!r}")
            if self._record.unfinished:
                raise self._busy(self._record.unfinished.move)
            if traffic and traffic.move.cell != cell:
                raise self._busy(traffic.move)
            move = Move(cell, self._name, target, number, uuid.uuid4().hex, axes_digest(config, cell))
            self._main_loop.follow_move(Departure(move, config))
            return move

        return self._call(step)

    def release(
        self, move: Move, latest_held: Mapping[int, int], *, ack_wait_s: float, may_end: bool
    ) -> str | None:
        """Gives why the cell cannot be released yet. `may_end` is whether the target has had the marker."""

        def step() -> str | None:
            if self._is_at(move, "released"):
                return None
            departure = self._main_loop.move
            if not isinstance(departure, Departure) or departure.move != move:
                raise ServiceError(f"{self._name} was restarted, or another command has begun this move")
            if why := self._why_not_yet(departure, latest_held, ack_wait_s, may_end=may_end):
                return why
            self._let_go(departure)
            return None

        return self._call(step)

    def _why_not_yet(
        self, departure: Departure, latest_held: Mapping[int, int], ack_wait_s: float, *, may_end: bool
    ) -> str | None:
        subscriber, departure.asked_at = self._subscriber, time.monotonic()
        if subscriber.refused:
            raise InputError(subscriber.refused)
        if not subscriber.subscribed or not subscriber.has_its_filters:
            return f"{self._name} is not subscribed ({subscriber.problem or 'the broker has not answered'})"
        if not (departure.has_marker and may_end):
            subscriber.publish(departure.marker_topic, b"{}", qos=1)
            return (
                f"a test message on {departure.marker_topic} has not reached both instances (one has a "
                "backlog, or they may not write and read strainwatch/moves/#, or they use different brokers)"
            )
        if not departure.has_caught_up(latest_held) or self._main_loop.counts.is_paused:
            return f"{self._name} has not caught up with the cell's messages"
        resumed_at = subscriber.resumed_at if subscriber.protocol == "3.1.1" else None
        if resumed_at and time.monotonic() < resumed_at + _REDELIVERY_MARGIN * ack_wait_s:
            return f"{self._name} has just connected, and the broker may still repeat older messages"
        return None

    def _let_go(self, departure: Departure) -> None:
        move, db, config = departure.move, self._plant.db, self._plant.config
        keys = set(axis_ids(db, [axis for axis in config.fleet.axes if axis.cell == move.cell]).tolist())
        others = {name for name, robot in config.settings.robots.items() if robot.cell != move.cell}
        record = self._record.with_cell(
            move.cell, MovedCell(False, move.target, move.number), Unfinished(move, "released", time.time())
        )
        try:
            self._switch(record, lambda: handover.set_aside(db, move.cell, keys, others, departure.counted))
        finally:
            self._main_loop.follow_move(None)
        log.info("The cell %s is released to %s", move.cell, move.target)

    def export(self, move: Move) -> Path:
        """A file in a folder of its own, which the caller removes."""
        self._call(lambda: self._require(move, "released"))
        with database.naming_failures(self._folder):
            file = self._new_file()
            try:
                handover.write_file(self._plant.config.state_dir, file)
            except BaseException:
                shutil.rmtree(file.parent, ignore_errors=True)
                raise
        return file

    def finish(self, move: Move) -> dict[str, int]:
        """Gives how many messages wait for each destination. They are still delivered from here."""
        db = self._plant.db

        def stored_robots() -> list[str]:
            return handover.read_handover(db).robots if self._is_at(move, "released") else []

        def delete(robot: str) -> None:
            if self._is_at(move, "released"):
                with self._plant.transaction(time.time()):
                    transfer.delete_robot(db, robot)

        def close() -> dict[str, int]:
            if self._is_at(move, "released"):
                self._switch(self._record.with_unfinished(None), lambda: handover.forget_handover(db))
            return {name: totals["depth"] for name, totals in Outbox(db).totals().items() if totals["depth"]}

        for robot in self._call(stored_robots):
            self._call(partial(delete, robot))
        return self._call(close)
