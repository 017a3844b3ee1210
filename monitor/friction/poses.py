"""Gives the windows of a joint with no torque signal the positions of the joints that load it.

Joints may arrive in separate messages, so a window waits until the others have reported that far.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from monitor.base.arrays import Bools, Floats, Ints
from monitor.config.fleet import Axis
from monitor.friction.frames import FRAME_S, Frames, Window, slots
from monitor.friction.load_terms import JointMotion, lifting_joints, load_terms
from monitor.friction.motion import Motion

# A joint is no longer waited for once both of these are passed.
MOST_WAITING_WINDOWS = 4
MOST_WAITED_BATCHES = 2
SPARE_POINTS = 600  # kept for a joint that lags, beyond those of the latest batches

_POINT_BYTES = 3 * 8  # time, position and input speed
_UNSEEN = np.array([np.inf])
_FRAME_EDGES_S = np.array([[-FRAME_S / 2], [FRAME_S / 2]])


@dataclass(slots=True)
class _Joint:
    max_gap_s: float
    chain: list["_Joint"]  # the robot's lifting joints, from the shoulder outward
    points: bytearray = field(default_factory=bytearray)  # appending to it is far cheaper than to an array
    newest_t: float = -np.inf
    is_absent: bool = False  # it sends no position, or has stopped
    latest_bytes: deque[int] = field(default_factory=lambda: deque(maxlen=MOST_WAITED_BATCHES + 1))
    batches: int = 0  # that it was in
    last_batch: int = -1
    waiting: list[tuple[int, Window]] = field(default_factory=list)  # each with the batch that ended it
    done_t: float = -np.inf  # its windows up to here need no more positions

    def track(self) -> Floats:
        """A view of the points, which cannot change while it is held."""
        return np.frombuffer(self.points, np.float64).reshape(-1, 3)

    def at(self, t: Floats, edges_t: Floats, reach_t: tuple[float, float]) -> JointMotion:
        """NaN where the joint was not observed. `edges_t` has the frames' beginnings, and their ends."""
        track = self.track()
        first, last = track[:, 0].searchsorted(reach_t).tolist()
        times, position_rad, input_rpm = track[max(first - 1, 0) : last + 1].T.copy()
        steps_s = np.concatenate((_UNSEEN, times[1:] - times[:-1], _UNSEEN))
        unseen = steps_s[times.searchsorted(t, side="right")] > self.max_gap_s + FRAME_S
        position_rad[1:] -= ((position_rad[1:] - position_rad[:-1]) / math.tau).round().cumsum() * math.tau
        angle_rad, rpm = np.interp(t, times, position_rad), np.interp(edges_t, times, input_rpm)
        angle_rad[unseen] = np.nan
        return JointMotion(angle_rad, (rpm[1] - rpm[0]) / FRAME_S)

    def trim(self) -> None:
        needed_t = min(joint.done_t for joint in self.chain) - self.max_gap_s
        used = max(int(self.track()[:, 0].searchsorted(needed_t)) - 1, 0) * _POINT_BYTES
        surplus = len(self.points) - sum(self.latest_bytes) - SPARE_POINTS * _POINT_BYTES
        del self.points[: max(used, surplus)]


class Poses:
    def __init__(self, axes: Sequence[Axis]) -> None:
        self._axes = axes
        self._chains = lifting_joints(axes)
        self._chain_of = np.full(len(axes), -1, dtype=np.intp)
        for nth, chain in enumerate(self._chains):
            self._chain_of[chain] = nth
        self._joints: dict[int, _Joint] = {}  # only of robots that send positions and lack a torque
        self._tracked = np.zeros(len(axes), dtype=np.bool_)
        self._last_slot = np.full(len(axes), np.nan)
        self._batch = 0
        self.waiting_axes: set[int] = set()

    def add(self, motion: Motion, *, same_batch: bool) -> list[Window]:
        """Keep a position for each fifth of a second that a fit needs. Gives the windows that it frees."""
        self._batch += not same_batch
        if motion.position_rad is not None:
            self._begin_tracking(motion, motion.position_rad)
        if not self._joints or not (tracked := self._tracked[motion.axes]).any():
            return []
        points, bounds = self._points(motion, tracked)
        data, times = memoryview(points.tobytes()), points[:, 0].tolist()
        starts, ends = bounds[:-1][tracked].tolist(), bounds[1:][tracked].tolist()
        for axis, start, end in zip(motion.axes[tracked].tolist(), starts, ends, strict=True):
            joint = self._joints[axis]
            if joint.last_batch != self._batch:
                joint.batches, joint.last_batch = joint.batches + 1, self._batch
                joint.latest_bytes.append(0)
            if start < end:
                if times[start] <= joint.newest_t:  # the clock has gone back
                    joint.points.clear()
                    joint.done_t = -np.inf
                joint.points += data[start * _POINT_BYTES : end * _POINT_BYTES]
                joint.latest_bytes[-1] += (end - start) * _POINT_BYTES
                joint.newest_t, joint.is_absent = times[end - 1], False
        chains = set(self._chain_of[motion.axes[tracked]].tolist()) if self.waiting_axes else ()
        waiting = [axis for nth in sorted(chains) for axis in self._chains[nth] if axis in self.waiting_axes]
        return [window for axis in waiting for window in self.release(axis)]

    def _begin_tracking(self, motion: Motion, position_rad: Floats) -> None:
        firsts = motion.bounds[:-1]
        new = (self._chain_of[motion.axes] >= 0) & ~self._tracked[motion.axes]
        if motion.torque_nm is not None:
            new &= np.isnan(motion.torque_nm[firsts])
        if motion.current_a is None or not new.any():
            return
        new &= np.logical_or.reduceat(np.isfinite(position_rad), firsts)
        for nth in set(self._chain_of[motion.axes[new]].tolist()):
            chain: list[_Joint] = []
            for axis in self._chains[nth]:
                chain.append(
                    self._joints.setdefault(axis, _Joint(self._axes[axis].settings.max_gap_s, chain))
                )
            self._tracked[self._chains[nth]] = True

    def _points(self, motion: Motion, tracked: Bools) -> tuple[Floats, Ints]:
        """The first sample with a position in each slot of time, and where each axis's points begin."""
        if motion.position_rad is None:
            return np.empty((0, 3)), np.zeros_like(motion.bounds)
        known = np.flatnonzero(np.repeat(tracked, np.diff(motion.bounds)) & np.isfinite(motion.position_rad))
        slot, edges = slots(motion.t[known]), np.searchsorted(known, motion.bounds)
        some = np.flatnonzero(np.diff(edges))
        before = np.roll(slot, 1)
        before[edges[some]] = self._last_slot[motion.axes[some]]
        self._last_slot[motion.axes[some]] = slot[edges[some + 1] - 1]
        kept = known[slot != before]
        points = np.column_stack((motion.t[kept], motion.position_rad[kept], motion.input_rpm[kept]))
        return points, np.searchsorted(kept, motion.bounds)

    def pass_on(self, windows: list[Window]) -> list[Window]:
        """The windows that can be fitted now that these have ended, each axis's in order."""
        if not self._joints:
            return windows
        passed: list[Window] = []
        for window in windows:
            if (joint := self._joints.get(window.axis)) is None:
                passed.append(window)
            else:
                joint.waiting.append((joint.batches, window))
                self.waiting_axes.add(window.axis)
                passed += self.release(window.axis, end=window.end)
        return passed

    def release(self, axis: int, *, give_up: bool = False, end: int | None = None) -> Iterator[Window]:
        """Those that waited. With `give_up`, all of them, with whatever positions there are."""
        joint = self._joints[axis]
        while joint.waiting:
            came_in, window = joint.waiting[0]
            frames = Frames(*window.frames.T)
            wants_pose = len(frames.t) > 0 and not np.isfinite(frames.torque_nm).all()
            behind = [
                other
                for other in joint.chain
                if wants_pose and not other.is_absent and other.newest_t < frames.t[-1] + FRAME_S / 2
            ]
            overdue = (
                len(joint.waiting) > MOST_WAITING_WINDOWS and joint.batches - came_in >= MOST_WAITED_BATCHES
            )
            if behind and not (give_up or overdue):
                return
            for other in behind:
                other.is_absent = not other.points or other.newest_t < frames.t[0]
            del joint.waiting[0]
            yield replace(window, end=end, load_terms=_terms(joint, frames.t) if wants_pose else None)
            joint.done_t = window.t
        self.waiting_axes.discard(axis)
        for other in joint.chain:
            other.trim()

    def forget(self, axis: int) -> None:
        if axis in self.waiting_axes:
            self._joints[axis].waiting.clear()
            self.waiting_axes.discard(axis)

    def serves(self, axis: int) -> bool:
        """Whether positions can stand in for the axis's torque."""
        return bool(self._chain_of[axis] >= 0)


def _terms(joint: _Joint, t: Floats) -> Floats | None:
    """From the shoulder outward, as far as the joints report."""
    known: list[JointMotion] = []
    edges_t, reach_t = t + _FRAME_EDGES_S, (t.min() - FRAME_S, t.max() + FRAME_S)
    for other in joint.chain:
        if other.is_absent or not other.points:
            break
        known.append(other.at(t, edges_t, reach_t))
    place = next(nth for nth, other in enumerate(joint.chain) if other is joint)
    return load_terms(known, place) if len(known) > max(place, 1) else None
