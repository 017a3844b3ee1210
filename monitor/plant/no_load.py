"""A no-load test on one axis's samples, from a file, a broker or the running service."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from monitor.base.arrays import Floats
from monitor.base.errors import InputError
from monitor.base.table import Table
from monitor.config.fleet import Axis
from monitor.friction import no_load
from monitor.friction.no_load import NoLoadMeasurement, NoLoadSamples, NormalCurrent
from monitor.ledger.ledgers import Ledgers
from monitor.plant.state import State
from monitor.samples.conversion import convert
from monitor.samples.registers import as_signed
from monitor.samples.samples import Samples
from monitor.timeline.validation import validate

STEADY_S, TIMEOUT_S = 30.0, 300.0
MOST_RUNNING = 8
MOST_SAMPLES = 400_000  # the whole timeout at over 1 kHz
KEPT_S = 3600.0

_ADVICE = {
    "normal": "The current shows no sign of a dedoidal mesh.",
    "suspect": "Repeat the test with the joint warm. If the current stays high, check the mesh.",
    "dedoidal": (
        "According to the gear makers, this indicates a dedoidal mesh. Reassemble or replace the gear "
        "before the axis is used again."
    ),
}


def steps(axis: Axis) -> list[str]:
    input_rpm = axis.settings.friction.no_load_input_rpm
    speed = f" ({input_rpm / axis.reduction:.3g} rpm at the output)" if input_rpm else ""
    return [
        "Warm the joint up: cold grease can double the current.",
        "Take off the tool and the payload, and position the arm so that gravity puts no torque on this "
        "axis.",
        "Keep everyone away from the robot. You must move the robot yourself: strainwatch only reads its "
        "data.",
        f"Turn the axis at one steady speed{speed}, both ways if it can.",
    ]


class AxisRecorder:
    """Keeps one axis's samples, in the units of the formulas. `parameters` are the whole fleet's."""

    def __init__(self, axis: Axis, parameters: Table, after_t: float = -math.inf) -> None:
        self.axis, self.count = axis, 0
        self._parameters, self._ledgers, self._after_t = parameters, Ledgers(len(parameters)), after_t
        self._parts: list[Floats] = [np.empty((0, 5))]

    def add(self, chunk: Samples) -> None:
        if self.axis.index not in chunk.axes:
            return
        sent = as_signed(chunk, self._parameters)
        samples = validate(sent, convert(sent, self._parameters), self._parameters, self._ledgers).usable
        for nth in np.flatnonzero(samples.axes == self.axis.index).tolist():
            part = samples.part(nth)
            unknown = np.full(len(part["t"]), np.nan)
            dependent = (part.get("from_current", unknown) == 1) | self.axis.settings.motor_side_torque
            part["torque"] = np.where(dependent, np.nan, part["torque"])
            names = "t", "speed", "current", "torque", "temperature"
            rows = np.column_stack([part.get(name, unknown) for name in names])
            self._parts.append(rows[rows[:, 0] > self._after_t])
            self.count += len(self._parts[-1])

    def run(self) -> NoLoadSamples:
        rows = np.concatenate(self._parts)
        return NoLoadSamples(*rows[np.unique(rows[:, 0], return_index=True)[1]].T)

    def steady_s(self) -> float:
        return float(no_load.steady_seconds(self.run(), self.axis.settings.max_gap_s).sum())

    def shortfall(self) -> str:
        run, label = self.run(), self.axis.label
        if not len(run.t):
            return (
                f"no usable sample of {label}; each needs a speed, a current, and a torque or torque_per_amp"
            )
        if np.isnan(run.current_a).all():
            return f"{label} has no motor current in its telemetry"
        return f"{label} did not turn at a steady speed for {no_load.LEAST_S:g} s"


def stated_normal(axis: Axis, measured: NoLoadMeasurement, given_a: float | None) -> NormalCurrent | None:
    """These go before the learned baseline."""
    if given_a:
        return NormalCurrent(given_a, "the current given")
    return no_load.configured_normal(measured, axis.settings.friction)


def outcome_of(axis: Axis, measured: NoLoadMeasurement, normal: NormalCurrent | None) -> dict[str, Any]:
    ratio = round(measured.current_a / normal.current_a, 3) if normal and not measured.flaw else None
    figures = asdict(measured)
    reason = figures.pop("flaw") or (
        None if normal else ("the normal current for this speed and temperature is not known")
    )
    return {
        "robot": axis.robot,
        "axis": axis.name,
        "result": no_load.result_of(ratio, axis.settings.friction),
        "reason": reason,
        "ratio": ratio,
        "normal_a": normal and normal.current_a,
        "normal_source": normal and normal.source,
        **figures,
    }


def sentences(measured: NoLoadMeasurement, outcome: dict[str, Any]) -> list[str]:
    heat = "" if measured.temperature_c is None else f" and {measured.temperature_c:.0f} °C"
    lines = [
        f"Mean current {measured.current_a:.3g} A over {measured.seconds:.0f} s at "
        f"{measured.input_rpm:.0f} rpm input{heat}, {'both ways' if measured.both_ways else 'one way'}.",
        str(measured.ripple),
    ]
    if outcome["ratio"] is None:
        return [*lines, f"No verdict: {outcome['reason']}."]
    against = f"{outcome['normal_source']} of {outcome['normal_a']:.3g} A"
    return [*lines, f"That is {outcome['ratio']:.2f} times {against}.", _ADVICE[outcome["result"]]]


def settings_lines(measured: NoLoadMeasurement, outcome: dict[str, Any]) -> list[str]:
    """Where only a normal is lacking: what would make this measurement the normal."""
    if outcome["ratio"] is not None or measured.flaw:
        return []
    lines = [
        f"friction.no_load_current_a = {measured.current_a:.3g}",
        f"friction.no_load_input_rpm = {measured.input_rpm:.0f}",
    ]
    heat = measured.temperature_c
    return lines if heat is None else [*lines, f"friction.no_load_temperature_c = {heat:.0f}"]


class _LiveTest:
    def __init__(self, state: State, axis: Axis, seconds: float, normal_a: float | None, now: float) -> None:
        held_t = float(state.ledgers["held_t"][axis.index])
        self.recorder: AxisRecorder | None = AxisRecorder(axis, state.pipeline.parameters, held_t)
        self.fleet, self.fitted_t = state.fleet, state.pipeline.resets["fitted_t"][axis.index]
        self.started_at, self.looked_at, self._normal_a = now, now, normal_a
        self._baseline = state.pipeline.friction.describe(axis.index)  # before the test itself is learned
        self.status: dict[str, Any] = {"state": "listening", "started_at": now, "wanted_s": seconds}
        self.status |= {"steady_s": 0.0, "samples": 0, "outcome": None, "text": [], "settings": []}

    def look(self, now: float, *, finish: bool = False) -> None:
        if (recorder := self.recorder) is None:
            return
        self.looked_at, steady_s = now, recorder.steady_s()
        self.status |= {"steady_s": steady_s, "samples": recorder.count}
        is_over = now - self.started_at > TIMEOUT_S or recorder.count > MOST_SAMPLES
        if not (finish or is_over or steady_s >= self.status["wanted_s"]):
            return
        self.recorder, axis = None, recorder.axis
        if (measured := no_load.measure(recorder.run(), axis)) is None:
            self.status |= {"state": "failed", "text": [f"There is no result: {recorder.shortfall()}."]}
            return
        normal = stated_normal(axis, measured, self._normal_a)
        outcome = outcome_of(axis, measured, normal or no_load.learned_normal(measured, self._baseline))
        self.status |= {"state": "done", "outcome": outcome, "text": sentences(measured, outcome)}
        self.status["settings"] = settings_lines(measured, outcome)


class LiveTests:
    """The tests that listen to the service's own telemetry. They live in memory, under the plant's lock."""

    def __init__(self) -> None:
        self._tests: dict[str, _LiveTest] = {}

    def start(self, state: State, axis: Axis, seconds: float, normal_a: float | None, now: float) -> None:
        self._forget(state, now)
        if sum(test.recorder is not None for test in self._tests.values()) >= MOST_RUNNING:
            raise InputError(f"{MOST_RUNNING} no-load tests are running; finish one first")
        self._tests[axis.label] = _LiveTest(state, axis, seconds, normal_a, now)

    def observe(self, state: State, chunk: Samples, now: float) -> None:
        for test in self._tests.values():
            if test.recorder and test.fleet is state.fleet:
                test.recorder.add(chunk)
                if now - test.looked_at >= 1.0:
                    test.look(now)

    def status(self, state: State, axis: Axis, now: float, *, finish: bool = False) -> dict[str, Any] | None:
        self._forget(state, now)
        if (test := self._tests.get(axis.label)) is None:
            return None
        test.look(now, finish=finish)
        return dict(test.status)

    def _forget(self, state: State, now: float) -> None:
        """A test holds for one configuration and one gear."""
        self._tests = {
            label: test
            for label, test in self._tests.items()
            if test.fleet is state.fleet
            and test.fitted_t == state.pipeline.resets["fitted_t"][state.fleet.find(label).index]
            and now - test.started_at < KEPT_S
        }
        for test in self._tests.values():
            if now - test.started_at > TIMEOUT_S:
                test.look(now)
