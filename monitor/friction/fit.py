"""Separates friction from load and inertia, by least squares.

    current = friction(|speed|) · sign(speed) + a · acceleration + b · torque
              + c + d · sin(angle) + e · cos(angle)

The last three terms are gravity that the torque signal does not show. They are fitted anew each time, so a
change of payload or programme does not reach the friction. With no torque signal, terms from the positions
of the robot's other joints join them.
"""

import numpy as np
from msgspec import Struct, field

from monitor.base.arrays import Floats
from monitor.friction.curve import KNOTS

UNLOADED = 0.05  # of rated torque
LEAST_REVERSALS = 4

# The columns of the fit. The knots of the friction curve come first, and terms from other joints last.
TORQUE, INERTIA, CONSTANT, SINE, COSINE, CURRENT = range(KNOTS, KNOTS + 6)
COLUMNS = KNOTS + 6


class FitSums(Struct, gc=False):
    """The sums of the fit, over as many windows as it takes to support a reading."""

    has_torque: bool
    angle_rad: float = 0.0
    windows: int = 0
    frames: int = 0
    seconds: float = 0.0
    forward_s: float = 0.0
    revolutions: float = 0.0
    reversals: int = 0  # counted only where there are terms from other joints
    direction: float = 0.0  # of the last frame, likewise
    temperature_c: float | None = None
    products: Floats = field(default_factory=lambda: np.zeros((COLUMNS, COLUMNS)))
    knot_s: Floats = field(default_factory=lambda: np.zeros(KNOTS))

    @property
    def load_terms(self) -> int:
        """How many come from the positions of other joints."""
        return len(self.products) - COLUMNS

    def followed_by(self, later: "FitSums") -> "FitSums":
        seconds, temperature_c = self.seconds + later.seconds, self.temperature_c
        if temperature_c is None:
            temperature_c = later.temperature_c
        elif later.temperature_c is not None:
            temperature_c += (later.temperature_c - temperature_c) * later.seconds / seconds
        first_direction = -later.direction if later.reversals % 2 else later.direction
        return FitSums(
            self.has_torque,
            later.angle_rad,
            self.windows + later.windows,
            self.frames + later.frames,
            seconds,
            self.forward_s + later.forward_s,
            self.revolutions + later.revolutions,
            self.reversals + later.reversals + (self.direction * first_direction < 0),
            later.direction,
            temperature_c,
            self.products + later.products,
            self.knot_s + later.knot_s,
        )

    @property
    def both_ways(self) -> bool:
        lesser_s = min(self.forward_s, self.seconds - self.forward_s)
        return lesser_s >= 5.0 or lesser_s >= max(0.15 * self.seconds, 1.0)

    @property
    def load_is_modelled(self) -> bool:
        """Over a stroke or two, the terms from other joints would also fit a part that is picked up."""
        return self.reversals >= LEAST_REVERSALS

    @property
    def unloaded(self) -> bool:
        mean_square = self.products.item(TORQUE, TORQUE) / self.products.item(CONSTANT, CONSTANT)
        return self.has_torque and mean_square <= UNLOADED**2


class Load(Struct, frozen=True, gc=False):
    """The current that is not friction."""

    rms_a: float
    # Mean products of that current, the torque (as a share of rated) and 1, apart from acceleration.
    moments: list[list[float]]
    # Those of that current, 1, the acceleration and the terms from other joints, if the fit had any.
    term_moments: Floats | None


class FrictionReading(Struct, frozen=True, gc=False):
    """The heights of the friction curve, in information form: `information @ heights ≈ projection`."""

    information: Floats
    projection: Floats
    knot_s: Floats
    seconds: float
    windows: int
    input_rpm: float
    temperature_c: float | None
    friction_a: float
    error: float  # standard error of the friction, as a share of it
    stray_a: float  # how much load may have passed for friction, which no averaging removes
    carried_a: float  # what a part that is carried one way may add, where positions stand in for the torque
    load: Load
    unloaded: bool
    both_ways: bool
