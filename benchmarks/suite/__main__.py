"""Measures strainwatch beside bare paho and Node-RED, or beside another checkout, and prints Markdown.

Needs Linux, Mosquitto, InfluxDB 1.x, Node.js with npm, and 3 GB of free memory.
Exits 1 if a row could not be measured or its totals were wrong.
"""

import argparse
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest

from benchmarks.suite import report
from benchmarks.suite.ours import Checkout, find_py_spy
from benchmarks.suite.rig import CHECKOUT, BenchmarkError
from benchmarks.suite.rows import LONG_ROUNDS, Plan, Suite

ROWS = {
    "single": "one sample a message, against paho and Node-RED",
    "json": "JSON frames, against Node-RED",
    "cbor": "CBOR frames, against Node-RED on JSON frames",
    "slow": "JSON frames at 10 Hz, for long enough that the friction fits run, against Node-RED",
    "scale": "cost per sample and peak memory at 6000 axes, against 600",
    "soak": "memory at 6000 axes while the friction baselines are learned, and after",
    "alert": "collision to MQTT alert, at half of the rate on CBOR frames",
    "prompt": "alert, pages and memory while another robot's backlog or largest messages are counted",
    "analyze": "`analyze` on CSV, against pandas",
}
WITH_NODE_RED = {"single", "json", "cbor", "slow"}


def read_plan():
    parser = argparse.ArgumentParser(
        "scripts/bench",
        description=__doc__,
        epilog="rows:\n" + "\n".join(f"  {name:9}{what}" for name, what in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="all of them, if none is named")
    parser.add_argument(
        "--against", type=Path, metavar="CHECKOUT", help="compare every row with this checkout of strainwatch"
    )
    parser.add_argument(
        "--rounds",
        type=int,
        help=f"default 5, or 3 with --against; the longest rows take at most {LONG_ROUNDS},"
        " and the soak has its own number",
    )
    parser.add_argument("--size", type=float, default=1.0, help="scales each round; 0.25 is a trial")
    parser.add_argument("--mqtt", choices=("5", "3.1.1"), help="only this version")
    parser.add_argument(
        "--profile", action="store_true", help="record strainwatch with py-spy, in benchmarks/.work/profiles"
    )
    options = parser.parse_args()
    rows = list(dict.fromkeys(options.rows or ROWS))
    rounds = (3 if options.against else 5) if options.rounds is None else options.rounds
    if unknown := [row for row in rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; there are: {', '.join(ROWS)}")
    if not 0 < options.size <= 100:
        parser.error("--size must be above 0, and at most 100")
    if rounds < 1:
        parser.error("--rounds must be at least 1")
    if options.profile and not find_py_spy():
        parser.error("--profile needs py-spy: .venv/bin/pip install py-spy")
    checkouts = [Checkout("strainwatch", CHECKOUT, options.profile)]
    if options.against:
        folder = options.against.resolve()
        if not (folder / "monitor" / "__main__.py").is_file():
            parser.error(f"--against: {folder} is no checkout of strainwatch")
        checkouts.append(Checkout(report.checkout_name(folder), folder))
    elif WITH_NODE_RED & set(rows) and not (shutil.which("node") and shutil.which("npm")):
        parser.error("Node-RED needs Node.js 18.5 or later, and npm")
    return Plan(rows, checkouts, [options.mqtt] if options.mqtt else ["5", "3.1.1"], options.size, rounds)


def main():
    plan = read_plan()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped"))  # so that the servers are stopped too
    suite, machine, started, failures = Suite(plan), report.machine(), time.monotonic(), []
    for row in plan.rows:
        try:
            getattr(suite, row)()
        except (BenchmarkError, AssertionError) as error:
            failures.append(f"**The {row} row failed:** {error}")
            print(failures[-1], file=sys.stderr)
        print(f"The {row} row ended after {time.monotonic() - started:.0f} s", file=sys.stderr)
    profiled = ", with the profiler on" if plan.checkouts[0].profiled else ""
    run = f"The run took {time.monotonic() - started:.0f} s, at size {plan.size:g}{profiled}."
    print(suite.results.markdown(), *failures, f"{run} The machine: {machine}", sep="\n\n")
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except pytest.skip.Exception as missing:  # how tests.support says that a server is not installed
        sys.exit(missing.msg)
