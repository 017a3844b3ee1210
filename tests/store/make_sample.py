"""Writes the stored sample of the present format: `python -m tests.store.make_sample`.

Run it once for each new format version. The samples of released versions never change.
"""

import gzip
import tempfile
from pathlib import Path

from monitor.store.schema import FORMAT_VERSION
from monitor.timeline.clock import Origin
from tests.support.telemetry import T0, Bench, batch_of, frame, frames, stream

FOLDER = Path(__file__).parent / "samples"
SAMPLES = [sample | {"current": sample["speed"] / 10} for sample in stream(900, most_nm=630)]
SAMPLES[50] |= {"torque": 1300}


def fill(bench):
    """Something in every part of the store. Samples 300 to 399 and from 800 on are left out."""
    bench.send_each(frames(SAMPLES[:200], 50))
    bench.do("regrease", by="day shift", note="SK-1A")
    bench.send_each(frames(SAMPLES[200:300] + SAMPLES[400:800], 50))
    bench.send({"t": T0 + 79.95, "torque": 65535, "speed": 1})
    bench.do("acknowledge", "r1/j1/momentary_peak", by="day shift")
    bench.plant.flush(bench.now)
    with bench.plant.transaction(bench.now) as transaction:  # a repeat, too long to be counted at once
        transaction.ingest(batch_of([(0, frame(SAMPLES[:50]))] * 90), Origin.LIVE, limit_s=0.0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), stored=True)
        fill(bench)
        bench.plant.db.execute("VACUUM INTO ?", (f"{folder}/sample.db",))
        with (FOLDER / f"format-{FORMAT_VERSION}.db.gz").open("xb") as file:
            file.write(gzip.compress(Path(folder, "sample.db").read_bytes(), mtime=0))
