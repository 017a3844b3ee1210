"""The results as Markdown."""

import os
import platform
import re
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.suite import node_red
from benchmarks.suite.rig import TOLERANCE, WINDOW
from tests.support.process import program

VERDICTS = {True: "met", False: "**missed**", None: "–"}
STEADY_S = 3


def table(header, rows):
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    return re.sub(r"\bnan\b", "?", "\n".join(lines))


def targets(lines):
    rows = [(row.work, row.ours, row.against, row.result, row.target, VERDICTS[row.met]) for row in lines]
    return table(("Work", "strainwatch", "Against", "Result", "Target", "Verdict"), rows)


def drains(measured):
    header = ("Work", "MQTT", "Subscriber", "Timed, s", "Messages/s", "Samples/s")
    header += ("CPU, µs a message", "CPU, ns a sample", "Peak RSS, MB", "Broker, cores")
    rows = [
        (
            f"{work.name}: {work}",
            protocol,
            name,
            f"{drain.timed_s:.1f}{'' if drain.timed_s >= STEADY_S else ' (short)'}",
            f"{drain.messages_per_s:,.0f}",
            f"{drain.samples_per_s:,.0f}",
            f"{drain.cpu_s_per_message * 1e6:,.0f}",
            f"{drain.cpu_s_per_sample * 1e9:,.0f}",
            f"{drain.peak_mb:.0f}",
            f"{drain.broker_cores:.2f}",
        )
        for (work, protocol), by_name in measured.items()
        for name, drain in by_name.items()
    ]
    return table(header, rows)


def method(protocol):
    return (
        f"QoS 1, with a window of {WINDOW} messages for every subscriber: `max_inflight_messages`, and on"
        f" MQTT 5 Receive Maximum too. Rows that name no version use MQTT {protocol}. Each axis's samples"
        f" were counted, and its life checked to {TOLERANCE:g} against a numpy sum, in Node-RED too."
        " Node-RED is timed from connecting to the last message, and the others in mid-backlog."
    )


def version_of(*command):
    printed = subprocess.run(command, capture_output=True, text=True).stdout
    found = re.search(r"\d+\.\d+\.\d+", printed)
    return found[0] if found else "(version unknown)"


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
        f" {psutil.cpu_percent(1):.0f}% busy before the run. {', '.join(software)}."
    )
