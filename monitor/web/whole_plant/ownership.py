"""Which instance watches each axis, and every reason why the picture of the plant is incomplete."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from monitor.base.numbers import counted
from monitor.web.whole_plant.reader import Reading
from monitor.web.whole_plant.share import SharedAxis
from monitor.web.words import listed, sentence

_OLDER = (
    "runs an older version. It reports no scheduled jobs, and does not check its telemetry as this one does"
)
_OTHER_FILE = "has a fleet file whose cells, robots or axes differ from those in the file of this instance"
_NOT_LISTED = "is not listed in [instances], so the other instances do not see its axes"


class Copy(NamedTuple):
    """An axis as one instance has it."""

    reading: Reading
    position: int


@dataclass(slots=True)
class OwnedAxis:
    axis: SharedAxis
    copies: list[Copy] = field(default_factory=list)
    doubt: str | None = None  # a sentence

    @property
    def is_missing(self) -> bool:
        return len(self.copies) != 1


@dataclass(frozen=True, slots=True)
class InstanceState:
    name: str
    state: Literal["ok", "doubtful", "missing"]
    problem: str | None
    read_at: float | None
    cells: list[str]
    axes: int | None


class Ownership:
    """`in_file` are the axes of this instance's fleet file. An axis that only another file has counts too."""

    def __init__(
        self, readings: Sequence[Reading], in_file: Sequence[SharedAxis], digest: str, unlisted: str | None
    ) -> None:
        self.instances = [_state(reading, digest, reading.name == unlisted) for reading in readings]
        owned = {(axis.robot, axis.name): OwnedAxis(axis) for axis in in_file}
        for reading, instance in zip(readings, self.instances, strict=True):
            doubt = instance.problem and f"The figures from the instance {instance.name} are doubtful."
            for position, axis in enumerate(reading.share.axes if reading.share else ()):
                one = owned.setdefault((axis.robot, axis.name), OwnedAxis(axis))
                one.axis, one.doubt = axis, doubt
                one.copies.append(Copy(reading, position))
        self.axes = list(owned.values())
        self.missing_count = sum(one.is_missing for one in self.axes)
        self.problems = [one.problem for one in self.instances if one.problem] + self._explain_missing()

    def _explain_missing(self) -> list[str]:
        """Gives a sentence for each cause, and notes the cause on its axes."""
        watching = {cell: one.name for one in self.instances for cell in one.cells}
        by_cause: dict[tuple[tuple[str, ...], str | None], list[OwnedAxis]] = {}
        for one in self.axes:
            if one.is_missing:
                owners = tuple(copy.reading.name for copy in one.copies)
                lacking = None if owners else watching.get(one.axis.cell or "")
                by_cause.setdefault((owners, lacking), []).append(one)
        present = {one.axis.robot for one in self.axes if one.copies}
        problems = []
        for (owners, lacking), axes in by_cause.items():
            what = _places([one.axis for one in axes], present, whole_cells=not lacking)
            if owners:
                cause = f"The instances {listed(owners)} {'all' if owners[2:] else 'both'} watch "
                end = ". Each axis must have only one instance, or its notifications are sent twice."
            elif lacking:
                cause, end = f"The instance {lacking} does not watch ", ", although it watches the same cell."
            else:
                cause, end = "No instance that answers watches ", "."
            problems.append(f"{cause}{what} ({counted(len(axes), 'axis', 'axes')}){end}")
            for one in axes:
                one.doubt = f"{cause}this axis."
        return problems


def _places(axes: Sequence[SharedAxis], present_robots: set[str], *, whole_cells: bool) -> str:
    """Such as "the cells a and b and the robot r9"."""
    names: dict[tuple[str, str], dict[str, None]] = {}
    for axis in axes:
        if axis.cell and whole_cells:
            kind, name = ("cell", "cells"), axis.cell
        elif axis.freshness == "missing" and axis.robot in present_robots:
            kind, name = ("axis", "axes"), f"{axis.robot}/{axis.name}"
        else:
            kind, name = ("robot", "robots"), axis.robot
        names.setdefault(kind, {})[name] = None
    return ", and ".join(f"the {kind[len(some) > 1]} {listed(list(some))}" for kind, some in names.items())


def _state(reading: Reading, digest: str, is_unlisted: bool) -> InstanceState:
    name, share = reading.name, reading.share
    if share is None:
        return InstanceState(name, "missing", f"The instance {name} {reading.problem}.", None, [], None)
    causes = (
        share.problem and f"counts no telemetry now. {sentence(share.problem)}",
        reading.problem,
        is_unlisted and _NOT_LISTED,
        _OLDER if share.fleet_digest is None else share.fleet_digest != digest and _OTHER_FILE,
    )
    problem = " ".join(f"The instance {name} {cause}." for cause in causes if cause) or None
    cells = list(dict.fromkeys(axis.cell for axis in share.axes if axis.cell))
    return InstanceState(name, "doubtful" if problem else "ok", problem, reading.at, cells, len(share.axes))
