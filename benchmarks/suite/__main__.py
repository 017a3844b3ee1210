"""Measures strainwatch beside bare paho and Node-RED on a real Mosquitto, and prints Markdown tables.

Needs Linux, Mosquitto, InfluxDB 1.x, Node.js with npm, and 3 GB of free memory for the broker's queue.
Exits 1 if a row could not be measured or its totals were wrong; a missed target is only reported.
"""

import argparse
import shutil
import signal
import sys
import time

import pytest

from benchmarks.suite import report
from benchmarks.suite.ours import find_py_spy
from benchmarks.suite.rig import BenchmarkError
from benchmarks.suite.rows import Suite

ROWS = {
    "single": "one sample a message, against paho and Node-RED",
    "json": "JSON frames, against Node-RED",
    "cbor": "CBOR frames, against Node-RED on JSON frames",
    "scale": "cost per sample and peak memory at 6000 axes, against 600",
    "soak": "memory at 6000 axes while the friction baselines are learned, and after",
    "alert": "collision to MQTT alert, at half of the rate on CBOR frames",
    "analyze": "`analyze` on CSV, against pandas",
}
WITH_NODE_RED = {"single", "json", "cbor"}


def read_options():
    parser = argparse.ArgumentParser(
        "scripts/bench",
        description=__doc__,
        epilog="rows:\n" + "\n".join(f"  {name:9}{what}" for name, what in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="all of them, if none is named")
    parser.add_argument("--size", type=float, default=1.0, help="scales each row's length; 0.25 is a trial")
    parser.add_argument("--mqtt", choices=("5", "3.1.1"), help="only this version")
    parser.add_argument(
        "--profile", action="store_true", help="record strainwatch with py-spy, in benchmarks/.work/profiles"
    )
    options = parser.parse_args()
    options.rows = options.rows or list(ROWS)
    if unknown := [row for row in options.rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; there are: {', '.join(ROWS)}")
    if not 0 < options.size <= 100:
        parser.error("--size must be above 0, and at most 100")
    if options.profile and not find_py_spy():
        parser.error("--profile needs py-spy: .venv/bin/pip install py-spy")
    if WITH_NODE_RED & set(options.rows) and not (shutil.which("node") and shutil.which("npm")):
        parser.error("Node-RED needs Node.js 18.5 or later, and npm")
    return options


def main():
    options = read_options()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped"))  # so that the servers are stopped too
    suite = Suite([options.mqtt] if options.mqtt else ["5", "3.1.1"], options.size, options.profile)
    machine, started, lines, failures = report.machine(), time.monotonic(), [], []
    for row in options.rows:
        try:
            for line in getattr(suite, row)():
                lines.append(line)
        except (BenchmarkError, AssertionError) as error:
            failures.append(f"**The {row} row failed:** {error}")
            print(failures[-1], file=sys.stderr)

    parts = [report.targets(lines), *failures]
    if suite.drains:
        parts.append(report.drains(suite.drains))
    if set(options.rows) != {"analyze"} and not failures:
        parts.append(report.method(suite.protocols[0]))
    run = (
        f"Size {options.size:g}{', profiled' if options.profile else ''}, {time.monotonic() - started:.0f} s."
    )
    print(*parts, *suite.notes, f"{run} {machine}", sep="\n\n")
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except pytest.skip.Exception as missing:  # how tests.support says that a server is not installed
        sys.exit(missing.msg)
