"""Telemetry to feed the product, and a plain calculation of what it should make of it."""

import math
from itertools import pairwise

import numpy as np

from monitor.config.load import load_config
from monitor.plant.plant import Plant
from monitor.plant.requests import Request
from monitor.samples.batch import Batch
from monitor.samples.block import Block
from monitor.store import database
from monitor.timeline.clock import Origin
from tests.support.service import ONE_AXIS

T0 = 1_766_200_000.0
NOW = T0 + 400 * 86_400

# CSF-40-120, from the maker's table.
RATIO, RATED_NM, REPEATED_PEAK_NM, RATED_LIFE_H = 120, 294, 617, 7000
COUNTERS = (
    "samples",
    "observed_s",
    "unobserved_s",
    "input_revolutions",
    "peak_torque_nm",
    "life_consumed",
    "grease_consumed",
    "impact_count",
    "impact_consumed",
)


def stream(count, *, start=T0, dt=0.1, seed=0, most_nm=500):
    """Samples of a working joint, as the payloads that would carry them one by one."""
    random = np.random.default_rng(seed)
    columns = random.uniform((-most_nm, -25, 30), (most_nm, 25, 60), (count, 3)).round(2).tolist()
    return [
        {"t": round(start + nth * dt, 4), "torque": torque, "speed": speed, "temperature": temperature}
        for nth, (torque, speed, temperature) in enumerate(columns)
    ]


def duty(count, *, start=T0):
    """A healthy joint that swings to and fro, once a second."""
    t = start - T0 + np.arange(count)
    torque, speed = (200 + 100 * np.sin(1.3 * t)).round(2), (14 * np.sin(0.7 * t)).round(3)
    return [
        {"t": T0 + at, "torque": q, "speed": s} for at, q, s in np.column_stack((t, torque, speed)).tolist()
    ]


def frame(samples):
    return {name: [sample[name] for sample in samples] for name in samples[0]}


def frames(samples, size):
    return [frame(samples[start : start + size]) for start in range(0, len(samples), size)]


def expected(samples):
    """The counters of a CSF-40-120 for samples in time order, one interval at a time."""
    sums = dict.fromkeys(("observed_s", "unobserved_s", "input_revolutions", "life_consumed"), 0.0)
    light = loaded = 0.0
    impacts, calm_since = [], -math.inf
    for sample, following in pairwise([*samples, samples[-1]]):
        dt, torque = following["t"] - sample["t"], abs(sample["torque"])
        if dt > 5:
            sums["unobserved_s"] += dt
            dt = 0.0
        turns = abs(sample["speed"]) * RATIO / 60 * dt
        grease_life = 8.5e8 * math.exp(-0.046 * max(sample.get("temperature", 40) - 40, 0))
        sums["observed_s"] += dt
        sums["input_revolutions"] += turns
        sums["life_consumed"] += turns * (torque / RATED_NM) ** 3 / (RATED_LIFE_H * 60 * 2000)
        light += turns / grease_life
        loaded += turns * (torque / RATED_NM) ** 3 / grease_life
        if torque > REPEATED_PEAK_NM:
            if sample["t"] - calm_since >= 0.5 - 1e-5:
                impacts.append(0.0)
            impacts[-1] += turns
            calm_since = sample["t"] + dt
    return sums | {
        "samples": len(samples),
        "peak_torque_nm": max(abs(sample["torque"]) for sample in samples),
        "grease_consumed": max(light, loaded),
        "impact_count": len(impacts),
        "impact_consumed": sum(max(1, 2 * turns) for turns in impacts) / 10_000,
    }


def counters(row):
    return {name: row[name] for name in COUNTERS}


def batch_of(axes_and_payloads):
    batch = Batch()
    for axis, payload in axes_and_payloads:
        signals = {name: np.array(value, float)[()] for name, value in payload.items() if name != "t"}
        batch.block(axis, Block(np.atleast_1d(np.array(payload["t"], float)), signals))
    return batch


class Bench:
    """A plant that is fed directly, on a clock that the test sets. It is in memory unless `stored`."""

    def __init__(self, folder, settings=ONE_AXIS, *, stored=False):
        self.path, self.now, self.notices, self.points = folder / "strainwatch.toml", NOW, [], []
        self.path.write_text(settings)
        if stored:
            (folder / "state").mkdir(exist_ok=True)
        self._db = database.open_store(folder / "state") if stored else database.in_memory()
        self.restart()

    def restart(self, settings=None):
        """Keep only what was stored."""
        if settings:
            self.path.write_text(settings)
        self.plant = Plant.writable(load_config(self.path), self._db)
        self.plant.on_commit = self._collect

    def _collect(self, results):
        self.notices += results.notices
        self.points += results.health

    def send(self, *payloads, axis=0, origin=Origin.LIVE):
        """All in one commit."""
        self.plant.ingest(batch_of((axis, payload) for payload in payloads), origin, self.now)

    def send_each(self, payloads, **options):
        for payload in payloads:
            self.send(payload, **options)

    def run(self, seconds, torque=100.0, speed=10.0, *, dt=1.0, axis=0, **more):
        """Go on steadily from the axis's newest sample."""
        newest = self.row(axis)["newest_t"]
        t = (T0 if newest is None else newest + dt) + np.arange(round(seconds / dt)) * dt
        self.send({"t": t, "torque": torque, "speed": speed, **more}, axis=axis)

    def wait(self, seconds, listening_since=NOW):
        self.now += seconds
        with self.plant.transaction(self.now) as transaction:
            transaction.flush_health_points()
            transaction.judge.silence(listening_since)
            transaction.judge.review(np.arange(len(transaction.state.axes)))
            transaction.state.alerts.run_timers(self.now)

    def do(self, action, target="r1/j1", **more):
        return self.plant.perform(Request(action=action, target=target, **more), self.now)

    def report(self):
        return self.plant.report(self.now)

    def row(self, axis=0):
        return self.report()["axes"][axis]

    def detail(self, axis=0):
        return self.plant.axis_detail(axis, self.plant.snapshot(self.now))

    def firing(self):
        return {alert["rule"]: alert["severity"] for alert in self.report()["alerts"]}

    def announced(self):
        """What has been announced since the last call."""
        notices, self.notices = self.notices, []
        return [(n.event, n.alert.rule, n.alert.severity) for n in notices if n.announce]
