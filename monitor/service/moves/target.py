"""The steps of the instance that a cell arrives at."""

import shutil
import sqlite3
import time
from contextlib import closing
from functools import partial

from monitor.base.errors import InputError
from monitor.config.load import with_cells
from monitor.plant.cells import cells_of
from monitor.service.moves.participant import Participant, axes_digest
from monitor.service.moves.peer import Peer
from monitor.service.moves.traffic import Arrival
from monitor.store import database, handover, transfer
from monitor.store.moves import HeldMessages, Move, MovedCell, Unfinished


class TargetSteps(Participant):
    def expect(self, move: Move) -> None:
        def step() -> None:
            config, earlier = self._plant.config, self._record.unfinished
            if earlier and earlier.move == move:
                return
            if move.target != self._name or move.source not in config.settings.instances:
                raise InputError(f"{self._name} is not the target, or has no [instances.{move.source}]")
            if move.cell in cells_of(config):
                raise InputError(f"{self._name} watches the cell {move.cell} already")
            if axes_digest(config, move.cell) != move.axes_digest:
                raise InputError(
                    f"{move.source} and {self._name} have different robots, axes or gears in the cell "
                    f"{move.cell}; give both the same file, and reload them"
                )
            # The source begins a later attempt only if it has not released the cell in an earlier one.
            if (traffic := self._main_loop.move) and not _replaces(move, traffic.move):
                raise self._busy(traffic.move)
            if earlier and earlier.state != "expected":
                raise self._busy(earlier.move)
            arrival = Arrival(move, self._plant)
            arrival.filters(config, [])  # too many subscriptions are refused before anything is saved
            self._start_holding(Unfinished(move, "expected", time.time()))
            self._main_loop.follow_move(arrival)

        self._call(step)

    def take(self, move: Move) -> None:
        moved = self._record.cells.get(move.cell)
        if moved and moved.number >= move.number:
            return
        self._call(lambda: self._require(move, "expected", "importing"))
        with database.naming_failures(self._folder):
            file = self._new_file()
        try:
            Peer(self._plant.config, move.source).download("export", move, file)
            with closing(database.at_present_format(database.open_checked(file, thorough=True))) as given:
                self._import(move, given)
        finally:
            shutil.rmtree(file.parent, ignore_errors=True)

    def _import(self, move: Move, given: sqlite3.Connection) -> None:
        """One robot at a time, so that the other cells are counted in between."""
        db, robots = self._plant.db, handover.read_handover(given).robots

        def start() -> None:
            if self._require(move, "expected", "importing").state == "expected":
                transfer.keep_replaced(db, robots, self._plant.config.state_dir)
                self._save(self._record.with_unfinished(Unfinished(move, "importing", time.time())))

        def copy(robot: str) -> None:
            self._require(move, "importing")
            with self._plant.transaction(time.time()):
                transfer.replace_robot(given, db, robot)

        def watch() -> None:
            self._require(move, "importing")
            with self._plant.transaction(time.time()):
                handover.adopt_decoders(given, db, with_cells(self._plant.config, {move.cell}).fleet.robots)
            arrived = MovedCell(True, move.source, move.number)
            record = self._record.with_cell(move.cell, arrived, Unfinished(move, "catching_up", time.time()))
            self._switch(record, lambda: handover.adopt_rest(given, db))

        self._call(start)
        for robot in robots:
            self._call(partial(copy, robot))
        self._call(watch)

    def _start_holding(self, unfinished: Unfinished | None) -> None:
        self._save(self._record.with_unfinished(unfinished), HeldMessages(self._plant.db).clear)


def _replaces(move: Move, earlier: Move) -> bool:
    return (move.cell, move.source) == (earlier.cell, earlier.source) and move.number > earlier.number
