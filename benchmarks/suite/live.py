"""The delay of an alert under a steady load."""

import time
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from benchmarks.suite.ours import Ours
from benchmarks.suite.race import wait_for_samples
from benchmarks.suite.rig import PATIENCE_S, BenchmarkError, in_turn, new_publisher, new_rig
from benchmarks.suite.traffic import JOINTS, Traffic
from tests.support.mosquitto import Peer

COLLISION_RULES = ("impact", "momentary_peak")


class AlertListener(Peer):
    def __init__(self, rig, robot="+"):
        super().__init__(rig.broker.port)
        self.listen(f"strainwatch/alerts/{robot}/+/momentary_peak")

    def delays_s(self, struck_at, timeout_s):
        """`struck_at` has, by (robot, axis), when each collision was sent. None if an alert does not come."""
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            heard_at = {tuple(one.topic.split("/")[2:4]): one.timestamp for one in self.messages[::-1]}
            if heard_at.keys() >= struck_at.keys():
                return [heard_at[axis] - struck_at[axis] for axis in struck_at]
            time.sleep(0.05)
        return None


@dataclass(frozen=True)
class Delays:
    seconds: list[float]
    samples_per_s: float  # what the publisher achieved


def plan_collisions(traffic):
    """The joint that is struck, by (robot, round of frames): at random times, and no axis twice."""
    random, plan = np.random.default_rng(1), {}
    for robot in range(len(traffic.robots)):
        rounds = random.permutation(traffic.rounds).tolist()
        plan |= {(robot, round_): joint for joint, round_ in enumerate(rounds[: len(JOINTS)])}
    return plan


class LoadedService:
    def __init__(self, stack, protocol, checkout, traffic):
        rig, self._traffic = stack.enter_context(new_rig(protocol)), traffic
        self._ours = stack.enter_context(Ours(rig, checkout, "alert", traffic.fleet_settings(), traffic))
        self._publisher = stack.enter_context(new_publisher(rig))
        self._listener = stack.enter_context(AlertListener(rig))
        self._plan = plan_collisions(traffic)

    def run(self, messages, samples_per_s):
        """`messages` is a range of their numbers."""
        traffic, struck_at, started = self._traffic, {}, time.monotonic()
        for sent, nth in enumerate(messages):
            round_, robot = divmod(nth, len(traffic.robots))
            joint = self._plan.get((robot, round_))
            frame = traffic.frame(robot, round_) if joint is None else traffic.collision(robot, round_, joint)
            time.sleep(max(0.0, started + sent * traffic.shape.samples / samples_per_s - time.monotonic()))
            if joint is not None:
                struck_at[traffic.robots[robot], JOINTS[joint]] = time.monotonic()
            self._publisher.client.publish(*frame, qos=1)
        achieved = len(messages) * traffic.shape.samples / (time.monotonic() - started)
        if not struck_at:
            raise BenchmarkError("a round holds no collision; raise --size")
        if (delays_s := self._listener.delays_s(struck_at, PATIENCE_S)) is None:
            raise BenchmarkError(f"{self._ours.name} did not announce every collision")
        wait_for_samples(self._ours, messages.stop * traffic.shape.samples)
        return Delays(delays_s, achieved)

    def check(self):
        if len({message.topic for message in self._listener.messages}) != len(self._plan):
            raise BenchmarkError(f"{self._ours.name} announced a collision that did not happen")
        self._ours.check(COLLISION_RULES)


def alert_delays(checkouts, protocol, work, samples_per_s, round_s, rounds):
    """For each checkout, the `Delays` of each round."""
    # The fleet stays as it was at full load, so its clock runs faster than ours.
    seconds = rounds * round_s * samples_per_s / (work.axes * work.shape.rate_hz)
    with ExitStack() as stack:
        found = {}
        for checkout in checkouts:
            traffic = Traffic(work.shape, work.axes, seconds)
            found[LoadedService(stack, protocol, checkout, traffic)] = []
        for nth in range(rounds):
            messages = range(traffic.messages * nth // rounds, traffic.messages * (nth + 1) // rounds)
            for service in in_turn(found, nth):
                found[service].append(service.run(messages, samples_per_s))
        for service in found:
            service.check()
    return list(found.values())
