"""The names of a fleet's axes, ready for sorting, filtering and searching."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from monitor.base.arrays import Bools, Ints
from monitor.gears.gear import UNKNOWN_GEAR


class NamedAxis(Protocol):
    """An axis of this instance, or one that another instance has described."""

    @property
    def robot(self) -> str: ...
    @property
    def name(self) -> str: ...
    @property
    def cell(self) -> str | None: ...
    @property
    def type(self) -> str | None: ...
    @property
    def asset(self) -> str | None: ...
    @property
    def gear_code(self) -> str | None: ...
    @property
    def gear_basis(self) -> str | None: ...


class Labels:
    """One kind of name for each axis, as a number that sorts the way people count: r2 before r10."""

    def __init__(self, of_axes: Sequence[str]) -> None:
        self.names = sorted(set(of_axes), key=_as_counted)
        self._numbers = {name: number for number, name in enumerate(self.names)}
        self.codes: Ints = np.array([self._numbers[name] for name in of_axes], np.intp)

    def having(self, name: str) -> Bools:
        found: Bools = self.codes == self._numbers.get(name, -1)
        return found


def _as_counted(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


class FleetIndex:
    """What changes only with the configuration."""

    def __init__(self, axes: Sequence[NamedAxis]) -> None:
        self.axes = axes
        self.cells = Labels([axis.cell or "" for axis in axes])
        self.robots = Labels([axis.robot for axis in axes])
        self.gears = Labels([axis.gear_code or UNKNOWN_GEAR for axis in axes])
        self.assumed = np.array([axis.gear_basis == "assumed" for axis in axes], np.bool_)
        self.by_name: Ints = np.argsort(self.robots.codes, kind="stable")
        self.index: dict[tuple[str | None, str | None], int] = {
            (axis.robot, axis.name): nth for nth, axis in enumerate(axes)
        }

    @cached_property
    def _texts(self) -> list[str]:
        names = (
            (f"{axis.robot}/{axis.name}", axis.cell, axis.type, axis.gear_code or UNKNOWN_GEAR, axis.asset)
            for axis in self.axes
        )
        return ["\n".join(filter(None, some)).casefold() for some in names]

    def matching(self, word: str) -> Bools:
        return np.array([word in text for text in self._texts], np.bool_)
