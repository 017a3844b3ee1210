"""Order tracking: the current's ripple at once and twice per input turn.

An off-centre mesh is uneven once a turn. A sound gear ripples mainly twice a turn, with the wave generator.
"""

from dataclasses import dataclass, field

import numpy as np

from monitor.base.arrays import Floats
from monitor.friction.frames import MOVING_RPM
from monitor.friction.motion import Motion

MOST_SAMPLES = 4000
LEAST_SAMPLES_PER_TURN = 5
TURNS = 4  # in one stretch that is analysed
POINTS_PER_TURN = 16
ORDERS = np.array([1, 2])


@dataclass(frozen=True, slots=True)
class Ripple:
    """Amplitudes. None where the sample rate does not resolve them."""

    once_a: float | None = None
    twice_a: float | None = None

    def __str__(self) -> str:
        if self.once_a is None:
            return "The sample rate is too low to measure the ripple of the current."
        return f"Current ripple: {self.once_a:.2g} A once and {self.twice_a:.2g} A twice per input turn."


@dataclass(slots=True)
class RippleSamples:
    """Raw samples in motion, as rows of time, input speed and current. Kept only while friction is rising."""

    rows: Floats = field(default_factory=lambda: np.empty((0, 3)))

    def add(self, motion: Motion, start: int, end: int) -> None:
        room = MOST_SAMPLES - len(self.rows)
        if room > 0 and motion.current_a is not None:
            moving = np.abs(motion.input_rpm[start:end]) > MOVING_RPM
            wanted = moving & np.isfinite(motion.current_a[start:end])
            at = start + np.flatnonzero(wanted)[:room]
            added = np.column_stack((motion.t[at], motion.input_rpm[at], motion.current_a[at]))
            self.rows = np.concatenate((self.rows, added))


def measure_ripple(t: Floats, input_rpm: Floats, current_a: Floats) -> Ripple:
    """Resample the current by input angle, where the samples are close enough, and read off two orders."""
    if len(t) <= TURNS * LEAST_SAMPLES_PER_TURN:
        return Ripple()
    step_s = np.diff(t)
    step_turns = np.abs(input_rpm[1:] + input_rpm[:-1]) / 120 * step_s
    resolved = (step_turns > 0) & (step_turns <= 1 / LEAST_SAMPLES_PER_TURN)
    resolved &= (input_rpm[1:] * input_rpm[:-1] > 0) & (step_s < 5 * np.median(step_s))
    turns = np.append(0.0, np.cumsum(np.where(resolved, step_turns, 0.0)))
    runs = np.split(np.arange(len(t)), np.flatnonzero(~resolved) + 1)
    powers = [_powers(turns[run], current_a[run]) for run in runs if turns[run[-1]] - turns[run[0]] >= TURNS]
    if not powers:
        return Ripple()
    once, twice = np.sqrt(np.concatenate(powers).mean(axis=0)).tolist()
    return Ripple(once, twice)


def _powers(turns: Floats, current_a: Floats) -> Floats:
    """The squared amplitudes of the two orders, for each stretch of a run."""
    points = TURNS * POINTS_PER_TURN
    grid = np.arange(points * int((turns[-1] - turns[0]) // TURNS)) / POINTS_PER_TURN
    stretches = np.interp(grid, turns - turns[0], current_a).reshape(-1, points)
    taper = np.hanning(points + 1)[:-1]  # keeps the slow swing of the load out of the orders
    spectrum = np.fft.rfft((stretches - stretches.mean(axis=1, keepdims=True)) * taper) * 2 / taper.sum()
    # Straight lines between the samples flatten a wave by a known factor.
    flattening = np.sinc(ORDERS * (turns[-1] - turns[0]) / (len(turns) - 1)) ** 2
    amplitudes: Floats = np.abs(spectrum[:, TURNS * ORDERS]) / flattening
    return amplitudes * amplitudes
