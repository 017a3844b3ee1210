"""Subscribers take turns at the same backlog, so that a machine which slows down affects all of them.

All are started once. Only the one whose turn it is runs: the others are paused with SIGSTOP.
"""

import os
import signal
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import islice

from benchmarks.suite.rig import (
    PATIENCE_S,
    BenchmarkError,
    cpu_s,
    in_turn,
    memory_mb,
    new_publisher,
    new_rig,
    publish,
)
from benchmarks.suite.traffic import Shape, Traffic

# In rounds. So much is taken before the first round, and so much more waits at the end of each.
MARGIN = 1 / 3
_POLL_S = 0.05, 0.3


@dataclass(frozen=True)
class Work:
    name: str
    shape: Shape
    axes: int
    round_s: float  # of telemetry

    def __str__(self):
        return f"{self.shape} at {self.shape.rate_hz} Hz, {self.axes} axes"


@dataclass(frozen=True)
class Turn:
    samples: int
    wall_s: float
    cpu_s: float
    broker_cpu_s: float
    rss_mb: float
    ran_dry: bool  # so it may have waited for more, and its rate is too low


@dataclass
class Outcome:
    turns: list[Turn] = field(default_factory=list)
    peak_mb: float = 0.0
    peak_with_report_mb: float = 0.0
    learned: int | None = None

    @property
    def rates(self):
        return [turn.samples / turn.wall_s for turn in self.turns]


def wait_for_samples(subscriber, goal, count=0):
    """Gives the subscriber's count, once it is `goal` or more. Asking costs it time, so we ask seldom."""
    first, started, pause_s = count, time.monotonic(), 0.1
    changed = started
    while count < goal:
        time.sleep(pause_s)
        before, count, now = count, subscriber.samples(), time.monotonic()
        if count > before:
            changed, left_s = now, (goal - count) * (now - started) / (count - first)
            pause_s = min(max(left_s / 3, _POLL_S[0]), _POLL_S[1])
        elif now - changed > PATIENCE_S:
            raise BenchmarkError(f"{subscriber.name} stopped at {count} of {goal} samples")
    return count


class Feed:
    """One broker, whose subscribers all get the same traffic."""

    def __init__(self, stack, protocol, work, size, rounds):
        self.rig, self._rounds = stack.enter_context(new_rig(protocol)), rounds + 2 * MARGIN
        self.traffic = Traffic(work.shape, work.axes, work.round_s * size * self._rounds)
        self._publisher = stack.enter_context(new_publisher(self.rig))
        self._messages, self._sent = iter(self.traffic), 0

    @property
    def sent_samples(self):
        return self._sent * self.traffic.shape.samples

    def samples_in(self, rounds):
        return round(self.traffic.messages * rounds / self._rounds) * self.traffic.shape.samples

    def send_until(self, rounds):
        count = self.samples_in(rounds) // self.traffic.shape.samples
        publish(self._publisher, islice(self._messages, count - self._sent))
        self._sent = count


class Runner:
    def __init__(self, feed, subscriber):
        self._feed, self._subscriber, self._count = feed, subscriber, 0
        self.outcome = Outcome()
        os.kill(subscriber.pid, signal.SIGSTOP)

    def take_turn(self, until_round):
        pid, broker, before = self._subscriber.pid, self._feed.rig.broker.process.pid, self._count
        if before == self._feed.sent_samples:
            raise BenchmarkError("a round holds no message; raise --size")
        cpu, broker_cpu, started = cpu_s(pid), cpu_s(broker), time.monotonic()
        os.kill(pid, signal.SIGCONT)
        goal = max(self._feed.samples_in(until_round), before + 1)
        self._count = wait_for_samples(self._subscriber, goal, before)
        os.kill(pid, signal.SIGSTOP)
        return Turn(
            samples=self._count - before,
            wall_s=time.monotonic() - started,
            cpu_s=cpu_s(pid) - cpu,
            broker_cpu_s=cpu_s(broker) - broker_cpu,
            rss_mb=memory_mb(pid, "VmRSS"),
            ran_dry=self._count == self._feed.sent_samples,
        )

    def resume(self):
        os.kill(self._subscriber.pid, signal.SIGCONT)

    def finish(self):
        subscriber, outcome = self._subscriber, self.outcome
        wait_for_samples(subscriber, self._feed.traffic.samples, self._count)
        outcome.peak_mb = memory_mb(subscriber.pid, "VmHWM")
        outcome.learned = subscriber.check()
        outcome.peak_with_report_mb = memory_mb(subscriber.pid, "VmHWM")


def race(entrants, protocol, size, rounds):
    """`entrants` has, by work, functions that make a subscriber. Gives outcomes by (work, name)."""
    with ExitStack() as stack:
        feeds, runners = [], {}
        for work, makers in entrants.items():
            feeds.append(feed := Feed(stack, protocol, work, size, rounds))
            for make in makers:
                subscriber = stack.enter_context(make(feed.rig, feed.traffic))
                runners[work, subscriber.name] = Runner(feed, subscriber)
        for nth in range(rounds + 1):
            for feed in feeds:
                feed.send_until(nth + 2 * MARGIN)
            for runner in in_turn(runners.values(), nth):
                turn = runner.take_turn(nth + MARGIN)
                if nth:  # the first only warms up
                    runner.outcome.turns.append(turn)
        for runner in runners.values():
            runner.resume()
        for runner in runners.values():
            runner.finish()
    return {key: runner.outcome for key, runner in runners.items()}
