"""The robots and axes to watch, with their gears looked up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from monitor.alerts.rules import Rule
from monitor.base.errors import InputError
from monitor.config.assumption import Assumption
from monitor.config.axis import AxisSettings
from monitor.config.schedule import ScheduledJob
from monitor.gears.gear import Gear, Lubricant
from monitor.gears.robots import Family, Joint, RobotModel


@dataclass(frozen=True, slots=True)
class Axis:
    index: int
    robot: str
    name: str
    cell: str | None
    type: str | None
    settings: AxisSettings
    gear: Gear  # `Gear.unknown` where none is known
    lubricant: Lubricant
    rules: Mapping[str, Rule]
    model: RobotModel | None = None  # of its robot
    joint: Joint | None = None  # its place in that model: its number and its ROS names
    assumption: Assumption | None = None  # set if the gear is assumed
    torque_per_amp_basis: Literal["stated", "model"] | None = None  # of `settings.torque_per_amp`
    robot_schedule: Mapping[str, ScheduledJob] = field(default_factory=dict)  # on a robot's first axis only
    asset: str | None = None  # its robot's asset number
    in_file: "Axis | None" = None  # as the file has it, while that still names a gear that was replaced

    @property
    def label(self) -> str:
        return f"{self.robot}/{self.name}"

    @property
    def kind(self) -> str | None:
        """What like robots share: their model, or else their type."""
        return f"model {self.model.name}" if self.model else self.type and f"type {self.type}"

    @property
    def place(self) -> tuple[str, str]:
        """Where it stands: in a cell, or else only on its robot."""
        return ("cell", self.cell) if self.cell else ("robot", self.robot)

    @property
    def family(self) -> Family | None:
        return self.model.family if self.model and self.joint else None

    @property
    def gear_basis(self) -> Literal["stated", "assumed"] | None:
        return "assumed" if self.assumption else "stated" if self.gear.is_known else None

    @property
    def gear_code(self) -> str | None:
        return self.gear.model if self.gear.is_known else None

    @property
    def names(self) -> dict[str, str | None]:
        place = {"cell": self.cell, "robot": self.robot, "axis": self.name, "asset": self.asset}
        return place | {"gear": self.gear_code, "gear_basis": self.gear_basis}

    def caveat(self, rule: Rule) -> str:
        return self.assumption.caveat(rule, self.lubricant) if self.assumption else ""

    @property
    def reduction(self) -> float:
        """Input turns per output turn."""
        return self.gear.ratio + (self.settings.fixed == "flexspline")


class Fleet:
    def __init__(self, axes: Sequence[Axis], *, partial: bool = False) -> None:
        self.axes = tuple(axes)
        self.partial = partial  # other instances watch the rest of the file's robots
        self.robots: dict[str, dict[str, Axis]] = {}
        self.places: dict[tuple[str, str], list[Axis]] = {}
        for axis in self.axes:
            self.places.setdefault(axis.place, []).append(axis)
            self.robots.setdefault(axis.robot, {})[axis.name] = axis

    def robot(self, name: str) -> dict[str, Axis]:
        if name not in self.robots:
            raise InputError(f"no robot {name!r} is configured; there are: {_some(list(self.robots))}")
        return self.robots[name]

    def find(self, label: str) -> Axis:
        """The axis written as ROBOT/AXIS."""
        robot, slash, name = label.partition("/")
        if not slash:
            raise InputError(f"{label!r} is not the name of an axis; write ROBOT/AXIS")
        axes = self.robot(robot)
        if name not in axes:
            raise InputError(f"robot {robot!r} has no axis {name!r}; it has: {_some(list(axes))}")
        return axes[name]


def _some(names: list[str]) -> str:
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
