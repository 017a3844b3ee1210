"""Separates friction from load and inertia, by least squares.

    current = friction(|speed|) · sign(speed) + a · acceleration + b · torque
              + c + d · sin(angle) + e · cos(angle)

The last three terms are gravity that the torque signal does not show. They are fitted anew each time, so a
change of payload or programme does not reach the friction.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from monitor.arrays import Floats
from monitor.friction import curve
from monitor.friction.curve import KNOTS
from monitor.friction.frames import Frames

CORRELATION_S = 1.0  # errors closer together than this count as one
UNLOADED = 0.05  # of rated torque
LEAST_NOISE = 0.03  # of the friction: no joint repeats itself better
SPARE_FRAMES = 10  # beyond the number of terms, to tell the noise by
COPIED = 0.999  # a torque that explains this much of the current is the current

_INERTIA, _TORQUE, _CONSTANT, _SINE, _COSINE, _CURRENT = range(KNOTS, KNOTS + 6)
_COLUMNS = KNOTS + 6
_GRAVITY = (_CONSTANT, _SINE, _COSINE)
_FITTED = np.array([*range(KNOTS), _CURRENT])
# Over a short arc, sine and cosine would need absurd sizes to differ from a constant.
_RIDGE = np.diag([0.0] * KNOTS + [1e-3, 1e-9, 0.0, 1e-3, 1e-3, 0.0])


@dataclass(slots=True)
class Span:
    """The sums of the fit, over as many windows as it takes to support a reading."""

    has_torque: bool
    angle_rad: float = 0.0
    windows: int = 0
    frames: int = 0
    seconds: float = 0.0
    forward_s: float = 0.0
    revolutions: float = 0.0
    temperature_c: float | None = None
    products: Floats = field(default_factory=lambda: np.zeros((_COLUMNS, _COLUMNS)))
    knot_s: Floats = field(default_factory=lambda: np.zeros(KNOTS))

    def add(self, frames: Frames, temperature_c: float | None, reduction: float, rated_nm: float) -> None:
        rpm, direction = np.abs(frames.input_rpm), np.sign(frames.input_rpm)
        turned = frames.input_rpm * frames.seconds * (math.pi / 30 / reduction)
        angle = self.angle_rad + turned.cumsum()
        self.angle_rad = float(angle[-1]) % math.tau
        angle -= turned / 2
        shares = curve.shares(rpm)
        rows = np.empty((len(rpm), _COLUMNS))
        rows[:, :KNOTS] = shares * (curve.usual_shape(rpm) * direction)[:, None]
        rows[:, _INERTIA] = frames.rpm_per_s / 1000
        rows[:, _TORQUE] = frames.torque_nm / rated_nm if self.has_torque else 0.0
        rows[:, _CONSTANT], rows[:, _SINE], rows[:, _COSINE] = 1.0, np.sin(angle), np.cos(angle)
        rows[:, _CURRENT] = frames.current_a
        self.products += (rows.T * np.minimum(frames.seconds / CORRELATION_S, 1.0)) @ rows
        self.knot_s += frames.seconds @ shares
        seconds = float(frames.seconds.sum())
        self.frames += len(rpm)
        self.seconds += seconds
        self.forward_s += (seconds + float(frames.seconds @ direction)) / 2
        self.revolutions += float(frames.seconds @ rpm) / 60
        if temperature_c is not None:
            before_c = temperature_c if self.temperature_c is None else self.temperature_c
            self.temperature_c = before_c + (temperature_c - before_c) * seconds / self.seconds

    @property
    def both_ways(self) -> bool:
        lesser_s = min(self.forward_s, self.seconds - self.forward_s)
        return lesser_s >= min(max(0.15 * self.seconds, 1.0), 5.0)

    @property
    def unloaded(self) -> bool:
        return self.has_torque and self._mean(_TORQUE, _TORQUE) <= UNLOADED**2

    @property
    def torque_is_evidence(self) -> bool:
        """Not so for a drive that reports its current a second time, as torque."""
        if not self.has_torque:
            return False
        cross, torque, current = (
            self._mean(*pair) for pair in ((_TORQUE, _CURRENT), (_TORQUE, _TORQUE), (_CURRENT, _CURRENT))
        )
        return self.unloaded or cross * cross < COPIED * torque * current

    def _mean(self, one: int, other: int) -> float:
        return float(self.products[one, other] / self.products[_CONSTANT, _CONSTANT])


@dataclass(frozen=True, slots=True)
class Load:
    """The current that is not friction, and the torque (as a share of rated) that goes with it."""

    mean_a: float
    rms_a: float
    mean_torque: float
    mean_square_torque: float
    mean_product: float


@dataclass(frozen=True, slots=True)
class Reading:
    """The heights of the friction curve, in information form: `information @ heights ≈ pull`."""

    information: Floats
    pull: Floats
    knot_s: Floats
    seconds: float
    windows: int
    input_rpm: float
    temperature_c: float | None
    friction_a: float
    error: float  # standard error of the friction, as a share of it
    noise_a: float  # what the fit leaves unexplained
    load: Load
    unloaded: bool


def read(span: Span) -> Reading | None:
    """None if the span cannot tell friction from the rest at all.

    Turning one way, any load looks like friction. Such a span must be unloaded, and all its current counts.
    """
    others = [_INERTIA]
    if span.both_ways:
        others += [*_GRAVITY, _TORQUE] if span.torque_is_evidence else _GRAVITY
    spare = span.frames - len(others) - 2
    if spare < SPARE_FRAMES:
        return None
    left = _without(span.products, others)
    information, pull, unexplained = left[:KNOTS, :KNOTS], left[:KNOTS, KNOTS], float(left[KNOTS, KNOTS])
    weight = float(span.products[_CONSTANT, _CONSTANT])
    grip = float(information.sum())
    height = float(pull.sum()) / grip if grip > 1e-4 * weight else 0.0
    if abs(height) < 1e-9:
        return None
    counted = weight * spare / span.frames
    least = (LEAST_NOISE * height) ** 2
    rough = max((unexplained - height * height * grip) / counted, least)
    heights = np.asarray(np.linalg.solve(information + rough * curve.smoothness(height), pull), np.float64)
    explained = float(heights @ information @ heights)
    variance = max((unexplained - 2 * float(heights @ pull) + explained) / counted, least)
    input_rpm = span.revolutions * 60 / span.seconds
    return Reading(
        information=information / variance,
        pull=pull / variance,
        knot_s=span.knot_s,
        seconds=span.seconds,
        windows=span.windows,
        input_rpm=input_rpm,
        temperature_c=span.temperature_c,
        friction_a=abs(float(heights @ span.knot_s)) / span.seconds * (1 + input_rpm / curve.DOUBLING_RPM),
        error=math.sqrt(variance / (height * height * grip)),
        noise_a=math.sqrt(variance),
        load=_load(span.products / weight, heights),
        unloaded=span.unloaded,
    )


def _without(products: Floats, others: list[int]) -> Floats:
    """The sums for the friction and the current, once the other terms have taken what they can."""
    rows = (products + _RIDGE).take(others, axis=0)
    cross = rows.take(_FITTED, axis=1)
    fitted = products.take(_FITTED, axis=0).take(_FITTED, axis=1)
    return fitted - cross.T @ np.linalg.solve(rows.take(others, axis=1), cross)


def _load(means: Floats, heights: Floats) -> Load:
    with_load = means[_CURRENT] - heights @ means[:KNOTS]
    square = with_load[_CURRENT] - heights @ with_load[:KNOTS]
    return Load(
        mean_a=float(with_load[_CONSTANT]),
        rms_a=math.sqrt(max(square, 0.0)),
        mean_torque=float(means[_CONSTANT, _TORQUE]),
        mean_square_torque=float(means[_TORQUE, _TORQUE]),
        mean_product=float(with_load[_TORQUE]),
    )
