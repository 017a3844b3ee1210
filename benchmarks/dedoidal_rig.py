"""Recordings, injected faults and a bench for the friction check. The tests use them too."""

import functools
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitor.config.load import load_config
from monitor.friction.check import FrictionCheck
from monitor.friction.days import DAY_S
from monitor.friction.frames import MOVING_RPM
from monitor.friction.motion import Motion
from monitor.simulation.arm import RATIOS

# The makers do not say which gears these robots have. Only the ratio and the rated torque matter here.
UR10E_GEARS = ("CSF-32-100", "CSF-32-100", "CSF-25-100", "CSF-17-100", "CSF-17-100", "CSF-17-100")
UR3_GEARS = ("CSF-17-100", "CSF-17-100", "CSF-14-100", "CSF-11-100", "CSF-11-100", "CSF-11-100")
KINOVA_GEARS = ("CSF-17-100",) * 4 + ("CSF-14-100",) * 3
INPUT_RPM_PER_RAD_S = 100 * 30 / np.pi
TREND_WARNING = 1.25


@dataclass(frozen=True)
class Take:
    """A stretch of telemetry: a row for each sample and a column for each joint."""

    t: np.ndarray
    input_rpm: np.ndarray
    current_a: np.ndarray | None
    torque_nm: np.ndarray | None = None
    temperature_c: np.ndarray | None = None
    angle_rad: np.ndarray | None = None

    @classmethod
    def simulated(cls, signals):
        rpm = signals.output_rpm * RATIOS
        return cls(
            signals.t, rpm, signals.current_a, signals.torque_nm, signals.temperature_c, signals.angle_rad
        )

    def __getitem__(self, rows):
        return Take(*(None if column is None else column[rows] for column in vars(self).values()))

    def without(self, *signals):
        return replace(self, **dict.fromkeys(signals))

    def motion(self, first_axis=0):
        samples, joints = self.input_rpm.shape
        signals = self.input_rpm, self.current_a, self.torque_nm, self.temperature_c, self.angle_rad
        return Motion(
            first_axis + np.arange(joints),
            np.arange(joints + 1) * samples,
            np.tile(self.t, joints),
            *(None if signal is None else signal.T.ravel() for signal in signals),
        )

    @property
    def motion_s(self):
        """For each sample and joint, how long the joint has moved by then."""
        step_s = np.diff(self.t, append=self.t[-1])
        return np.cumsum(
            (np.abs(self.input_rpm) > MOVING_RPM) * np.where(step_s < 5, step_s, 0)[:, None], axis=0
        )


def fit_whole(take, joint):
    """One plain fit to a whole recording: its friction current, and its amperes per Nm."""
    rpm = take.input_rpm[:, joint]
    moving = np.abs(rpm) > 10
    torque = np.zeros_like(rpm) if take.torque_nm is None else take.torque_nm[:, joint]
    terms = np.column_stack((np.sign(rpm) * moving, rpm, torque, np.gradient(rpm), np.ones_like(rpm)))
    found = np.linalg.lstsq(terms[moving], take.current_a[moving, joint])[0]
    return terms[:, :2] @ found[:2], found[2]


def with_friction(take, factor):
    """An injected fault: every joint's dry and viscous friction times `factor`."""
    friction_a = np.column_stack([fit_whole(take, joint)[0] for joint in range(take.input_rpm.shape[1])])
    return replace(take, current_a=take.current_a + (factor - 1) * friction_a)


def with_hidden_payload(take, payload_kg):
    """A UR10e's current with a mass in its hand that its torque signal does not show."""
    upper, fore, hand = np.cos(np.cumsum(take.angle_rad[:, 1:4], axis=1)).T
    wrist_m = 0.15 * hand
    elbow_m = wrist_m + 0.57 * fore
    roll_m, flange_m = 0.1 * np.sin(take.angle_rad[:, 4]), 0.03 * np.sin(take.angle_rad[:, 5])
    levers_m = np.column_stack((0 * hand, elbow_m + 0.61 * upper, elbow_m, wrist_m, roll_m, flange_m))
    amps_per_nm = 0.1
    return replace(take, current_a=take.current_a - 9.81 * payload_kg * levers_m * amps_per_nm)


@functools.cache
def read_take(path):
    """One of the public recordings that docs/development/README.md lists."""
    import pandas as pd

    if path.name.startswith("ur10e"):
        table = np.loadtxt(path, delimiter=",")
        rpm = table[:, 7:13] * INPUT_RPM_PER_RAD_S
        return Take(table[:, 0], rpm, table[:, 13:19], table[:, 25:31], angle_rad=table[:, 1:7])
    joints = range(6)
    if path.name == "ur3e-rtde.csv":
        table = pd.read_csv(path, sep=" ")
        t, names = (
            table["timestamp"],
            ("actual_qd_", "actual_current_", "target_moment_", "joint_temperatures_"),
        )
    elif path.name == "kinova-gen3.csv":
        table, joints = pd.read_csv(path, encoding="latin-1", low_memory=False), range(1, 8)
        t, names = table["Time"] / 1000, ("Velocity", "Cur", "TorqueSm", "Temp")
    else:
        table = pd.read_excel(path, engine="calamine").rename(columns={"Temperature_T0": "Temperature_J0"})
        table = table.dropna(subset=[f"Speed_J{joint}" for joint in joints])
        stamps = pd.to_datetime(table["Timestamp"].astype(str).str.strip('"'), format="ISO8601")
        t, names = (
            (stamps - stamps.iloc[0]).dt.total_seconds(),
            ("Speed_J", "Current_J", None, "Temperature_J"),
        )
    speed, *others = (name and table[[f"{name}{j}" for j in joints]].to_numpy(float) for name in names)
    return Take(t.to_numpy(float), speed * INPUT_RPM_PER_RAD_S, *others)


def fleet_axes(gears, robots=1, friction=""):
    axes = "".join(f'[types.arm.axes.j{nth}]\ngear = "{gear}"\n' for nth, gear in enumerate(gears))
    fleet = "".join(f'[robots.r{nth}]\ntype = "arm"\n' for nth in range(robots))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bench.toml"
        path.write_text(f"[defaults.friction]\n{friction}\n{axes}{fleet}")
        return load_config(path).fleet.axes


class Bench:
    """One robot under the friction check. `history` has each joint's (seconds of its motion, verdict)."""

    def __init__(self, gears, friction=""):
        self.axes = fleet_axes(gears, friction=friction)
        self.check = FrictionCheck(self.axes)
        self.t = 0.0
        self.mark()

    def mark(self):
        """Begin the history and the count of motion afresh."""
        self.history = [[] for _ in self.axes]
        self.motion_s = np.zeros(len(self.axes))
        return self

    def feed(self, take):
        motion_s = self.motion_s + take.motion_s
        for axis, t, verdict in self.check.observe(take.motion()):
            self.history[axis].append((motion_s[np.searchsorted(take.t, t - 1e-6), axis], verdict))
        self.motion_s, self.t = motion_s[-1], take.t[-1]
        return self

    def loop(self, take, seconds):
        """Play a recording again and again, each time straight after the last."""
        step_s = np.median(np.diff(take.t))
        for _ in range(max(round(seconds / np.ptp(take.t)), 1)):
            self.feed(replace(take, t=take.t - take.t[0] + self.t + step_s))
        return self

    def next_day(self):
        """Rest until six in the morning."""
        self.t = (self.t // DAY_S + 1.25) * DAY_S
        return self

    @property
    def verdicts(self):
        return [self.check.verdict(axis.index) for axis in self.axes]

    @property
    def states(self):
        return [verdict.state for verdict in self.verdicts]

    @property
    def alarms(self):
        """How many joints have been flagged since the mark."""
        return sum(any(verdict.level for _, verdict in history) for history in self.history)

    @property
    def trend_alarms(self):
        """For each joint, whether the default `friction_trend` rule would have warned since the mark."""
        return [
            any(verdict.trend and verdict.trend.sustained >= TREND_WARNING for _, verdict in history)
            for history in self.history
        ]

    @property
    def ratios(self):
        return [
            verdict.ratio for history in self.history for _, verdict in history if verdict.ratio is not None
        ]

    def motion_until(self, *states):
        """For each joint, its seconds of motion from the mark to the first of these states, or None."""
        return [
            next((seconds for seconds, verdict in history if verdict.state in states), None)
            for history in self.history
        ]
