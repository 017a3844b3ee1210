"""`analyze` and `pandas.read_csv` on one CSV file, each in a process of its own."""

import json
import math
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.suite.rig import WORK, BenchmarkError

AXES = 6
RATE_HZ = 500
RATIO = 100
CYCLE_ROWS = 2000

# It is timed once the libraries are loaded.
_CHILD = """
import json, sys, time
import {libraries}
started = time.process_time()
axes = {job}
cpu_s = time.process_time() - started
totals = [sum(axis[key] for axis in axes) for key in ("samples", "input_revolutions")]
peak_kib = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([cpu_s, peak_kib * 1024 / 1e6, *totals]))
"""
_PANDAS = _CHILD.format(libraries="pandas", job="[]; pandas.read_csv(sys.argv[1])")
_ANALYZE = _CHILD.format(
    libraries="monitor.config.load, monitor.plant.analysis, monitor.recordings.reader",
    job='monitor.analyze(*sys.argv[1:])["axes"]',
)


def cycle():
    """One movement of each joint, with gravity, friction and noise: the cells, and each one's input turns."""
    noise = np.random.default_rng(1).normal(size=(3, CYCLE_ROWS, AXES))
    phase = np.linspace(0, math.tau, CYCLE_ROWS, endpoint=False)[:, None] + np.arange(AXES)
    speed = np.round(12 * np.cos(phase) + 0.02 * noise[0], 4)
    torque = 60 * np.sin(phase) + noise[1]
    current = (torque + 9 * np.sign(speed) + 0.4 * speed) / 10 + 0.05 * noise[2]
    cells = [
        [f"{m:.4f},{n:.4f},{i:.4f},41.25" for m, n, i in zip(*row, strict=True)]
        for row in zip(torque, speed, current, strict=True)
    ]
    return cells, np.abs(speed) * RATIO / 60 / RATE_HZ


def write_file(path, layout, cycles):
    """Gives the input turns that the report must show."""
    cells, turns = cycle()
    signals = ("torque", "speed", "current", "temperature")
    if layout == "long":
        header = ["t", "robot", "axis", *signals]
        rows = ["".join(f"@,r1,j{n},{cell}\n" for n, cell in enumerate(row)) for row in cells]
    else:
        header = ["t", *(f"j{n}_{signal}" for n in range(AXES) for signal in signals)]
        rows = [f"@,{','.join(row)}\n" for row in cells]
    with path.open("w") as file:
        file.write(",".join(header) + "\n")
        for nth in range(cycles * CYCLE_ROWS):
            file.write(rows[nth % CYCLE_ROWS].replace("@", f"{1_750_000_000 + nth / RATE_HZ:.3f}"))
    return cycles * turns.sum() - turns[-1].sum()


@dataclass(frozen=True)
class Recording:
    path: Path
    config: Path
    samples: int
    turns: float

    def __str__(self):
        return f"{self.path.stat().st_size / 1e6:.0f} MB of {self.path.stem} CSV"

    def read_by(self, checkout):
        """Gives the CPU seconds and the peak memory in MB. With no checkout, pandas reads the file."""
        command = [sys.executable, "-c", _ANALYZE if checkout else _PANDAS, self.path, self.config]
        done = subprocess.run(command, capture_output=True, text=True, cwd=checkout and checkout.folder)
        if done.returncode:
            raise BenchmarkError(f"{self} was not read: {done.stderr[-2000:]}")
        cpu_s, peak_mb, samples, turns = json.loads(done.stdout)
        if checkout and (samples != self.samples or not math.isclose(turns, self.turns, rel_tol=1e-4)):
            raise BenchmarkError(
                f"{checkout.name} has (samples, turns) {samples, turns}, not {self.samples, self.turns}"
            )
        return cpu_s, peak_mb


@contextmanager
def new_recording(layout, samples):
    WORK.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="run-", dir=WORK) as folder:
        path, config = Path(folder, f"{layout}.csv"), Path(folder, "config.toml")
        config.write_text("".join(f'[robots.r1.axes.j{n}]\ngear = "CSF-32-{RATIO}"\n' for n in range(AXES)))
        cycles = max(1, round(samples / (CYCLE_ROWS * AXES)))
        yield Recording(path, config, cycles * CYCLE_ROWS * AXES, write_file(path, layout, cycles))
