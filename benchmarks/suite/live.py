"""The measurements that need a running publisher: memory over a soak, and the delay of an alert."""

import time
from dataclasses import dataclass
from itertools import islice

import numpy as np

from benchmarks.suite.rig import memory_mb, new_publisher, progress, publish
from benchmarks.suite.traffic import JOINTS
from tests.support.mosquitto import Peer
from tests.support.process import wait_for

SOAK_BACKLOG = 6000  # messages: more than the window, so the service is never idle
COLLISION_RULES = ("impact", "momentary_peak")


@dataclass(frozen=True)
class Soak:
    wall_s: float
    rss_mb: list[float]  # the median in each tenth of the telemetry
    peak_mb: float
    peak_with_report_mb: float
    learned: int


def soak(rig, ours, traffic):
    messages, sent, readings, started = iter(traffic), 0, [], time.monotonic()
    with new_publisher(rig) as publisher:
        for count in progress(ours, traffic.messages):
            readings.append((count, memory_mb(ours.pid, "VmRSS")))
            publish(publisher, islice(messages, count + SOAK_BACKLOG - sent))
            sent = count + SOAK_BACKLOG
    wall_s, peak_mb = time.monotonic() - started, memory_mb(ours.pid, "VmHWM")
    tenths = np.interp(np.linspace(0, traffic.messages, 1000), *np.transpose(readings)).reshape(10, -1)
    learned = sum(axis["dedoidal_state"] == "normal" for axis in ours.check()["axes"])
    return Soak(wall_s, np.median(tenths, axis=1).tolist(), peak_mb, memory_mb(ours.pid, "VmHWM"), learned)


@dataclass(frozen=True)
class Delays:
    seconds: list[float]
    samples_per_s: float  # what the publisher achieved


def plan_collisions(traffic, count):
    """The joint that is struck, by (robot, round): at random times, and no axis twice."""
    random, plan = np.random.default_rng(1), {}
    for robot in range(len(traffic.robots)):
        rounds = random.permutation(traffic.rounds).tolist()
        plan |= {(robot, round_): joint for joint, round_ in enumerate(rounds[: len(JOINTS)])}
    return dict(islice(plan.items(), count))


def alert_delays(rig, ours, traffic, samples_per_s, collisions):
    """From handing the frame to the publisher's client until a subscriber has the alert."""
    plan, struck_at = plan_collisions(traffic, collisions), {}
    with new_publisher(rig) as publisher, Peer(rig.broker.port) as listener:
        listener.listen("strainwatch/alerts/+/+/momentary_peak")
        started = time.monotonic()
        for nth in range(traffic.messages):
            round_, robot = divmod(nth, len(traffic.robots))
            joint = plan.get((robot, round_))
            frame = traffic.frame(robot, round_) if joint is None else traffic.collision(robot, round_, joint)
            time.sleep(max(0.0, started + nth * traffic.shape.samples / samples_per_s - time.monotonic()))
            if joint is not None:
                topic = f"strainwatch/alerts/{traffic.robots[robot]}/{JOINTS[joint]}/momentary_peak"
                struck_at[topic] = time.monotonic()
            publisher.client.publish(*frame, qos=1)
        achieved = traffic.samples / (time.monotonic() - started)

        def first_heard():
            heard_at = {message.topic: message.timestamp for message in listener.messages[::-1]}
            return heard_at if heard_at.keys() == struck_at.keys() else None

        heard_at = wait_for(first_heard, "an alert for each collision, and no other")
        list(progress(ours, traffic.messages))
    ours.check(COLLISION_RULES)
    return Delays([heard_at[topic] - struck_at[topic] for topic in struck_at], achieved)
