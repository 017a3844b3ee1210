"""The real `strainwatch run`: the default rules, durable commits, and output to a real InfluxDB."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.suite.rig import BenchmarkError, check_totals, mid_backlog
from tests.support.influx import InfluxDB
from tests.support.process import strainwatch, wait_for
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
    def ready(self):
        """Not /readyz: the subscription is confirmed only behind the first window of the backlog."""
        return self.get("/healthz")[0] == 200


class Ours:
    name = "strainwatch"
    poll_s = 0.25

    def __init__(self, rig, traffic, profile=None):
        """Leaves a session at the broker, which queues from now on."""
        self._traffic, self._profile = traffic, profile
        self._influx = InfluxDB(rig.folder / "influx")
        settings = f'[influxdb]\nurl = "{self._influx.url}"\nbucket = "gears"\n{traffic.fleet_settings()}'
        self._service = Service(
            rig.folder / "strainwatch", settings, rig.broker, mqtt=f'protocol = "{rig.protocol}"'
        )
        strainwatch("run", "--config", self._service.config, "--subscribe-only")

    def __enter__(self):
        with ExitStack() as stack:
            stack.enter_context(self._influx)
            self.pid = stack.enter_context(self._service).process.pid
            self._profiler = stack.enter_context(ExitStack())
            if self._profile:
                self._profiler.enter_context(profiled(self.pid, self._profile))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def count(self):
        return self._service.json("/api/status")["intake"]["messages"]

    def marks(self):
        return mid_backlog(self, self._traffic.messages)

    def check(self, expected_rules=()):
        """Gives the report. That is dear, so the measurement must be over."""
        self._profiler.close()
        report = self._service.report()
        if any(report["rejected"].values()):
            raise BenchmarkError(f"{self.name} rejected {report['rejected']}")
        totals = {f"{r['robot']}/{r['axis']}": (r["samples"], r["life_consumed"]) for r in report["axes"]}
        check_totals(self.name, self._traffic, totals)
        for alert in report["alerts"]:
            if alert["rule"] not in expected_rules:
                raise BenchmarkError(f"{self.name} raised a false alarm: {alert}")
        wait_for(self._influx_has_every_axis, "a health point of every axis in InfluxDB")
        return report

    def _influx_has_every_axis(self):
        rows = self._influx.query("SELECT count(samples) FROM gear_health GROUP BY robot, axis")
        return len(rows) == self._traffic.axes
