"""The tables of a catalogue file that add or change a robot model."""

from dataclasses import replace
from typing import Annotated

from pydantic import AfterValidator, Field

from monitor.base.errors import InputError
from monitor.base.settings import Settings
from monitor.gears.entries import GearEntry, LubricantEntry, Name, Rating, Ratio
from monitor.gears.robots import Family, FixedPart, Joint, RobotModel
from monitor.samples.units import PositionUnit, SpeedUnit


def _topic_level(name: str) -> str:
    if set(name) & set("/+#"):
        raise ValueError(
            "an axis's name is one level of an MQTT topic, so it must not contain '/', '+' or '#'"
        )
    return name


class JointEntry(Settings):
    max_torque_nm: Rating | None = None
    max_speed_deg_s: Rating | None = None
    ros_names: tuple[Name, ...] | None = None
    ratio: Ratio | None = None
    fixed: FixedPart | None = None
    torque_per_amp: Rating | None = None
    assumed_gear: str | None = None
    evidence: str | None = None

    def over(self, joint: Joint) -> Joint:
        if self.assumed_gear is not None:  # the old evidence does not speak for another gear
            joint = replace(joint, evidence=None)
        return replace(joint, **self.model_dump(exclude_none=True))


class RobotEntry(Settings):
    based_on: str | None = None
    maker: Name | None = None
    family: Family | None = None
    aliases: tuple[Name, ...] | None = None
    speed_unit: SpeedUnit | None = None
    position_unit: PositionUnit | None = None
    source: str | None = None
    axes: dict[Annotated[Name, AfterValidator(_topic_level)], JointEntry] = Field(default_factory=dict)

    def over(self, model: RobotModel) -> RobotModel:
        joints = {joint.name: joint for joint in model.joints}
        for name, entry in self.axes.items():
            joints[name] = entry.over(joints.get(name) or Joint(name, len(joints) + 1))
        if not joints:
            raise InputError("a new robot model needs its axes, or based_on")
        given = self.model_dump(exclude_none=True, exclude={"based_on", "axes"})
        return replace(model, joints=tuple(joints.values()), **given)


class CatalogFile(Settings):
    gears: dict[Name, GearEntry] = Field(default_factory=dict)
    lubricants: dict[Name, LubricantEntry] = Field(default_factory=dict)
    robots: dict[Name, RobotEntry] = Field(default_factory=dict)
