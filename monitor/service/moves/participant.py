"""What an instance needs on either side of a move. Steps run in the main loop, between batches."""

import hashlib
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from monitor.base.errors import InputError, ServiceError
from monitor.config.load import Config, with_cells
from monitor.mqtt.subscriber import Subscriber
from monitor.plant.plant import Plant
from monitor.service.main_loop import MainLoop
from monitor.service.reload import Reloader
from monitor.service.requests import Requests
from monitor.store.moves import Move, MoveRecord, Unfinished, read_moves, write_moves

_FOLDER = "move-files"


def axes_digest(config: Config, cell: str) -> str:
    axes = with_cells(config, {cell}).fleet.axes
    return hashlib.sha256(repr(sorted((axis.label, axis.gear.model) for axis in axes)).encode()).hexdigest()


class Participant:
    def __init__(
        self,
        plant: Plant,
        subscriber: Subscriber,
        main_loop: MainLoop,
        reloader: Reloader,
        requests: Requests,
    ) -> None:
        self._plant, self._subscriber, self._main_loop = plant, subscriber, main_loop
        self._reloader, self._call = reloader, requests.call
        self._name = plant.config.instance
        self._record = read_moves(plant.db)  # a copy, for the threads that must not wait for the store
        self._folder = plant.config.state_dir / _FOLDER

    def _is_at(self, move: Move, *states: str) -> bool:
        unfinished = self._record.unfinished
        return unfinished is not None and unfinished.move == move and unfinished.state in states

    def _require(self, move: Move, *states: str) -> Unfinished:
        if (unfinished := self._record.unfinished) is None or not self._is_at(move, *states):
            raise ServiceError(f"{self._name} is not at this step of the move of {move.cell}")
        return unfinished

    def _busy(self, move: Move) -> InputError:
        return InputError(
            f"{self._name} takes part in the move of {move.cell} from {move.source} to {move.target}; "
            "finish that one first, or end it with --cancel"
        )

    def _new_file(self) -> Path:
        self._folder.mkdir(exist_ok=True)
        return Path(tempfile.mkdtemp(dir=self._folder), "cell.export")

    def _save(self, record: MoveRecord, also: Callable[[], None] = lambda: None) -> None:
        with self._plant.transaction(time.time()):
            write_moves(self._plant.db, record)
            also()
        self._record = record

    def _switch(self, record: MoveRecord, also: Callable[[], None]) -> None:
        try:
            self._reloader.change_cells(record, also)
        finally:
            self._record = read_moves(self._plant.db)
