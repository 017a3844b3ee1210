"""Robot models: their joints, and what is known or assumed about each."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from monitor.base.errors import InputError
from monitor.gears.codes import normal_form
from monitor.gears.suggest import SUGGESTIONS

Family = Literal["ur"]  # robots whose signals get a treatment of their own
FixedPart = Literal["circular_spline", "flexspline"]


@dataclass(frozen=True, slots=True)
class Joint:
    name: str
    number: int  # counted from 1 at the robot's base
    max_torque_nm: float | None = None
    max_speed_deg_s: float | None = None
    ros_names: tuple[str, ...] = ()  # in JointState messages; the most usual first
    ratio: float | None = None
    fixed: FixedPart | None = None
    torque_per_amp: float | None = None
    assumed_gear: str | None = None
    evidence: str | None = None  # why that gear is assumed

    def has_ros_name(self, name: str) -> bool:
        """A driver may put a prefix before the name, as in left_elbow_joint."""
        return any(name == own or name.endswith((f"_{own}", f"/{own}")) for own in self.ros_names)


@dataclass(frozen=True, slots=True)
class RobotModel:
    name: str
    joints: tuple[Joint, ...]
    maker: str = "unknown"
    family: Family | None = None
    aliases: tuple[str, ...] = ()
    speed_unit: str = "rad/s"
    position_unit: str = "rad"
    source: str | None = None  # of the joints' limits

    def ros_joints(self, names: Iterable[str]) -> dict[str, Joint]:
        """The joint for each name that is of this arm. An arm's names share one prefix, or have none."""
        arms: dict[str, dict[str, Joint]] = {}
        for name in names:
            for joint in self.joints:
                if joint.has_ros_name(name):
                    prefix = min((name.removesuffix(own) for own in joint.ros_names), key=len)
                    arms.setdefault(prefix, {})[name] = joint
        most = max(map(len, arms.values()), default=0)
        whole = [prefix for prefix, joints in arms.items() if len(joints) == most]
        if len(whole) > 1 and "" not in whole:
            raise InputError(
                f"the data has the joints of several arms, with the prefixes {', '.join(whole)}; choose one "
                "arm with files.axis_names"
            )
        return arms[min(whole)] if whole else {}

    def torque_per_amp(self, joint: Joint) -> float | None:
        like = self.like_joint(joint) if self.family == "ur" else None
        return joint.torque_per_amp or (like.torque_per_amp if like else None)

    def like_joint(self, joint: Joint) -> Joint | None:
        """Another joint of the same torque class, and so with the same motor, that gravity loads."""
        alike = (other for other in self.joints[1:] if other.max_torque_nm == joint.max_torque_nm)
        first = next(alike, None) if joint.max_torque_nm else None
        return None if first == joint else first


def model_key(name: str) -> str:
    return normal_form(name).replace("-", "")


def find_model(name: str, models: Iterable[RobotModel]) -> RobotModel:
    """By its name or an alias, with or without its maker, in any letter case and spacing."""
    models = list(models)
    spellings = {
        model_key(f"{maker} {own}"): model
        for model in models
        for maker in ("", model.maker)
        for own in (*model.aliases, model.name)
    }
    spellings |= {model_key(model.name): model for model in models}
    key = model_key(name)
    if key in spellings:
        return spellings[key]
    close = difflib.get_close_matches(key, spellings, n=4 * SUGGESTIONS)
    close += [spelling for spelling in spellings if len(key) > 2 and key in spelling]
    nearest = list(dict.fromkeys(spellings[spelling].name for spelling in close))[:SUGGESTIONS]
    hint = f"; the nearest {'is' if len(nearest) == 1 else 'are'} {', '.join(nearest)}" if nearest else ""
    raise InputError(
        f"unknown robot model {name!r}{hint}. `strainwatch catalog robots` shows the known ones, "
        "and models of your own go in a file listed under `catalogs`"
    )
