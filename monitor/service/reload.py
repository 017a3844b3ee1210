"""Applying an edited configuration file to the running service. All of it runs in the main loop's thread."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from monitor.base.errors import InputError, ServiceError
from monitor.base.numbers import counted
from monitor.config.load import Config
from monitor.delivery.dispatch import Dispatcher
from monitor.plant.cells import note_cells, with_moves
from monitor.plant.fitted_gears import gear_after_undo, outdated_file_note, with_fitted_gears
from monitor.plant.gear_changes import configured_gear, describe_change, with_recorded_gears
from monitor.plant.left_behind import left_behind
from monitor.plant.plant import Plant
from monitor.plant.requests import Request
from monitor.service.main_loop import MainLoop
from monitor.service.workers import Worker
from monitor.store.moves import MoveRecord, read_moves, write_moves
from monitor.telemetry.router import Router

log = logging.getLogger(__name__)

# The store, the open ports and the session at the broker last as long as the process.
NEED_RESTART = ("state_dir", "http", "mqtt", "broker")
_SET_THE_GEAR = ("replace", "correct")


@dataclass(frozen=True, slots=True)
class ConfigStatus:
    """How the configuration in use differs from the file, as that was last read."""

    path: str
    loaded_at: float
    error: str | None = None  # why the file was not applied
    needs_restart: list[str] = field(default_factory=list)
    unexplained_gears: list[str] = field(default_factory=list)
    outdated_gears: list[str] = field(default_factory=list)


class Reloader:
    def __init__(
        self, plant: Plant, main_loop: MainLoop, workers: Sequence[Worker], read: Callable[[], Config]
    ) -> None:
        self._plant, self._main_loop, self._workers, self._read = plant, main_loop, workers, read
        self._file = plant.config  # the latest that could be applied, with the gears that it names
        self.status = ConfigStatus(str(plant.config.path.absolute()), time.time())
        self.left_behind: list[dict[str, Any]] = []
        self._find_left_behind()
        self._find_outdated_gears()
        self._log_offers()

    def _log_offers(self) -> None:
        for note in self._plant.offer_notes():
            log.warning("%s", note)

    def reload(self) -> None:
        """Even a file that has not changed is applied, because the secrets that it names may have."""
        with self._plant.lock:
            self._read_and_apply(even_if_same=True)

    def change_cells(self, record: MoveRecord, also: Callable[[], None]) -> None:
        """Watch the record's cells. The fleet, the record and what `also` writes change together."""
        db, file = self._plant.db, with_moves(self._file, record)

        def save() -> None:
            write_moves(db, record)
            also()

        with self._plant.lock:
            try:
                self._apply(file, even_if_same=True, also=save)
            finally:
                self._file = file if read_moves(db) == record else self._file

    @contextmanager
    def for_entry(self, request: Request) -> Iterator[None]:
        """Around a maintenance entry. It meets the file as it is now, and no sample comes in between."""
        may_explain = request.target if request.action in (*_SET_THE_GEAR, "undo") else None
        with self._plant.lock:
            self._read_and_apply(explained=may_explain)
            try:
                if request.action in _SET_THE_GEAR:
                    self._check_gear_is_known(request)
                if new_gear := self._gear_after(request):
                    self._apply(self._file, explained=request.target, new_gear=new_gear)
                self._check_batch(request)
                yield
            finally:
                # The entry may have been refused, or have put another gear on record.
                with self._noting_errors():
                    self._apply(self._file)

    def _gear_after(self, request: Request) -> str | None:
        """The gear that the entry puts on record, unless that is left to the file."""
        if request.action == "undo":
            return gear_after_undo(self._plant.db, self._plant.config.fleet, request.target, request.entry)
        return request.new_gear if request.action == "replace" else None

    def _check_batch(self, request: Request) -> None:
        """A batch replaces gears by the same model. Another model must be put into effect with its entry."""
        if replaced := [one for one in request.work if one.action == "replace"]:
            changed = Plant(with_fitted_gears(self._file, self._plant.db), self._plant.db).unexplained_gears()
            for one in replaced:
                self._check_gear_is_known(one)
                if one.target in changed:
                    raise InputError(
                        f"the configuration has another gear for {one.target}; record that replacement as a "
                        "separate entry"
                    )

    def _check_gear_is_known(self, request: Request) -> None:
        if self.status.error:
            raise InputError(f"the service cannot apply its configuration: {self.status.error}")
        own = configured_gear(self._plant.config.fleet.find(request.target))
        if request.gear not in (None, own):
            raise InputError(
                f"the running service reads {self.status.path}, where the gear of {request.target} is "
                f"{own[0]}; change it there"
            )

    def _read_and_apply(self, *, even_if_same: bool = False, explained: str | None = None) -> None:
        with self._noting_errors():
            config, running = with_moves(self._read(), read_moves(self._plant.db)), self._plant.config
            kept = {key: getattr(running.settings, key) for key in NEED_RESTART}
            waiting = [key for key in NEED_RESTART if getattr(config.settings, key) != kept[key]]
            if config.state_dir == running.state_dir and "state_dir" in waiting:  # --state-dir overrides it
                waiting.remove("state_dir")
            settings = config.settings.model_copy(update=kept)
            config = replace(config, settings=settings, state_dir=running.state_dir)
            self._apply(config, even_if_same=even_if_same, explained=explained)
            self._file, self.status = config, replace(self.status, error=None, needs_restart=waiting)
            if waiting:
                log.warning("The changes to %s take effect only after a restart", ", ".join(waiting))

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # whatever a file does, the gears stay watched
            expected = isinstance(error, InputError | ServiceError)
            self.status = replace(self.status, error=str(error) if expected else repr(error))
            text = "The configuration was not applied, and the old one keeps running: %s"
            log.error(text, self.status.error, exc_info=not expected)

    def _apply(
        self,
        file: Config,
        *,
        even_if_same: bool = False,
        explained: str | None = None,
        new_gear: str | None = None,
        also: Callable[[], None] = lambda: None,
    ) -> None:
        running = self._plant.config
        file = with_fitted_gears(
            file, self._plant.db, {explained: new_gear} if explained and new_gear else None
        )
        unexplained = Plant(file, self._plant.db).unexplained_gears()
        unexplained.pop(explained or "", None)
        config = with_recorded_gears(file, unexplained, running.fleet)
        if even_if_same or (config.settings, config.fleet.axes) != (running.settings, running.fleet.axes):
            self._switch(config, also)
        self._plant.adopt_gears(but=explained)
        changes = [describe_change(file.fleet.find(label), gear) for label, gear in unexplained.items()]
        for change in changes:
            if even_if_same or change not in self.status.unexplained_gears:
                log.warning("The old gear stays in use: %s", change)
        self.status = replace(self.status, unexplained_gears=changes)
        self._find_left_behind()
        if not new_gear:  # which is not on record yet
            self._find_outdated_gears()

    def _find_outdated_gears(self) -> None:
        notes = list(filter(None, map(outdated_file_note, self._plant.config.fleet.axes)))
        for note in set(notes) - set(self.status.outdated_gears):
            log.warning("%s", note)
        self.status = replace(self.status, outdated_gears=notes)

    def _find_left_behind(self) -> None:
        earlier, self.left_behind = self.left_behind, left_behind(self._plant.config, self._plant.db)
        for entry in self.left_behind:
            if entry not in earlier:
                log.warning("%s", entry["message"])

    def _switch(self, config: Config, also: Callable[[], None]) -> None:
        """Whatever can fail comes first."""
        router, dispatcher = Router(config), Dispatcher(config)
        switches = [worker.prepare(config) for worker in self._workers]
        switches.append(self._main_loop.prepare(config, router))

        def save() -> None:
            also()
            note_cells(self._plant.db, config)

        self._plant.reconfigure(config, dispatcher.enqueue, save)
        for switch in switches:
            switch()
        self.status = replace(self.status, loaded_at=time.time())
        self._log_offers()
        log.info("Applied %s: watching %s", config.path, counted(len(config.fleet.axes), "axis", "axes"))
