"""One robot sends something that is hard to count, and another robot collides just after it."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np
import orjson

from benchmarks.suite import largest
from benchmarks.suite.live import AlertListener
from benchmarks.suite.ours import Ours
from benchmarks.suite.rig import (
    BenchmarkError,
    in_turn,
    memory_mb,
    new_publisher,
    new_rig,
    publish,
    reset_peak,
)
from benchmarks.suite.traffic import COLLISION_NM

PAGES = ("/", "/metrics", "/api/status")
_ASK_EVERY_S = 0.25
ALERT_WITHIN_S = 15  # after that, the service is stopped and the case is over
WATCH_S = 4  # after the alert, unless all is counted sooner
_MOST_BURSTS = 10  # in a round
_FRAME_S = 600


def week_at_1_hz(robot, now, size):
    count = max(1, round(7 * 86_400 * size / _FRAME_S)) * _FRAME_S
    torque, speed = largest.motion(count)
    signals = zip(np.round(torque / 40, 3).reshape(-1, _FRAME_S), speed.reshape(-1, _FRAME_S), strict=True)
    frames = (
        {"t": now - count + nth * _FRAME_S, "dt": 1, "current": current.tolist(), "speed": rpm.tolist()}
        for nth, (current, rpm) in enumerate(signals)
    )
    yield "the backlog", [(f"telemetry/{robot}/j0", orjson.dumps(frame)) for frame in frames]


def sparse_messages(robot, now, size, dt=10, axes=3):
    """At 10 s, which is over `max_gap_s`, no time is observed. At 4 s all is, and friction is fitted."""
    count = round(largest.SAMPLES * min(size, 1))
    yield "the messages", [largest.spaced(robot, f"j{nth}", now, dt, count) for nth in range(axes)]


@dataclass(frozen=True)
class Case:
    title: str
    axes: int
    bursts: Callable  # of a robot, the time and the size; a collision follows each burst of messages
    sources: str = ""


CASES = (
    Case("A week of one axis at 1 Hz", 1, week_at_1_hz),
    Case("Three messages of 250,000 samples, 10 s apart", 3, sparse_messages),
    Case("One message of 250,000 samples, 4 s apart", 1, partial(sparse_messages, dt=4, axes=1)),
    Case(
        "The largest legal messages, one by one",
        largest.AXES,
        lambda robot, now, _size: largest.largest_messages(robot, now),
        largest.SOURCES,
    ),
)


@dataclass(frozen=True)
class Reaction:
    """If the alert did not come in time, its delay is infinite, and the others are lower bounds."""

    alert_s: float
    slowest_page_s: float
    peak_mb: float
    detail: str  # the burst, and the slowest page


class DisturbedService:
    def __init__(self, stack, protocol, checkout, case, rounds):
        robots = "".join(largest.robot_settings(f"r{nth}", case.axes) for nth in range(rounds))
        settings = case.sources + robots + largest.robot_settings("live", _MOST_BURSTS * rounds)
        rig = stack.enter_context(new_rig(protocol))
        self.ours = stack.enter_context(Ours(rig, checkout, f"prompt-{CASES.index(case)}", settings))
        self._publisher = stack.enter_context(new_publisher(rig))
        self._listener = stack.enter_context(AlertListener(rig, "live"))
        self._collisions = self._sent = 0
        self.is_stopped = False
        for page in PAGES:  # the first answer loads templates
            self.ours.service.get(page)

    def react(self, name, messages):
        os.kill(self.ours.pid, signal.SIGCONT)
        reset_peak(self.ours.pid)
        axis, is_over = f"j{self._collisions}", threading.Event()
        self._collisions, self._sent = self._collisions + 1, self._sent + len(messages) + 1
        with ThreadPoolExecutor(len(PAGES)) as pool:
            answers = [pool.submit(self._slowest_answer_s, page, is_over) for page in PAGES]
            try:
                publish(self._publisher, messages)
                blow = {"t": time.time(), "dt": 0.01, "torque": [100, COLLISION_NM, 100], "speed": 10}
                struck_at = {("live", axis): time.monotonic()}
                self._publisher.send(f"telemetry/live/{axis}", blow)
                if delays_s := self._listener.delays_s(struck_at, ALERT_WITHIN_S):
                    self._watch()
                peak_mb = memory_mb(self.ours.pid, "VmHWM")
            finally:
                is_over.set()
            if not delays_s:
                self.is_stopped = True
                self.ours.service.kill()
        page_s, page = max(zip((answer.result() for answer in answers), PAGES, strict=True))
        return Reaction(delays_s[0] if delays_s else math.inf, page_s, peak_mb, f"{name}; {page}")

    def _watch(self):
        deadline = time.monotonic() + WATCH_S
        while time.monotonic() < deadline and (self.ours.intake() or {}).get("messages", 0) < self._sent:
            time.sleep(_ASK_EVERY_S)

    def _slowest_answer_s(self, page, is_over):
        slowest_s = 0.0
        while True:
            asked = time.monotonic()
            status, _ = self.ours.service.get(page)
            if status != 200 and not self.is_stopped:
                raise BenchmarkError(f"{self.ours.name} answered {page} with {status or 'nothing'}")
            slowest_s = max(slowest_s, time.monotonic() - asked)
            if is_over.wait(_ASK_EVERY_S):
                return slowest_s


def reactions(checkouts, protocol, case, size, rounds):
    """For each checkout and each round, a `Reaction` to each burst. Each round has a robot of its own."""
    with ExitStack() as stack:
        found = {DisturbedService(stack, protocol, checkout, case, rounds): [] for checkout in checkouts}
        for nth in range(rounds):
            bursts = list(case.bursts(f"r{nth}", float(int(time.time())), size))
            for service in in_turn(found, nth):
                if some := [service.react(*burst) for burst in bursts if not service.is_stopped]:
                    found[service].append(some)
                if not service.is_stopped:  # or the backlog that it still counts would slow the other down
                    os.kill(service.ours.pid, signal.SIGSTOP)
        if not (first := next(iter(found))).is_stopped:
            os.kill(first.ours.pid, signal.SIGCONT)
            first.ours.report()  # fails if this checkout has refused a message
    return list(found.values())
