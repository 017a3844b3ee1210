"""Leads the two instances through a move. It keeps nothing itself: each run goes on from what they report."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec

from monitor.base.errors import InputError, ServiceError
from monitor.base.numbers import counted
from monitor.config.load import Config
from monitor.service.moves.peer import Peer
from monitor.store.moves import Move, MoveRecord

_POLL_S = 0.2
_EXPLAIN_AFTER_S = 3.0


@dataclass(frozen=True, slots=True)
class _Instance:
    peer: Peer
    cells: list[str]
    record: MoveRecord
    leaving: Move | None

    def move_of(self, cell: str, *states: str) -> Move | None:
        unfinished = self.record.unfinished
        return (
            unfinished.move
            if unfinished and unfinished.move.cell == cell and unfinished.state in states
            else None
        )

    @property
    def last_number(self) -> int:
        numbers = [moved.number for moved in self.record.cells.values()]
        return max([0, *numbers, *([self.record.unfinished.move.number] if self.record.unfinished else [])])


class CellMove:
    """`say` gets the progress."""

    def __init__(self, config: Config, cell: str, say: Callable[[str], None]) -> None:
        if cell not in {robot.cell for robot in config.settings.robots.values()}:
            raise InputError(f"{config.path}: no robot is in a cell named {cell!r}")
        self._config, self._cell, self._say = config, cell, say
        self._instances: dict[str, _Instance] = {}
        self._missing: dict[str, str] = {}

    def _look(self) -> None:
        for name in self._config.settings.instances:
            peer = Peer(self._config, name)
            try:
                state = peer.state()
            except ServiceError as error:
                self._missing[name] = str(error)
                continue
            record = msgspec.convert(state["record"], MoveRecord)
            leaving = msgspec.convert(state["leaving"], Move | None)
            self._instances[name] = _Instance(peer, state["cells"], record, leaving)

    def _needed(self, name: str) -> _Instance:
        if name not in self._instances:
            raise ServiceError(self._missing.get(name, f"{name} is not listed in [instances]"))
        return self._instances[name]

    def run(self, target_name: str, timeout_s: float, ack_wait_s: float) -> str:
        """Gives the result, in words."""
        Peer(self._config, target_name)  # a wrong name is reported before anyone is asked
        self._look()
        cell, target = self._cell, self._needed(target_name)
        holders = [name for name, instance in self._instances.items() if cell in instance.cells]
        if len(holders) > 1:
            raise InputError(
                f"{' and '.join(holders)} each count the cell {cell}, and two ledgers are never added up; "
                "restart all but one of them without this cell"
            )
        move = next(filter(None, (one.move_of(cell, "released") for one in self._instances.values())), None)
        if move and move.target != target_name:
            raise InputError(
                f"the cell {cell} is on its way to {move.target}; first finish with --to {move.target}"
            )
        if move is None and holders == [target_name]:
            if (moved := target.record.cells.get(cell)) and moved.peer in self._missing:
                raise ServiceError(
                    f"{target_name} watches the cell {cell}, but {moved.peer} may not have finished; "
                    + self._missing[moved.peer]
                )
            self._wait_until_counted(target.peer, timeout_s)
            return f"{target_name} watches the cell {cell} already."
        if move is None:
            if not holders:
                raise self._nobody_has_it()
            move = self._prepare(self._instances[holders[0]], target, timeout_s, ack_wait_s)
        elif not holders and move.number > getattr(target.record.cells.get(cell), "number", 0):
            target.peer.ask("expect", move=move)  # it does already, unless it has lost its store
        self._say(f"{move.source} has released {cell}. {target_name} is fetching its record.")
        target.peer.ask("take", move=move)
        waiting = self._instances[move.source].peer.ask("finish", move=move)
        self._wait_until_counted(target.peer, timeout_s)
        return (
            f"Moved the cell {cell} from {move.source} to {target_name}.{_about_outbox(move.source, waiting)}"
        )

    def _nobody_has_it(self) -> Exception:
        if self._missing:
            return ServiceError(
                f"no instance that answers has {self._cell}; {'; '.join(self._missing.values())}"
            )
        return InputError(f"no instance watches the cell {self._cell}; start one with --cell {self._cell}")

    def _prepare(self, source: _Instance, target: _Instance, timeout_s: float, ack_wait_s: float) -> Move:
        """Up to the release."""
        number = 1 + max(instance.last_number for instance in self._instances.values())
        begun = source.peer.ask("begin", cell=self._cell, target=target.peer.name, number=number)
        move = msgspec.convert(begun, Move)

        def why_not_yet() -> str | None:
            held = target.peer.state()
            if held["refused"]:
                raise InputError(f"{move.target}: {held['refused']}")
            if (held["record"]["unfinished"] or {}).get("move") != begun:
                raise ServiceError(f"another command has changed the move at {move.target}")
            if not held["is_holding"]:
                return f"{move.target} has not subscribed to the cell ({held['problem'] or 'no answer yet'})"
            facts = {
                "latest_held": held["latest_held"],
                "may_end": held["has_marker"],
                "ack_wait_s": ack_wait_s,
            }
            why: str | None = source.peer.ask("release", move=move, **facts)
            return why

        try:
            for other in self._instances.values():  # an earlier attempt may have had another target
                if other is not target and (earlier := other.move_of(self._cell, "expected")):
                    other.peer.ask("cancel", move=earlier)
            target.peer.ask("expect", move=move)
            self._say(
                f"{move.target} is subscribing to {move.cell}, while {move.source} goes on counting it."
            )
            self._wait(why_not_yet, timeout_s)
        except (InputError, TimeoutError) as error:
            for instance in (source, target):
                instance.peer.ask("cancel", move=move)
            kind = InputError if isinstance(error, InputError) else ServiceError
            raise kind(f"{error}. The cell stays with {move.source}") from None
        return move

    def _wait_until_counted(self, target: Peer, timeout_s: float) -> None:
        def why_not_yet() -> str | None:
            unfinished = target.state()["record"]["unfinished"]
            is_ours = unfinished and unfinished["move"]["cell"] == self._cell
            return f"{target.name} is counting the messages that it has held" if is_ours else None

        try:
            self._wait(why_not_yet, timeout_s)
        except TimeoutError:
            self._say(f"{target.name} has the cell, and goes on with those messages by itself.")

    def _wait(self, why_not_yet: Callable[[], str | None], timeout_s: float) -> None:
        started, said = time.monotonic(), None
        while why := why_not_yet():
            waited_s = time.monotonic() - started
            if waited_s > timeout_s:
                raise TimeoutError(f"after {timeout_s:g} s, {why}")
            if why != said and waited_s > _EXPLAIN_AFTER_S:
                self._say(f"Waiting, because {(said := why)}.")
            time.sleep(_POLL_S)

    def cancel(self) -> str:
        """Only until the source has released the cell."""
        self._look()
        states = "released", "expected", "importing", "catching_up"
        found = [one.move_of(self._cell, *states) for one in self._instances.values()]
        found += [one.leaving for one in self._instances.values() if one.leaving]
        moves = {move for move in found if move and move.cell == self._cell}
        for move in moves:
            self._needed(move.source).peer.ask("cancel", move=move)
            self._needed(move.target).peer.ask("cancel", move=move)
        if not moves and self._missing:
            raise ServiceError("; ".join(self._missing.values()))
        return (
            f"The move of {self._cell} is cancelled."
            if moves
            else f"The cell {self._cell} is not being moved."
        )


def _about_outbox(source: str, waiting: dict[str, Any]) -> str:
    if not waiting:
        return ""
    queues = ", ".join(f"{counted(depth, 'message')} for {name}" for name, depth in waiting.items())
    return f" The outbox of {source} still has {queues}. Keep {source} running until it has delivered them."
