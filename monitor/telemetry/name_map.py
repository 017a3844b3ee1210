"""From a source's names for robots and axes to the fleet's."""

from contextlib import suppress

from monitor.base.errors import InputError
from monitor.config.fleet import Axis
from monitor.config.load import Config
from monitor.config.sources import Source
from monitor.telemetry.rejection import unknown
from monitor.telemetry.topics import topic_filter


class NameMap:
    """Raises InputError if the source names a robot or an axis that is not configured."""

    def __init__(self, config: Config, nth: int) -> None:
        self.source: Source = config.settings.sources[nth]
        self._config, self._place = config, f"{config.path}: sources.{nth}"
        self._check_names()

    def robot(self, theirs: str | None) -> dict[str, Axis] | None:
        """The robot's axes; None for a robot that another instance watches."""
        name = self.source.robot or self.source.robot_names.get(theirs or "", theirs or "")
        if name not in self._config.settings.robots:
            raise unknown("robot", name)
        return self._config.fleet.robots.get(name)

    def axis(self, axes: dict[str, Axis], theirs: str | None) -> Axis | None:
        """None for a joint that `axis_names` leaves out, such as a gripper's."""
        name = self.source.axis or self.source.axis_names.get(theirs or "", theirs or "")
        if name in axes:
            return axes[name]
        if self.source.axis_names and theirs not in self.source.axis_names:
            return None
        for axis in axes.values():
            if axis.joint and name in axis.joint.ros_names:
                return axis
        raise unknown("axis", name)

    def their_axes(self, axes: dict[str, Axis]) -> dict[str, Axis]:
        renamed = {theirs: axes[ours] for theirs, ours in self.source.axis_names.items() if ours in axes}
        taken = {*self.source.axis_names.values(), *self.source.axis_names}
        return {**{name: axis for name, axis in axes.items() if name not in taken}, **renamed}

    def their_robots(self) -> list[str]:
        """Every name by which the source may mean a robot of this fleet."""
        robots, names = self._config.fleet.robots, self.source.robot_names
        return [theirs for theirs in {**robots, **names} if names.get(theirs, theirs) in robots]

    def filters(self, pattern: str) -> list[str]:
        fleet = self._config.fleet
        if self.source.robot and self.source.robot not in fleet.robots:
            return []
        if fleet.partial and "{robot}" in pattern:
            return [topic_filter(pattern.replace("{robot}", theirs)) for theirs in self.their_robots()]
        return [topic_filter(pattern)]

    def _check_names(self) -> None:
        source, settings = self.source, self._config.settings
        for key, name in _named("robot", source.robot, source.robot_names):
            if name not in settings.robots:
                raise InputError(f"{self._place}.{key}: no robot {name!r} is configured")
        if "{robot}" in source.topic and any(set(name) & set("/+#") for name in source.robot_names):
            raise InputError(f"{self._place}.robot_names: a name in a topic must not contain '/', '+' or '#'")
        robots = [settings.robots[source.robot]] if source.robot else settings.robots.values()
        types = [settings.types[robot.type] for robot in robots if robot.type in settings.types]
        axes = {axis for owner in (*robots, *types) for axis in owner.axes}
        models = {owner.model for owner in (*robots, *types) if owner.model}
        with suppress(InputError):  # an unknown model is the concern of the instance that watches it
            axes |= {joint.name for model in models for joint in self._config.catalog.robot(model).joints}
        for key, name in _named("axis", source.axis, source.axis_names):
            if name not in axes:
                whose = f"robot {source.robot!r} has no" if source.robot else "no robot has an"
                raise InputError(f"{self._place}.{key}: {whose} axis {name!r}")
        if "position" in source.signals and source.needs_position_unit:
            self._check_position_unit()

    def _check_position_unit(self) -> None:
        source = self.source
        axes = [axis for axis in self._config.fleet.axes if source.robot in (None, axis.robot)]
        if axes and not any(axis.settings.position_unit for axis in axes if source.axis in (None, axis.name)):
            raise InputError(
                f'{self._place}.signals.position: give the axes a position_unit ("rad", "deg" or "rev")'
            )


def _named(kind: str, fixed: str | None, names: dict[str, str]) -> list[tuple[str, str]]:
    renamed = [(f"{kind}_names.{theirs}", ours) for theirs, ours in names.items()]
    return [(kind, fixed), *renamed] if fixed else renamed
