"""The broker, the publisher, and readings of a process."""

import math
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import psutil

from monitor.mqtt.subscriber import RECEIVE_MAXIMUM
from tests.support.mosquitto import Mosquitto, Peer

# Not the system's temporary folder: that may be in memory, where a durable commit costs nothing.
WORK = Path(__file__).parents[1] / ".work"
CHECKOUT = Path(__file__).parents[2]
WINDOW = RECEIVE_MAXIMUM
TOLERANCE = 1e-6
# A Unix time in 64 bits has steps of 0.24 µs. That shows in a blow of 10 ms, and in a very short trial.
COARSE_TOLERANCE, SHORT_S = 3e-5, 10
PATIENCE_S = 60


class BenchmarkError(Exception):
    """The measurement cannot be trusted."""


@dataclass(frozen=True)
class Rig:
    folder: Path
    broker: Mosquitto
    protocol: str


@contextmanager
def new_rig(protocol):
    WORK.mkdir(exist_ok=True)
    # Node-RED sends no Receive Maximum, so on MQTT 5 too its window is the broker's setting.
    settings = f"allow_anonymous true\nmax_inflight_messages {WINDOW}"
    with (
        tempfile.TemporaryDirectory(prefix="run-", dir=WORK) as folder,
        Mosquitto(Path(folder) / "broker", settings) as broker,
    ):
        yield Rig(Path(folder), broker, protocol)


def in_turn(sides, nth_round):
    """The order changes with each round, so that no side always comes first."""
    return list(sides)[:: -1 if nth_round % 2 else 1]


def new_publisher(rig):
    return Peer(rig.broker.port, lambda client: client.max_inflight_messages_set(0))


def publish(publisher, messages):
    """At QoS 1. Returns once the broker has them all."""
    messages = iter(messages)
    while sent := [publisher.client.publish(*message, qos=1) for message in islice(messages, 500)]:
        sent[-1].wait_for_publish(PATIENCE_S)
        if not sent[-1].is_published():
            raise BenchmarkError("the broker takes no more messages")


def cpu_s(pid):
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system


def memory_mb(pid, field):
    """Resident memory: VmRSS is the present and VmHWM the peak."""
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status[field].split()[0]) * 1024 / 1e6


def reset_peak(pid):
    Path(f"/proc/{pid}/clear_refs").write_text("5")


def check_totals(name, traffic, totals):
    """`totals` has (samples, life consumed) by ROBOT/AXIS."""
    samples = traffic.samples // traffic.axes
    tolerance = COARSE_TOLERANCE if traffic.has_collisions or traffic.seconds < SHORT_S else TOLERANCE
    for axis, life in traffic.life().items():
        found = totals.get(axis, (0, 0.0))
        if found[0] != samples or not math.isclose(found[1], life, rel_tol=tolerance):
            raise BenchmarkError(f"{name} has (samples, life) {found} for {axis}, not ({samples}, {life})")
