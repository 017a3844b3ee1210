"""The rows of the benchmark. With a second checkout, that takes the place of every other rival."""

import sys
from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np

from benchmarks.suite import promptness
from benchmarks.suite.analyze import new_recording
from benchmarks.suite.bare_paho import BarePaho
from benchmarks.suite.live import alert_delays
from benchmarks.suite.node_red import NodeRed
from benchmarks.suite.ours import Checkout, Ours
from benchmarks.suite.race import MARGIN, Work, race
from benchmarks.suite.report import Results, figure, spread
from benchmarks.suite.rig import in_turn
from benchmarks.suite.traffic import Shape

AXES, MANY_AXES = 600, 6000
# Friction is fitted after each 20 s of an axis's motion. A shorter round may hold no fit.
SINGLE = Work("single", Shape("JSON", 1, 10), AXES, 5)
JSON = Work("json", Shape("JSON", 250, 500), AXES, 20)
CBOR = Work("cbor", Shape("CBOR", 500, 500), AXES, 20)
SLOW = Work("slow", Shape("JSON", 10, 10), AXES, 100)
FEW = Work("scale-600", Shape("CBOR", 500, 125), AXES, 60)
MANY = Work("scale-6000", FEW.shape, MANY_AXES, 20)
# What an axis keeps grows with telemetry time, not with samples, so a low rate soaks it sooner.
SOAK = Work("soak", Shape("CBOR", 125, 25), MANY_AXES, 25)
SOAK_ROUNDS, SOAK_ROUNDS_OF_TWO = 10, 8
GROWTH_FROM_ROUND = 7  # by then every baseline is learned
LONG_ROUNDS = 3  # the most for the rows whose rounds take longest
ALERT_ROUND_S = 4
ANALYZE_SAMPLES, LARGER_FILE = 3_000_000, 4


@dataclass(frozen=True)
class Plan:
    rows: list[str]
    checkouts: list[Checkout]
    protocols: list[str]
    size: float
    rounds: int


class Suite:
    def __init__(self, plan):
        self._plan, self._protocol = plan, plan.protocols[0]
        self._ours, self._other = (*plan.checkouts, None)[:2]
        self._frames = {}  # by protocol
        self.results = Results([checkout.name for checkout in plan.checkouts])

    def single(self):
        for protocol in self._plan.protocols:
            found = self._race({SINGLE: self._makers(SINGLE, BarePaho, NodeRed)}, protocol)
            for rival in self._rivals(BarePaho, NodeRed):
                self._compare(found, protocol, SINGLE, (SINGLE, rival))

    def json(self):
        self._frame_rows(JSON)

    def cbor(self):
        self._frame_rows(CBOR)

    def slow(self):
        found = self._race({SLOW: self._makers(SLOW, NodeRed)}, self._protocol)
        self._compare(found, self._protocol, SLOW, (SLOW, *self._rivals(NodeRed)))
        self._note_learned("At 10 Hz", SLOW, found, self._plan.rounds)

    def scale(self):
        works = (MANY,) if self._other else (MANY, FEW)
        rounds = min(self._plan.rounds, LONG_ROUNDS)
        found = self._race({work: self._makers(work) for work in works}, self._protocol, rounds)
        if self._other:
            self._compare(found, self._protocol, MANY, (MANY, self._other.name))
            return
        many, few = ([turn.cpu_s / turn.samples * 1e9 for turn in one.turns] for one in found.values())
        self.results.add_ratio(str(MANY), self._protocol, "ns of CPU a sample", f"{AXES} axes", many, few)

    def soak(self):
        rounds = SOAK_ROUNDS_OF_TWO if self._other else SOAK_ROUNDS
        found = self._race({SOAK: self._makers(SOAK)}, self._protocol, rounds)
        if self._other:
            self._compare(found, self._protocol, SOAK, (SOAK, self._other.name))
        add, outcomes = self.results.add_measure, found.values()
        add(f"Soak, {MANY_AXES} axes: peak memory", [f"{one.peak_mb:.0f} MB" for one in outcomes])
        add("The same, with one `/api/report`", [f"{one.peak_with_report_mb:.0f} MB" for one in outcomes])
        add(
            f"Soak: memory after rounds {GROWTH_FROM_ROUND} to {rounds}",
            [
                ", ".join(f"{turn.rss_mb:.0f}" for turn in one.turns[GROWTH_FROM_ROUND - 1 :]) + " MB"
                for one in outcomes
            ],
        )
        self._note_learned("In the soak", SOAK, found, rounds)

    def alert(self):
        plan, full = self._plan, self._frame_race(self._protocol)
        load = min(median(full[CBOR, checkout.name].rates) for checkout in plan.checkouts) / 2
        self._announce("collisions")
        found = alert_delays(
            plan.checkouts, self._protocol, CBOR, load, ALERT_ROUND_S * plan.size, plan.rounds
        )
        for name, percent in (("median", 50), ("p99", 99)):
            self.results.add_measure(
                f"Collision to MQTT alert, at half load: {name}",
                [
                    spread([np.percentile(one.seconds, percent, method="higher") for one in rounds], "s")
                    for rounds in found
                ],
            )
        lowest = min(one.samples_per_s for rounds in found for one in rounds)
        self.results.notes.append(
            f"Half load was {figure(load)} samples a second in CBOR frames, and the publisher's slowest round"
            f" sent {figure(lowest)}. There were {sum(len(one.seconds) for one in found[0])} collisions."
        )

    def prompt(self):
        plan = self._plan
        for case in promptness.CASES:
            self._announce(case.title)
            rounds = 1 if self._other else min(plan.rounds, LONG_ROUNDS)  # an older checkout is slow at this
            found = promptness.reactions(plan.checkouts, self._protocol, case, plan.size, rounds)
            for checkout, side in zip(plan.checkouts, found, strict=True):
                self.results.add_reactions(case.title, checkout.name, side)
                print(*side[-1], sep="\n", file=sys.stderr)

    def analyze(self):
        plan, samples = self._plan, ANALYZE_SAMPLES * self._plan.size
        for layout in ("long", "wide"):
            self._announce(f"analyze, {layout} CSV")
            found = {self._ours: [], self._other: []}
            with new_recording(layout, samples) as recording:
                for nth in range(min(plan.rounds, LONG_ROUNDS)):
                    for checkout in in_turn(found, nth):
                        found[checkout].append(recording.read_by(checkout))
                work = f"`analyze`, {recording}"
            rival = self._other.name if self._other else "`pandas.read_csv`"
            cpu_s = ([seconds for seconds, _ in side] for side in found.values())
            self.results.add_ratio(work, "", "s of CPU", rival, *cpu_s)
            peaks = [spread([peak for _, peak in found[checkout]], "MB", 0) for checkout in plan.checkouts]
            self.results.add_measure(f"{work}: peak memory", peaks)
            if not self._other:
                with new_recording(layout, LARGER_FILE * samples) as recording:
                    peak = f"{recording.read_by(self._ours)[1]:.0f} MB"
                    self.results.add_measure(f"`analyze`, {recording}: peak memory", [peak])

    def _frame_rows(self, work):
        for protocol in self._plan.protocols[: 1 if self._other else None]:
            rival = (work, self._other.name) if self._other else (JSON, NodeRed.name)
            self._compare(self._frame_race(protocol), protocol, work, rival)

    def _frame_race(self, protocol):
        """One race serves all the rows that need it, so that Node-RED runs once."""
        if protocol not in self._frames:
            rows = set(self._plan.rows)
            entrants = {
                JSON: self._makers(JSON) if "json" in rows else [],
                CBOR: self._makers(CBOR) if rows & {"cbor", "alert"} else [],
            }
            if rows & {"json", "cbor"} and not self._other:
                entrants[JSON].append(NodeRed)
            self._frames[protocol] = self._race(
                {work: some for work, some in entrants.items() if some}, protocol
            )
        return self._frames[protocol]

    def _makers(self, work, *peers):
        def ours(checkout, rig, traffic):
            return Ours(rig, checkout, work.name, traffic.fleet_settings(), traffic)

        return [partial(ours, checkout) for checkout in self._plan.checkouts] + list(
            () if self._other else peers
        )

    def _rivals(self, *peers):
        return [rival.name for rival in ((self._other,) if self._other else peers)]

    def _race(self, entrants, protocol, rounds=None):
        self._announce(f"{' and '.join(map(str, entrants))}, MQTT {protocol}")
        found = race(entrants, protocol, self._plan.size, rounds or self._plan.rounds)
        for (work, name), outcome in found.items():
            self.results.add_cost(work, protocol, name, outcome)
            if dry := sum(turn.ran_dry for turn in outcome.turns):
                self.results.notes.append(
                    f"{work}, MQTT {protocol}: {name} ran out of messages in {dry} of {len(outcome.turns)}"
                    " rounds, so its rate may read too low. Raise `--size`."
                )
        return found

    def _compare(self, found, protocol, work, rival):
        """`rival` is its work and its name."""
        name = rival[1] if rival[0] is work else f"{rival[1]} on {rival[0].shape.encoding}"
        ours, theirs = found[work, self._ours.name].rates, found[rival].rates
        self.results.add_ratio(str(work), protocol, "samples a second", name, ours, theirs)

    def _note_learned(self, where, work, found, rounds):
        seconds = work.round_s * self._plan.size * (rounds + 2 * MARGIN)
        self.results.notes.append(
            f"{where}, {found[work, self._ours.name].learned} of {work.axes} axes learned their friction"
            f" baseline from {seconds:.0f} s of telemetry."
        )

    def _announce(self, what):
        print(f"Measuring: {what}", file=sys.stderr, flush=True)
