"""What stands in for a torque signal: the angles and accelerations of the joints that lift the arm.

Gravity on a joint is a sum of sines and cosines of the angles of the links beyond it, and each link's angle
is the sum of the joints' angles up to it. The fit finds the weights, so no mass, length or zero is needed.
"""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from monitor.base.arrays import Floats
from monitor.config.fleet import Axis

# Counted from 1 at the base. Arms with seven joints have one that rolls between each two of these.
_USUAL_NUMBERS = 2, 3, 4
_LIFTING_NUMBERS = {2: (1, 2), 7: (2, 4, 6)}  # by the count of joints


class JointMotion(NamedTuple):
    angle_rad: Floats
    rpm_per_s: Floats  # at the input


def lifting_joints(axes: Sequence[Axis]) -> list[list[int]]:
    """Each robot's shoulder, elbow and first wrist joint, by its model or else by the order of its axes."""
    robots: dict[str, list[Axis]] = {}
    for axis in axes:
        robots.setdefault(axis.robot, []).append(axis)
    chains = []
    for own in robots.values():
        if model := own[0].model:
            count, by_number = len(model.joints), {axis.joint.number: axis for axis in own if axis.joint}
        else:
            count, by_number = len(own), dict(enumerate(own, 1))
        numbers = takewhile(by_number.__contains__, _LIFTING_NUMBERS.get(count, _USUAL_NUMBERS))
        chains.append([by_number[number].index for number in numbers])
    return [chain for chain in chains if len(chain) > 1]


def load_terms(joints: Sequence[JointMotion], place: int) -> Floats:
    """A column for each term, for the joint at `place` among the lifting `joints`."""
    links = np.array([joint.angle_rad for joint in joints]).cumsum(axis=0)[place:]
    others = [joint.rpm_per_s / 1000 for nth, joint in enumerate(joints) if nth != place]
    bend = np.cos(joints[1].angle_rad)
    coupled = [joint.rpm_per_s / 1000 * bend for joint in joints[: 2 - place]] if place < 2 else []
    return np.concatenate((np.sin(links), np.cos(links), others + coupled)).T
