"""The CPU time and the memory that decoding takes: for usual messages, and for the largest legal ones.

    python -m benchmarks.decoding [WORD]

With WORD, only the cases whose name has it are run. Each large case has a process of its own.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from itertools import chain
from pathlib import Path

from benchmarks.suite import largest
from benchmarks.suite.rig import BenchmarkError, memory_mb, reset_peak
from benchmarks.suite.traffic import Shape, Traffic
from monitor.config.load import load_config
from monitor.samples.batch import Batch
from monitor.store.session import receipt
from monitor.telemetry.router import Router

USUAL = {Shape("JSON", 1, 10): 1, Shape("JSON", 10, 10): 10}  # and their seconds of telemetry
USUAL |= {Shape("JSON", 250, 500): 2, Shape("CBOR", 500, 500): 8}
REPEATS = 7


def new_router(settings):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "strainwatch.toml").write_text(settings)
        return Router(load_config(path))


def decode(router, messages):
    """Gives the CPU time, and the batch."""
    batch, now, started = Batch(), time.time(), time.process_time()
    for topic, payload in messages:
        receipt(1, b"topic", payload)
        router.decode(topic, payload, now, batch)
    router.take_changed()
    return time.process_time() - started, batch


def usual_row(shape, seconds):
    traffic = Traffic(shape, 600, seconds)
    router, messages = new_router(traffic.fleet_settings()), list(traffic)
    cpu_s = min(decode(router, messages)[0] for _ in range(REPEATS))
    return f"| {shape} | {cpu_s / traffic.messages * 1e6:.1f} µs |"


def large_row(name, messages):
    """Runs in the child process."""
    sources = largest.SOURCES + largest.NEWER_SOURCES
    router = new_router(sources + largest.robot_settings("r1", largest.AXES))
    reset_peak(os.getpid())
    before_mb = memory_mb(os.getpid(), "VmRSS")
    cpu_s, batch = decode(router, messages)
    peak_mb = memory_mb(os.getpid(), "VmHWM") - before_mb
    if batch.rejections.counts:
        raise BenchmarkError(f"{name} is not legal: {batch.rejections.examples}")
    return f"| {name} | {len(messages[-1][1]) / 1e6:.1f} MB | {cpu_s:.2f} s | {peak_mb:.0f} MB |"


def main(word=""):
    print("| Message | CPU time for each |\n|---|---|")
    for shape, seconds in USUAL.items():
        if word in str(shape):
            print(usual_row(shape, seconds), flush=True)
    print("\n| Message | Size | CPU time | Added memory |\n|---|---|---|---|")
    now = float(int(time.time()))
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, messages in chain(largest.largest_messages("r1", now), largest.odd_messages("r1", now)):
            if word in name:
                print(pool.apply(large_row, (name, messages)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])
