"""An instance's part in moves: the steps of both sides, and what it reports about them."""

import logging
import shlex
import shutil
import time
from typing import Any

import msgspec

from monitor.base.errors import InputError
from monitor.plant.cells import cells_of, overruled_flags
from monitor.service.moves.source import SourceSteps
from monitor.service.moves.target import TargetSteps
from monitor.service.moves.traffic import Arrival, Departure
from monitor.store.moves import Move

log = logging.getLogger(__name__)

_FORGET_AFTER_S = 120.0  # a departure that nobody asks about
_HOLD_QUIETLY_S = 3600.0


class Moves(SourceSteps, TargetSteps):
    def resume(self) -> None:
        """At the start, before the main loop runs."""
        shutil.rmtree(self._folder, ignore_errors=True)
        for note in overruled_flags(self._plant.config, self._record):
            log.warning("%s", note)
        if (unfinished := self._record.unfinished) and unfinished.state != "released":
            self._main_loop.follow_move(Arrival(unfinished.move, self._plant))

    def between_batches(self) -> None:
        traffic = self._main_loop.move
        if isinstance(traffic, Departure) and time.monotonic() > traffic.asked_at + _FORGET_AFTER_S:
            self._main_loop.follow_move(None)
        elif isinstance(traffic, Arrival) and traffic.is_over:
            self._record = self._record.with_unfinished(None)
            self._main_loop.follow_move(None)
            log.info("The cell %s has arrived from %s", traffic.move.cell, traffic.move.source)

    def unfinished(self) -> str | None:
        """What people should know of a move that is under way, or was interrupted."""
        if (unfinished := self._record.unfinished) is None or unfinished.state == "catching_up":
            return None
        move = unfinished.move
        if unfinished.state == "released":
            what = f"The cell {move.cell} has left for {move.target}, and may not be watched there yet."
        else:
            what = f"The cell {move.cell} is expected from {move.source}, and its messages are stored here."
        command = shlex.join(["strainwatch", "move-cell", move.cell, "--to", move.target])
        return f"{what} If `{command}` is not running now, run it again"

    def problem(self) -> str | None:
        """For the service's own alert. An expected cell is still watched, but its messages fill the disk."""
        unfinished = self._record.unfinished
        if unfinished and (
            unfinished.state == "released" or time.time() > unfinished.since + _HOLD_QUIETLY_S
        ):
            return self.unfinished()
        return None

    def status(self) -> dict[str, Any]:
        config = self._plant.config
        return {
            "cells": sorted(cells_of(config) - {""}),
            "axes": len(config.fleet.axes),
            "moves": {"unfinished": self.unfinished(), "notes": overruled_flags(config, self._record)},
        }

    def state(self) -> dict[str, Any]:
        return self._call(self._state)

    def _state(self) -> dict[str, Any]:
        traffic, subscriber = self._main_loop.move, self._subscriber
        is_expecting = isinstance(traffic, Arrival) and traffic.marker_topic in subscriber.session_filters
        return {
            "instance": self._name,
            "cells": sorted(cells_of(self._plant.config)),
            "record": msgspec.to_builtins(self._record),
            "leaving": msgspec.to_builtins(traffic.move) if isinstance(traffic, Departure) else None,
            "is_holding": is_expecting and subscriber.subscribed and subscriber.has_its_filters,
            "has_marker": bool(traffic and traffic.has_marker),
            "latest_held": list(traffic.latest_held.items()) if isinstance(traffic, Arrival) else [],
            "refused": subscriber.refused,
            "problem": subscriber.problem,
        }

    def cancel(self, move: Move) -> None:
        """The source comes first, since it refuses once it has released the cell."""

        def step() -> None:
            if self._is_at(move, "released", "importing", "catching_up"):
                raise InputError(
                    f"{move.source} has released the cell {move.cell}, so the move must be finished"
                )
            if self._is_at(move, "expected"):
                self._start_holding(None)
            if (traffic := self._main_loop.move) and traffic.move == move:
                self._main_loop.follow_move(None)

        self._call(step)
