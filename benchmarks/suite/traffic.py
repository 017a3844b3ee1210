"""Telemetry of six-axis robots, and a plain numpy sum of the life that it consumes."""

import math
import time
from dataclasses import dataclass

import cbor2
import numpy as np
import orjson

# CSF-40-120, from the maker's table.
GEAR, RATIO, RATED_NM, RATED_RPM, RATED_LIFE_H = "CSF-40-120", 120, 294, 2000, 7000
LIFE_PER_LOAD_S = RATIO / 60 / (RATED_LIFE_H * 60 * RATED_RPM * RATED_NM**3)  # load is |output rpm| · |Nm|³
COLLISION_NM = 1300  # the momentary peak torque is 1180 Nm

JOINTS = [f"j{n}" for n in range(1, 7)]
SIGNALS = ("torque", "speed", "current")
CYCLE_S, MOVES, MOVING_SHARE = 20, 8, 0.92
PROGRAMMES = 7
FLOAT32_LITTLE_ENDIAN = 85


@dataclass(frozen=True)
class Shape:
    """What a message holds: one sample of one axis, or a frame of `length` samples of each of six."""

    encoding: str
    length: int
    rate_hz: int

    @property
    def samples(self):
        return 1 if self.length == 1 else self.length * len(JOINTS)

    def __str__(self):
        return "single samples" if self.length == 1 else f"{self.encoding} frames, 6 × {self.length}"


def programme(seed, rate_hz):
    """One cycle of minimum-jerk moves with short stops, as [joint, signal, sample]."""
    random = np.random.default_rng(seed)
    move_s = CYCLE_S / MOVES * MOVING_SHARE
    move, part = np.divmod(np.arange(CYCLE_S * rate_hz) * MOVES / (CYCLE_S * rate_hz), 1)
    move, u = move.astype(int), np.minimum(part / MOVING_SHARE, 1)
    poses = random.uniform(0.5, 1.4, (len(JOINTS), MOVES)) * (-1) ** np.arange(MOVES)
    start, stroke = poses[:, move], (np.roll(poses, -1, axis=1) - poses)[:, move]
    angle = start + stroke * u**3 * (10 - 15 * u + 6 * u**2)
    rpm = stroke * 30 * (u * (1 - u)) ** 2 / move_s * 30 / math.pi
    acceleration = stroke * 60 * u * (1 - u) * (1 - 2 * u) / move_s**2
    torque = random.uniform(40, 220, (len(JOINTS), 1)) * np.cos(angle) + 35 * acceleration
    friction = 25 * np.tanh(rpm / 0.05) + 1.5 * rpm
    current = (torque + friction + 6 * acceleration) / 40
    noise = random.normal(size=(len(JOINTS), len(SIGNALS), len(u))) * np.array([[1.5], [0.01], [0.03]])
    return np.stack([torque, rpm, current], axis=1) + noise


def five_digits(values):
    scale = 10.0 ** (4 - np.floor(np.log10(np.abs(values).clip(0.1))))
    return np.round(values * scale) / scale


def load(signals):
    torque, speed = np.abs(signals[..., 0, :].astype(float)), np.abs(signals[..., 1, :].astype(float))
    return speed * torque**3


class Traffic:
    """`seconds` of telemetry that ends now. Robots repeat a few programmes, each from a place of its own."""

    def __init__(self, shape, axes, seconds):
        self.shape, self.axes = shape, axes
        self.robots = [f"r{n}" for n in range(axes // len(JOINTS))]
        self.rounds = max(2, round(seconds * shape.rate_hz / shape.length))
        self.seconds = self.rounds * shape.length / shape.rate_hz
        self.samples = self.rounds * shape.length * axes
        self.messages = self.samples // shape.samples
        self._start_t = math.floor(time.time() - self.seconds)
        cycles = np.stack([programme(seed, shape.rate_hz) for seed in range(PROGRAMMES)])
        self._cycles = five_digits(cycles) if shape.encoding == "JSON" else cycles.astype("<f4")
        self._cycle_rounds = CYCLE_S * shape.rate_hz // shape.length
        self._encoded = {}
        self._collision_load = np.zeros((len(self.robots), len(JOINTS)))

    @property
    def has_collisions(self):
        return self._collision_load.any()

    def fleet_settings(self):
        joints = "".join(f'[types.arm.axes.{joint}]\ngear = "{GEAR}"\n' for joint in JOINTS)
        return joints + "".join(
            f'[robots.{robot}]\ntype = "arm"\ncell = "c{nth // 10}"\n'
            for nth, robot in enumerate(self.robots)
        )

    def __iter__(self):
        """Each (topic, payload), in order of time."""
        for round_ in range(self.rounds):
            for robot in range(len(self.robots)):
                if self.shape.length == 1:
                    yield from self._single_samples(robot, round_)
                else:
                    yield self.frame(robot, round_)

    def frame(self, robot, round_):
        place = self._place(robot, round_)
        if place not in self._encoded:
            self._encoded[place] = self._encode_axes(self._signals(*place))
        return self._wrap(robot, round_, self._encoded[place])

    def collision(self, robot, round_, joint):
        """The frame, with a blow of five samples on one joint. It counts toward `life` from now on."""
        calm = self._signals(*self._place(robot, round_))
        struck, middle = calm.copy(), self.shape.length // 2
        struck[joint, 0, middle : middle + 5] = COLLISION_NM
        self._collision_load[robot] += (load(struck) - load(calm)).sum(axis=1)
        return self._wrap(robot, round_, self._encode_axes(struck))

    def life(self):
        """Life consumed, by ROBOT/AXIS. A sample holds until the next, so the last one adds nothing."""
        loads, life = load(self._cycles), {}
        for robot, name in enumerate(self.robots):
            nth, first_round = self._place(robot, 0)
            sent = first_round * self.shape.length + np.arange(self.rounds * self.shape.length - 1)
            sums = loads[nth].take(sent, axis=1, mode="wrap").sum(axis=1) + self._collision_load[robot]
            for joint, total in zip(JOINTS, sums, strict=True):
                life[f"{name}/{joint}"] = total / self.shape.rate_hz * LIFE_PER_LOAD_S
        return life

    def _place(self, robot, round_):
        return robot % PROGRAMMES, (robot + round_) % self._cycle_rounds

    def _signals(self, nth, round_):
        return self._cycles[nth, :, :, round_ * self.shape.length : (round_ + 1) * self.shape.length]

    def _t(self, robot, round_):
        return round(self._start_t + (round_ * self.shape.length + robot % 10 / 10) / self.shape.rate_hz, 4)

    def _single_samples(self, robot, round_):
        t, joints = self._t(robot, round_), self._signals(*self._place(robot, round_))[:, :, 0].tolist()
        for nth, values in enumerate(joints):
            sample = {"t": t, **dict(zip(SIGNALS, values, strict=True)), "temperature": 41.5 + nth}
            yield f"telemetry/{self.robots[robot]}/{JOINTS[nth]}", orjson.dumps(sample)

    def _encode_axes(self, signals):
        is_json = self.shape.encoding == "JSON"
        axes = {joint: {"temperature": 41.5 + nth} for nth, joint in enumerate(JOINTS)}
        for axis, rows in zip(axes.values(), signals, strict=True):
            for name, row in zip(SIGNALS, rows, strict=True):
                axis[name] = row.tolist() if is_json else cbor2.CBORTag(FLOAT32_LITTLE_ENDIAN, row.tobytes())
        return orjson.Fragment(orjson.dumps(axes)) if is_json else axes

    def _wrap(self, robot, round_, axes):
        dumps = orjson.dumps if self.shape.encoding == "JSON" else cbor2.dumps
        frame = {"t": self._t(robot, round_), "dt": 1 / self.shape.rate_hz, "axes": axes}
        return f"telemetry/{self.robots[robot]}", dumps(frame)
