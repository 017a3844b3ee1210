"""What the engine needs from outside itself: a long memory, and a way to be saved."""

from collections.abc import Sequence
from typing import Any, Generic, Protocol, TypeVar

from monitor.arrays import Floats
from monitor.engine.ledgers import HELD_SIGNALS
from monitor.engine.table import Table
from monitor.wear.impact import Overload

# A seam is an interval that a late message may fall into, with the sample that opens it.
SEAM_COLUMNS = ("axis", "epoch", "is_gap", "end_t", *HELD_SIGNALS)


class SeamMemory(Protocol):
    def add(self, seams: Table) -> None: ...

    def open_between(self, axis: int, epoch: float, start_t: float, end_t: float) -> Table:
        """The gaps, and this epoch's recent seams, that reach into the span, in time order."""

    def usual_length_s(self, axis: int) -> float: ...

    def close(self, axis: int, t: float) -> None:
        """The seam that starts at `t` is being filled."""

    def close_from(self, axis: int, t: float) -> None:
        """The clock has gone back to `t`, so later gaps no longer mean what they did."""

    def witnesses(self, axis: int, start_t: float, end_t: float) -> Floats:
        """Rows of (t, fingerprint) for some of the samples counted in the span."""


class ImpactLog(Protocol):
    def revise(self, axis: int, old: Sequence[Overload], new: Sequence[Overload], trace: Floats) -> None:
        """Replace `old` by `new`. `trace` has rows of (t, torque, speed) to add to their waveforms."""


class Saved(Protocol):
    """A part of the state that changes seldom, kept as one JSON document for each axis."""

    def take_changed(self) -> set[int]: ...

    def dump(self, axis: int) -> Any: ...

    def load(self, axis: int, dumped: Any, /) -> None: ...


V = TypeVar("V")


class PerAxis(Generic[V]):
    """A value for some of the axes, with a note of which have changed since they were saved."""

    def __init__(self) -> None:
        self._values: dict[int, V] = {}
        self._changed: set[int] = set()

    def _put(self, axis: int, value: V) -> None:
        self._values[axis] = value
        self._changed.add(axis)

    def forget(self, axis: int) -> None:
        if self._values.pop(axis, None) is not None:
            self._changed.add(axis)

    def take_changed(self) -> set[int]:
        changed, self._changed = self._changed, set()
        return changed
