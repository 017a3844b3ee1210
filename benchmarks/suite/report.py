"""The results as Markdown."""

import math
import os
import platform
import re
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path
from statistics import median_high, median_low

import psutil

from benchmarks.suite import node_red
from benchmarks.suite.promptness import ALERT_WITHIN_S
from tests.support.process import program


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def rounded(value):
    return float(f"{value:.3g}")


def figure(value):
    """With three significant digits."""
    value = rounded(value)
    return f"{value / 1e6:#.3g} M" if value >= 1e6 else f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def spread(values, unit, digits=2):
    """The median and the range."""
    middle, least, most = (f"{pick(values):.{digits}f}" for pick in (median_high, min, max))
    return f"{middle} {unit}" + (f" ({least} to {most})" if len(values) > 1 else "")


class Results:
    def __init__(self, names):
        """`names` are those of the checkouts."""
        self._names = names
        self.ratios, self.measures, self.reactions, self.costs, self.notes = [], [], [], [], []

    def add_ratio(self, work, protocol, unit, their_name, ours, theirs):
        """A figure of each side for each round. The pair of the median round is printed."""
        pairs = zip(map(rounded, ours), map(rounded, theirs), strict=True)
        rounds = sorted((one / other, one, other) for one, other in pairs)
        ratio, one, other = median_low(rounds)
        sides = f"{figure(one)} {unit}", f"{their_name}: {figure(other)}"
        self.ratios.append(
            (work, protocol, *sides, f"{ratio:.2f}", f"{rounds[0][0]:.2f} to {rounds[-1][0]:.2f}")
        )

    def add_measure(self, what, cells):
        """A cell for each checkout."""
        self.measures.append((what, *cells))

    def add_reactions(self, case, name, rounds):
        """The worst of each round."""
        alert_s, page_s, peak_mb = (
            [max(getattr(one, key) for one in bursts) for bursts in rounds]
            for key in ("alert_s", "slowest_page_s", "peak_mb")
        )
        cells = spread(alert_s, "s"), spread(page_s, "s"), spread(peak_mb, "MB", 0)
        if math.inf in alert_s:
            cells = (
                f"over {ALERT_WITHIN_S} s",
                f"at least {max(page_s):.2f} s",
                f"at least {max(peak_mb):.0f} MB",
            )
        self.reactions.append((case, name, *cells))

    def add_cost(self, work, protocol, name, outcome):
        cpu = spread(
            [turn.cpu_s / turn.samples * work.shape.samples * 1e6 for turn in outcome.turns], "µs", 0
        )
        broker = spread([turn.broker_cpu_s / turn.wall_s for turn in outcome.turns], "cores")
        self.costs.append((str(work), protocol, name, cpu, broker, f"{outcome.peak_mb:.0f} MB"))

    def markdown(self):
        tables = (
            (("Work", "MQTT", self._names[0], "Against", "Ratio", "Range"), self.ratios),
            (("Measure: median (range)", *self._names), self.measures),
            (
                ("One robot sends", "To", "Another robot's alert", "Slowest page", "Peak memory"),
                self.reactions,
            ),
            (("Work", "MQTT", "Subscriber", "CPU for a message", "Broker", "Peak memory"), self.costs),
        )
        return "\n\n".join([table(header, rows) for header, rows in tables if rows] + self.notes)


def version_of(*command):
    printed = subprocess.run(command, capture_output=True, text=True).stdout
    found = re.search(r"\d+\.\d+\.\d+", printed)
    return found[0] if found else "(version unknown)"


def checkout_name(folder):
    command = ["git", "-C", folder, "rev-parse", "--short", "HEAD"]
    commit = (folder / ".git").exists() and subprocess.run(command, capture_output=True, text=True).stdout
    return f"commit {commit.strip()}" if commit else "the other checkout"


def machine():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    software = [
        f"Python {platform.python_version()}",
        *(f"{name} {version(name)}" for name in ("strainwatch", "numpy", "paho-mqtt", "pandas")),
        f"Mosquitto {version_of(program('mosquitto'), '-h')}",
        f"InfluxDB {version_of(program('influxd'), 'version')}",
    ]
    if shutil.which("node"):
        software.append(f"Node-RED {node_red.VERSION} on Node.js {version_of('node', '--version')}")
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores shared by all"
        f" processes, {psutil.virtual_memory().total / 2**30:.0f} GiB, Linux;"
        f" {psutil.cpu_percent(1):.0f} % busy before the run. {', '.join(software)}."
    )
