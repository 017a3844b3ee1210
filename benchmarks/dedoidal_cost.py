"""The CPU time of the friction check for each sample, over that of a running sum of the current.

python -m benchmarks.dedoidal_cost [--only WORDS]
"""

import argparse
import gc
import statistics
import time
import tracemalloc
from dataclasses import dataclass

import numpy as np

from benchmarks.dedoidal_rig import Take, fleet_axes
from monitor.friction.check import FrictionCheck
from monitor.friction.motion import Motion
from monitor.service.allocator import keep_freed_memory
from monitor.simulation.arm import GEARS, Arm
from monitor.simulation.programme import Programme

ROUNDS = 5
LEARNING_S, LEARNING_HZ = 240, 5
PROGRAMMES = 5


@dataclass(frozen=True)
class Load:
    """Robots in step end their windows in the same batch, which is the cheapest case. Real ones do not."""

    rate_hz: float
    batch_s: float
    round_s: float
    in_step: bool = False
    robots: int = 100
    without: tuple[str, ...] = ("angle_rad",)

    def __str__(self):
        name = f"{6 * self.robots} axes at {self.rate_hz:g} Hz, {self.batch_s:g} s at a time"
        return name + ", in step" * self.in_step + ", no torque" * ("torque_nm" in self.without)


LOADS = (
    Load(10, 1, 120),
    Load(10, 0.3, 60),
    Load(10, 1, 120, in_step=True),
    Load(10, 1, 24, without=("torque_nm",)),
    Load(125, 1, 24),
    Load(500, 0.5, 12),
    Load(1, 7200, 7200, robots=1),
)


class Cell:
    """Robots that run a few programmes, each robot from another point of its programme."""

    def __init__(self, load):
        self.load, self.check = load, FrictionCheck(fleet_axes(tuple(GEARS.values()), load.robots))
        random = np.random.default_rng(0)
        seeds = range(1, 2 if load.in_step else 1 + min(PROGRAMMES, load.robots))
        self.ahead_s = np.zeros(load.robots) if load.in_step else random.uniform(0, 30, load.robots)
        arms = [Arm(Programme.invent(seed), t=0.0, seed=seed, warm=True) for seed in seeds]
        learning = [self._run(arm, LEARNING_S + 30, LEARNING_HZ) for arm in arms]
        for robot, ahead_s in enumerate(self.ahead_s):
            self.check.observe(learning[robot % len(arms)][round(ahead_s * LEARNING_HZ) :].motion(6 * robot))
        self.takes = [self._run(arm, ROUNDS * load.round_s + 31, load.rate_hz) for arm in arms]
        self.row = 0

    def _run(self, arm, seconds, rate_hz):
        return Take.simulated(arm.run(seconds, rate_hz)).without(*self.load.without)

    def next_batch(self):
        rows = round(self.load.batch_s * self.load.rate_hz)
        firsts = (self.row + self.ahead_s * self.load.rate_hz).astype(int)
        parts = [self.takes[nth % len(self.takes)][first : first + rows] for nth, first in enumerate(firsts)]
        t = np.tile(self.takes[0].t[self.row : self.row + rows], 6 * len(parts))
        self.row += rows
        signals = list(zip(*(vars(part).values() for part in parts), strict=True))[1:]
        columns = (None if signal[0] is None else np.hstack(signal).T.ravel() for signal in signals)
        return Motion(np.arange(6 * len(parts)), np.arange(6 * len(parts) + 1) * rows, t, *columns)

    def run_round(self):
        """The nanoseconds for each sample, of the check and of the sum. The two take turns on each batch."""
        check_s = sum_s = samples = 0
        for _ in range(round(self.load.round_s / self.load.batch_s)):
            motion = self.next_batch()
            began = time.process_time()
            self.check.observe(motion)
            between = time.process_time()
            np.cumsum(motion.current_a)
            check_s, sum_s = check_s + between - began, sum_s + time.process_time() - between
            samples += len(motion.t)
        return check_s / samples * 1e9, sum_s / samples * 1e9

    @property
    def judged(self):
        return sum(self.check.verdict(axis).ratio is not None for axis in range(6 * self.load.robots))


def cost_table(loads=LOADS):
    """The figures of the median round, and the range of the ratio over the rounds."""
    print(
        "\n| Telemetry | Axes with a ratio | The check | A running sum | Ratio (range) |\n" + "|---" * 5 + "|"
    )
    for load in loads:
        cell = Cell(load)
        rounds = {check_ns / sum_ns: (check_ns, sum_ns) for check_ns, sum_ns in _rounds(cell)}
        ratio = statistics.median_low(rounds)
        print(
            f"| {load} | {cell.judged} | {rounds[ratio][0]:.0f} ns | {rounds[ratio][1]:.2f} ns"
            f" | {ratio:.1f} ({min(rounds):.1f} to {max(rounds):.1f}) |",
            flush=True,
        )


def _rounds(cell):
    return [cell.run_round() for _ in range(ROUNDS)]


def memory_kb(robots=5):
    """What an axis holds after an hour from cold."""
    axes = fleet_axes(GEARS.values(), robots)
    take = Take.simulated(Arm(Programme.invent(1), t=0.0).run(3600, 1))
    tracemalloc.start()
    check = FrictionCheck(axes)
    for robot in range(robots):
        check.observe(take.motion(6 * robot))
    gc.collect()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held / len(axes) / 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="WORDS", help="only the rows that hold these words")
    only = parser.parse_args().only
    keep_freed_memory()  # as the service does
    cost_table([load for load in LOADS if only in str(load)])
    if not only:
        print(f"\nMemory after a warm-up: {memory_kb():.1f} kB an axis")


if __name__ == "__main__":
    main()
