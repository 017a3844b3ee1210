"""`analyze` on CSV against `pandas.read_csv`: time, and memory at ten times the size.

    python benchmarks/analyze_csv.py [--samples 3000000] [--repeats 3]

Each measurement has a process of its own, and the two take turns. "Work" is the CPU time of the job once
the libraries are loaded; "command" is that of the whole process. The best of the repeats counts.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

AXES = 6
RATE_HZ = 500
RATIO = 100
CYCLE_ROWS = 2000
TIME_LIMIT, MEMORY_LIMIT = 3.0, 1.1


def cycle():
    """One movement of each joint, with gravity, friction and noise: the cells, and each one's input turns."""
    import numpy as np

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


def measure(job, path, config):
    """Runs in the child process."""
    result = {}
    if job == "pandas":
        import pandas

        start = time.process_time()
        pandas.read_csv(path)
    else:
        import monitor.recordings.reader  # noqa: F401
        from monitor.config.load import load_config
        from monitor.plant.analysis import analyze_recording

        start = time.process_time()
        axes = analyze_recording(path, load_config(config)).report()["axes"]
        result = {key: sum(axis[key] for axis in axes) for key in ("samples", "input_revolutions")}
    usage = resource.getrusage(resource.RUSAGE_SELF)
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    now = time.process_time()
    print(json.dumps({**result, "work_s": now - start, "command_s": now, "peak_mb": peak_mb}))


def run(job, path, config):
    command = [sys.executable, __file__, "--child", job, str(path), str(config)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def compare(folder, layout, cycles, repeats):
    path, config = folder / f"{layout}.csv", folder / "config.toml"
    config.write_text("".join(f'[robots.r1.axes.j{n}]\ngear = "CSF-32-{RATIO}"\n' for n in range(AXES)))

    def analyzed(cycles, turns):
        result = run("analyze", path, config)
        assert result["samples"] == cycles * CYCLE_ROWS * AXES, result
        assert math.isclose(result["input_revolutions"], turns, rel_tol=1e-4), (result, turns)
        return result

    turns = write_file(path, layout, cycles)
    size_mb = path.stat().st_size / 1e6
    pairs = [(run("pandas", path, config), analyzed(cycles, turns)) for _ in range(repeats)]
    theirs, ours = ({key: min(r[key] for r in side) for key in side[0]} for side in zip(*pairs, strict=True))
    larger = analyzed(10 * cycles, write_file(path, layout, 10 * cycles))
    path.unlink()
    work, memory = ours["work_s"] / theirs["work_s"], larger["peak_mb"] / ours["peak_mb"]
    print(
        f"| {layout} | {size_mb:.0f} MB | {theirs['work_s']:.2f} s | {ours['work_s']:.2f} s | {work:.2f} "
        f"| {ours['command_s'] / theirs['command_s']:.2f} "
        f"| {ours['peak_mb']:.0f} MB | {larger['peak_mb']:.0f} MB | {memory:.2f} |",
        flush=True,
    )
    return work <= TIME_LIMIT and memory <= MEMORY_LIMIT


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=int, default=3_000_000, help="in the smaller file, over all axes")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return measure(options.child[0], *map(Path, options.child[1:]))
    cycles = max(1, options.samples // (CYCLE_ROWS * AXES))
    print("| Layout | File | pandas | analyze | Ratio, work | Ratio, command | Memory | At 10 × | Ratio |")
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        held = [compare(Path(folder), layout, cycles, options.repeats) for layout in ("long", "wide")]
    print(f"Time within {TIME_LIMIT} × and memory within {MEMORY_LIMIT} ×: {'yes' if all(held) else 'NO'}")
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
