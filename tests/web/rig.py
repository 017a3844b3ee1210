"""The real web server over a plant in memory, and a small fleet with one axis in each condition."""

import socket
import threading
import time
from dataclasses import asdict

import httpx

from monitor.service.main_loop import IntakeCounts
from monitor.service.reload import ConfigStatus
from monitor.web.server import WebServer
from tests.support.telemetry import Bench

DAY_S = 86_400
# CSF-40-120 at its rated 294 Nm and 2000 rpm uses 1/7000 of its life an hour.
RATED = {"torque": 294.0, "speed": 2000 / 120, "temperature": 40.0}
LIFE_PER_DAY = 24 / 7000

FLEET = """
[defaults]
max_gap_s = 700
gear = "CSF-40-120"
[robots.r1]
cell = "north"
axes.calm = {}
axes.month = { prior = { grease = 0.94 } }
axes.hit = {}
[robots.r2]
cell = "south"
axes.idle = {}
axes.quiet = {}
axes.never = { gear = "CSF-25-100" }
[robots.r10]
cell = "south"
axes.worn = { prior = { life = 0.75 } }
axes.spent = { prior = { grease = 1.0 } }
"""
AXES = ("calm", "month", "hit", "idle", "quiet", "never", "worn", "spent")


def live_bench(folder, settings):
    """Its samples arrive an hour from now, so they stay fresh however slow the machine is."""
    bench = Bench(folder, settings)
    bench.now = time.time() + 3600
    return bench


def work(bench, axis, days=2, **signals):
    bench.run(days * DAY_S + 600, dt=600, axis=axis, **(RATED | signals))


def mixed_fleet(folder, settings=""):
    bench = live_bench(folder, FLEET + settings)
    for name in ("calm", "month", "hit", "worn", "spent"):
        work(bench, AXES.index(name))
    work(bench, AXES.index("idle"), torque=0.0, speed=0.0)
    bench.run(0.2, torque=1300.0, dt=0.1, axis=AXES.index("hit"))
    bench.run(2, dt=0.1, axis=AXES.index("hit"))
    bench.now, later = time.time() - 7200, bench.now
    work(bench, AXES.index("quiet"))
    bench.now = later
    return bench


class Site:
    """Stands in for the service, so that a test can set its troubles."""

    def __init__(self, plant, port=None, **client):
        self.plant, self.problem, self.vitals, self.destinations = plant, None, IntakeCounts(), []
        self._port = port or socket.create_server(("127.0.0.1", 0))
        try:
            self._server = WebServer(self._port, self)
        except BaseException:
            self._port.close()
            raise
        self.url, self.address = self._server.url, self._port.getsockname()
        self.http = httpx.Client(
            base_url=self.url, trust_env=False, timeout=60, **({"verify": False} | client)
        )
        self._thread = threading.Thread(target=self._server.run)

    def status(self):
        url = "mqtt://127.0.0.1:1883"
        return {
            "ready": self.problem is None,
            "problem": self.vitals.store_problem or self.problem,
            "started_at": time.time(),
            "instance": self.plant.config.instance,
            "cells": sorted({axis.cell for axis in self.plant.config.fleet.axes if axis.cell}),
            "axes": len(self.plant.config.fleet.axes),
            "moves": {"unfinished": None, "notes": []},
            "broker": {"url": url, "urls": [url], "embedded": True, "protocol": "3.1.1", "warnings": []},
            "intake": asdict(self.vitals),
            "configuration": asdict(ConfigStatus("strainwatch.toml", time.time())),
            "left_behind": [],
            "unconfigured": [],
            "connectors": [],
            "connector_queue": None,
        }

    def perform(self, request):
        return self.plant.perform(request)

    def deliveries(self):
        return self.destinations

    def get(self, path, **query):
        response = self.http.get(path, params=query)
        assert response.status_code == 200, response.text
        return response

    def act(self, action, target, status=200, **more):
        response = self.http.post("/api/actions", json={"action": action, "target": target, **more})
        assert response.status_code == status, response.text
        return response.json()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.http.close()
        self._server.stop()
        self._thread.join()


def destination(**changes):
    quiet = dict.fromkeys(("depth", "bytes", "sent", "set_aside", "thinned"), 0)
    return {"name": "influxdb", "oldest_age_s": None, "last_error": None, **quiet, **changes}
