"""Fits a draft to a robot model: with no data, or to the axes that the data has."""

import re
from collections.abc import Sequence

from monitor.base.errors import InputError
from monitor.config.fitting import MODEL_FACTS
from monitor.gears.robots import RobotModel
from monitor.onboarding.init.draft import Draft, Table, is_gripper

_UNITS = ("speed_unit", "position_unit")
# Defaults that describe how signals are sent, and so may not suit a robot that is added.
_OF_SIGNALS = ("torque_unit", "torque_side", "current_unit", "scale", "offset", "columns", "position_wrap")


def draft_model(draft: Draft, model: RobotModel, robot: str, url: str | None) -> None:
    for joint in model.joints:
        draft.add_axis(robot, joint.name)
    if url is None:
        return
    if "://" not in url and model.family == "ur":
        url = f"rtde://{url}"
    if url.startswith("rtde://") and model.family != "ur":
        raise InputError(
            f"--connect: RTDE is for Universal Robots; read a {model.name} with ws:// or opc.tcp://"
        )
    draft.connect = url
    if url.startswith(("ws://", "wss://")):
        draft.connect = {"url": url} | ({"effort": draft.files["effort"]} if "effort" in draft.files else {})
        if model.family == "ur" and "effort" not in draft.files:
            draft.notes.append(
                'add effort = "torque" to the robot\'s connect, or "current" if its driver sends amperes'
            )
    if url.startswith("opc.tcp://"):
        draft.connect = {"url": url}
        draft.notes.append(
            "OPC UA needs each axis's nodes under connect.nodes; "
            f"`strainwatch check --browse {robot}` lists them"
        )


def settle_defaults(draft: Draft, model: RobotModel, existing: Table | None) -> None:
    """Move to the axes what [defaults] cannot give them. `existing` is that of a file that is added to."""
    own = {
        key: draft.defaults.pop(key)
        for key in list(draft.defaults)
        if existing is not None or key in MODEL_FACTS
    }
    usual = {"speed_unit": model.speed_unit, "position_unit": model.position_unit, "speed_side": "output"}
    kept = {key: value for key, value in usual.items() if (existing or {}).get(key, value) != value}
    for table in draft.axes.values():
        table |= kept | own | table
    if inherited := [key for key in _OF_SIGNALS if key in (existing or {}) and key not in own]:
        draft.notes.append(f"[defaults] sets {', '.join(inherited)}, which also applies to the new robot")


def match_axes(draft: Draft, model: RobotModel, given: Table) -> None:
    """Give the data's axes the model's names. `given` holds the defaults that the user asked for."""
    if draft.is_rtde and model.family != "ur":
        raise InputError(
            f"the recording is a Universal Robots log, so it cannot come from a {model.name}; check --model"
        )
    for key in _UNITS:  # the model's hold, and a file that states its own is converted
        if key not in given:
            draft.defaults.pop(key, None)
    theirs = list(draft.axes)
    by_name = _by_name(theirs, model)
    matched = by_name or _by_number(theirs, model)
    if not matched:
        ours = ", ".join(joint.name for joint in model.joints)
        raise InputError(
            f"the data's axes ({', '.join(theirs[:12])}) cannot be matched with those of a "
            f"{model.name} ({ours}). Check the model, or "
            "leave it out and let `strainwatch init` ask for each gear"
        )
    if not by_name and not draft.is_rtde:
        pairs = ", ".join(f"{old} is {new}" for old, new in matched.items())
        draft.notes.append(f"the axes are matched by their numbers: {pairs}")
    if left_out := [name for name in theirs if name not in matched]:
        draft.notes.append(f"{', '.join(left_out)} is left out, since a {model.name} has no such axis")
    ros_names = {name for joint in model.joints for name in joint.ros_names}
    draft.rename_axes({name: matched.get(name) for name in theirs}, self_evident=ros_names)


def _by_name(names: Sequence[str], model: RobotModel) -> dict[str, str]:
    if of_ros := model.ros_joints(names):
        return {name: joint.name for name, joint in of_ros.items()}
    ours = {_plain(joint.name): joint.name for joint in model.joints}
    found = {name: ours[_plain(name)] for name in names if _plain(name) in ours}
    # j0 to j6 are not a model's j1 to j6 and one more.
    return found if all(name in found or is_gripper(name) for name in names) else {}


def _by_number(names: Sequence[str], model: RobotModel) -> dict[str, str]:
    """Only a whole arm tells whether its joints are counted from 0 or from 1."""
    numbered = [(re.fullmatch(r"(\D*)(\d{1,3})", name), name) for name in names if not is_gripper(name)]
    if len({match[1] if match else None for match, _ in numbered}) != 1 or len(numbered) != len(model.joints):
        return {}
    in_order = sorted((int(match[2]), name) for match, name in numbered if match)
    return {name: joint.name for (_, name), joint in zip(in_order, model.joints, strict=False)}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
