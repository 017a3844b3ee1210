"""The real `strainwatch run`: the default rules, durable commits, and output to a real InfluxDB."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.suite.rig import WORK, BenchmarkError, check_totals
from tests.support.influx import InfluxDB
from tests.support.process import wait_for
from tests.support.service import Strainwatch


def find_py_spy():
    return shutil.which("py-spy", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@contextmanager
def profiled(pid, file):
    """Writes folded stacks, which speedscope and flamegraph.pl read."""
    file.parent.mkdir(parents=True, exist_ok=True)
    options = ["--format", "raw", "--threads", "--nonblocking", "--output", file, "--pid", str(pid)]
    spy = subprocess.Popen([find_py_spy(), "record", *options], stdout=sys.stderr)
    try:
        yield
    finally:
        spy.send_signal(signal.SIGINT)
        spy.wait()


class Service(Strainwatch):
    def launch(self):
        """As a user starts it. `python -m` takes the package from the working directory."""
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, **self.options)


@dataclass(frozen=True)
class Checkout:
    name: str
    folder: Path
    profiled: bool = False


class Ours:
    def __init__(self, rig, checkout, label, fleet_settings, traffic=None):
        self.name, self._traffic = checkout.name, traffic
        self._profile = checkout.profiled and WORK / "profiles" / f"{label}-mqtt{rig.protocol}.txt"
        folder = Path(tempfile.mkdtemp(dir=rig.folder))
        self._influx = InfluxDB(folder / "influx")
        settings = f'[influxdb]\nurl = "{self._influx.url}"\nbucket = "gears"\n{fleet_settings}'
        self.service = Service(
            folder, settings, rig.broker, mqtt=f'protocol = "{rig.protocol}"', cwd=checkout.folder
        )

    def __enter__(self):
        with ExitStack() as stack:
            stack.enter_context(self._influx)
            self.pid = stack.enter_context(self.service).process.pid
            self._profiler = stack.enter_context(ExitStack())
            if self._profile:
                self._profiler.enter_context(profiled(self.pid, self._profile))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def intake(self):
        """None if the service is too busy to answer."""
        status, body = self.service.get("/api/status")
        if self.service.process.poll() is not None:
            raise BenchmarkError(f"{self.name} has ended: {self.service.log[-2000:]}")
        return json.loads(body)["intake"] if status == 200 else None

    def samples(self):
        return wait_for(self.intake, f"{self.name} to answer")["samples"]

    def report(self):
        """That is dear, so the measurement must be over."""
        self._profiler.close()
        report = self.service.report()
        if any(report["rejected"].values()):
            raise BenchmarkError(f"{self.name} rejected {report['rejected']}")
        return report

    def check(self, expected_rules=()):
        """Gives how many axes have learned their friction baseline."""
        report = self.report()
        totals = {f"{r['robot']}/{r['axis']}": (r["samples"], r["life_consumed"]) for r in report["axes"]}
        check_totals(self.name, self._traffic, totals)
        for alert in report["alerts"]:
            if alert["rule"] not in (*expected_rules, "no_data"):  # it may have waited long for its turn
                raise BenchmarkError(f"{self.name} raised a false alarm: {alert}")
        wait_for(self._influx_has_every_axis, "a health point of every axis in InfluxDB")
        return sum(axis["dedoidal_state"] == "normal" for axis in report["axes"])

    def _influx_has_every_axis(self):
        rows = self._influx.query("SELECT count(samples) FROM gear_health GROUP BY robot, axis")
        return len(rows) == self._traffic.axes
