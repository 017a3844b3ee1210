"""The size of one axis's part of the store after ten years: `python -m benchmarks.disk_use`."""

import tempfile
from pathlib import Path

import numpy as np

from tests.support.service import ONE_AXIS
from tests.support.telemetry import T0, Bench

DAY_S = 86_400


def size_mb(bench: Bench) -> float:
    """Of the pages in use, bar the journal of seams, which the whole fleet shares."""
    query = "SELECT total(pgsize) FROM dbstat WHERE name != 'seams'"
    return bench.plant.db.execute(query).fetchone()[0] / 1e6


def work(bench: Bench, t: np.ndarray, torque_nm: np.ndarray | None = None) -> None:
    noise = np.random.default_rng(0).uniform(0, 1, len(t))
    signals = {"speed": 20 * noise, "temperature": 40 + noise, "radial_load": noise, "axial_load": noise}
    bench.now = t[-1]
    bench.send({"t": t, "torque": 300 * noise if torque_nm is None else torque_nm, **signals})


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), ONE_AXIS + "max_gap_s = 3600")
        empty_mb = size_mb(bench)
        start_t = T0 - 3650 * DAY_S
        for day in range(0, 3640, 10):
            work(bench, start_t + np.arange(day * DAY_S, (day + 10) * DAY_S, 3000.0))
        for hour in range(3640 * 24, 3650 * 24):
            work(bench, start_t + np.arange(hour * 3600, (hour + 1) * 3600, 10.0))
        print(f"after ten years: {size_mb(bench) - empty_mb:.1f} MB")

        for nth in range(1100):
            t = T0 + nth * 5000 + np.arange(20_000 if nth > 1000 else 200) * (0.002 if nth > 1000 else 0.2)
            work(bench, t, np.where(np.arange(len(t)) % (len(t) // 10) == 5, 700.0 + nth / 10, 100.0))
            work(bench, t[-1] + np.arange(1, 400, 10.0))
        print(f"with every log full: {size_mb(bench) - empty_mb:.1f} MB")


if __name__ == "__main__":
    main()
