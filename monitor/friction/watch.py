"""The friction check of a whole fleet."""

from collections.abc import Sequence
from typing import Any

from monitor.config.fleet import Axis
from monitor.friction.motion import Motion
from monitor.friction.verdict import Verdict


class FrictionWatch:
    def __init__(self, axes: Sequence[Axis]) -> None:
        self._verdicts = [Verdict()] * len(axes)
        self._frozen = [False] * len(axes)
        self._changed: set[int] = set()

    def observe(self, motion: Motion) -> list[tuple[int, float, Verdict]]:
        return []

    def verdict(self, axis: int) -> Verdict:
        return self._verdicts[axis]

    def describe(self, axis: int) -> dict[str, Any]:
        return self.dump(axis)

    def rebaseline(self, axis: int, *, replaced: bool) -> None:
        self.freeze(axis, False)

    def freeze(self, axis: int, frozen: bool) -> None:
        self._frozen[axis] = frozen
        self._changed.add(axis)

    def dump(self, axis: int) -> dict[str, Any]:
        return {"frozen": self._frozen[axis]}

    def load(self, axis: int, dumped: dict[str, Any]) -> None:
        self._frozen[axis] = dumped["frozen"]

    def take_changed(self) -> set[int]:
        changed, self._changed = self._changed, set()
        return changed
