"""The rows of the benchmark, each with its target."""

import math
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.suite.bare_paho import BarePaho
from benchmarks.suite.live import alert_delays, soak
from benchmarks.suite.node_red import NodeRed
from benchmarks.suite.ours import Ours
from benchmarks.suite.rig import WORK, BenchmarkError, drain, new_publisher, new_rig, publish
from benchmarks.suite.traffic import Shape, Traffic

AXES, MANY_AXES = 600, 6000
MEMORY_LIMIT_MB, FLAT_GROWTH = 300, 0.03
COLLISIONS, COLLISIONS_S = 600, 20
ANALYZE_SAMPLES = 3_000_000


@dataclass(frozen=True)
class Work:
    name: str
    shape: Shape
    axes: int
    seconds: float  # of telemetry, at full size
    peers: tuple[type, ...] = ()

    def __str__(self):
        return f"{self.shape}, {self.axes} axes"


SINGLE = Work("single", Shape("JSON", 1, 10), AXES, 12, (BarePaho, NodeRed))
JSON = Work("json", Shape("JSON", 250, 500), AXES, 40, (BarePaho, NodeRed))
CBOR = Work("cbor", Shape("CBOR", 500, 500), AXES, 100, (BarePaho,))
# Friction is solved after each 20 s of an axis's motion, so both fleets must cover the same time.
FEW = Work("scale-600", CBOR.shape, AXES, 30)
MANY = Work("scale-6000", CBOR.shape, MANY_AXES, FEW.seconds)
# What an axis keeps grows with telemetry time, not with samples, so a low rate soaks it sooner.
SOAK = Work("soak", Shape("CBOR", 125, 25), MANY_AXES, 300)
LEARNED_BY_S = 180  # a baseline takes 120 s of usable motion


@dataclass(frozen=True)
class Line:
    work: str
    ours: str
    against: str
    result: str
    target: str
    met: bool | None  # None: not measured, or no fixed target


def per_s(rate, unit):
    return f"{rate / 1e6:.2f} M {unit}/s" if unit == "samples" else f"{rate:,.0f} {unit}/s"


def at_least(target, value):
    return None if math.isnan(value) else bool(value >= target)


class Suite:
    def __init__(self, protocols, size, profile):
        self.protocols, self._size, self._profile = protocols, size, profile
        self.drains = {}  # by work and protocol, then by subscriber
        self.notes = []

    def single(self):
        for protocol in self.protocols:
            yield self._against(SINGLE, SINGLE, BarePaho, protocol, 0.7)
            yield self._against(SINGLE, SINGLE, NodeRed, protocol, None)

    def json(self):
        for protocol in self.protocols:
            yield self._against(JSON, JSON, NodeRed, protocol, 1.0)

    def cbor(self):
        for protocol in self.protocols:
            yield self._against(CBOR, JSON, NodeRed, protocol, 3.0)

    def scale(self):
        few, many = (self._drained(work, self.protocols[0])[Ours.name] for work in (FEW, MANY))
        ratio = many.cpu_s_per_sample / few.cpu_s_per_sample
        ours, against = (f"{side.cpu_s_per_sample * 1e9:.0f} ns of CPU a sample" for side in (many, few))
        against = f"{AXES} axes: {against}"
        yield Line(str(MANY), ours, against, f"{ratio:.2f} ×", "≤ 1.5 ×", at_least(ratio, 1.5))
        yield self._peak(MANY, many.peak_mb, f"{AXES} axes: {few.peak_mb:.0f} MB")

    def soak(self):
        traffic, protocol = self._traffic(SOAK), self.protocols[0]
        self._announce(f"soak, {SOAK}")
        with new_rig(protocol) as rig, self._ours(rig, traffic, SOAK.name) as ours:
            found = soak(rig, ours, traffic)
        self.notes.append(
            f"Soak: {traffic.seconds:.0f} s of telemetry at {SOAK.shape.rate_hz} Hz,"
            f" fed in {found.wall_s:.0f} s."
            f" {found.learned} of {SOAK.axes} axes learned their friction baseline."
            f" RSS in each tenth: {', '.join(f'{mb:.0f}' for mb in found.rss_mb)} MB."
            f" One /api/report afterwards took the peak to {found.peak_with_report_mb:.0f} MB."
        )
        yield self._peak(f"soak, {SOAK}", found.peak_mb, "")
        before, after = found.rss_mb[6], found.rss_mb[-1]
        growth = after / before - 1
        long_enough = found.learned == SOAK.axes and traffic.seconds * 6 / 10 >= LEARNED_BY_S
        yield Line(
            f"soak, {SOAK}",
            f"last tenth: {after:.0f} MB",
            f"seventh tenth: {before:.0f} MB",
            f"{growth:+.1%}",
            f"flat (≤ {FLAT_GROWTH:+.0%}) with baselines learned",
            growth <= FLAT_GROWTH if long_enough else None,
        )

    def alert(self):
        protocol = self.protocols[0]
        load = self._drained(CBOR, protocol)[Ours.name].samples_per_s / 2
        if math.isnan(load):
            raise BenchmarkError("the backlog was too short to give the full load; raise --size")
        # The fleet stays as it was at full load, so its clock runs faster than ours.
        traffic = Traffic(CBOR.shape, AXES, COLLISIONS_S * self._size * load / (AXES * CBOR.shape.rate_hz))
        self._announce("collisions")
        with new_rig(protocol) as rig, self._ours(rig, traffic, "alert") as ours:
            found = alert_delays(rig, ours, traffic, load, math.ceil(COLLISIONS * self._size))
        median, p99, worst = np.percentile(found.seconds, (50, 99, 100), method="higher")
        share = found.samples_per_s / (2 * load)
        yield Line(
            f"collision to MQTT alert, {len(found.seconds)} times",
            f"median {median:.2f} s, worst {worst:.2f} s",
            f"under {per_s(found.samples_per_s, 'samples')} of CBOR, {share:.0%} load",
            f"p99 {p99:.2f} s",
            "< 1 s at 50% load",
            bool(p99 < 1) if share >= 0.48 else None,
        )

    def analyze(self):
        self._announce("analyze")
        script, samples = Path(__file__).parents[1] / "analyze_csv.py", round(ANALYZE_SAMPLES * self._size)
        done = subprocess.run([sys.executable, script, f"--samples={samples}"], stdout=subprocess.PIPE)
        printed = done.stdout.decode().splitlines()
        if not printed or not printed[-1].startswith("Time within"):
            raise BenchmarkError(f"{script.name} failed")
        header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in printed[:-1])
        for row in (dict(zip(header, cells, strict=True)) for cells in rows):
            work = f"`analyze`, {row['File']} of {row['Layout']} CSV"
            time, memory = float(row["Ratio, work"]), float(row["Ratio"])
            result = f"{time:.2f} × ({row['Ratio, command']} × with start-up)"
            yield Line(work, row["analyze"], f"pandas: {row['pandas']}", result, "≤ 3 ×", time <= 3)
            ours, against = f"{row['At 10 ×']} at ten times the size", row["Memory"]
            yield Line(work, ours, against, f"{memory:.2f} ×", "the same (≤ 1.1 ×)", memory <= 1.1)

    def _against(self, work, their_work, peer, protocol, target):
        ours = self._drained(work, protocol)[Ours.name]
        theirs = self._drained(their_work, protocol)[peer.name]
        unit = "messages" if work is SINGLE else "samples"
        ratio = ours.samples_per_s / theirs.samples_per_s
        return Line(
            f"{work}, MQTT {protocol}",
            per_s(ours.samples_per_s, unit),
            f"{peer.name}{'' if work is their_work else ' on JSON'}: {per_s(theirs.samples_per_s, unit)}",
            f"{ratio:.2f} × ({theirs.cpu_s_per_sample / ours.cpu_s_per_sample:.2f} × by CPU)",
            f"≥ {target:g} ×" if target else "as near as paho allows",
            at_least(target, ratio) if target else None,
        )

    def _peak(self, work, peak_mb, against):
        target = f"< {MEMORY_LIMIT_MB} MB"
        return Line(str(work), "peak RSS", against, f"{peak_mb:.0f} MB", target, peak_mb < MEMORY_LIMIT_MB)

    def _drained(self, work, protocol):
        """One backlog is queued in every subscriber's session. Then they drain it, one at a time."""
        if (work, protocol) not in self.drains:
            self._announce(f"{work}, MQTT {protocol}")
            traffic, drains = self._traffic(work), {}
            with new_rig(protocol) as rig:
                peers = [peer(rig, traffic) for peer in work.peers]
                subscribers = [self._ours(rig, traffic, work.name), *peers]
                with new_publisher(rig) as publisher:
                    publish(publisher, traffic)
                for subscriber in subscribers:
                    with subscriber:
                        drains[subscriber.name] = drain(rig, subscriber, traffic)
                        subscriber.check()
            self.drains[work, protocol] = drains
        return self.drains[work, protocol]

    def _traffic(self, work):
        return Traffic(work.shape, work.axes, work.seconds * self._size)

    def _ours(self, rig, traffic, name):
        profile = WORK / "profiles" / f"{name}-mqtt{rig.protocol}.txt"
        return Ours(rig, traffic, profile if self._profile else None)

    def _announce(self, what):
        print(f"Measuring {what}", file=sys.stderr, flush=True)
