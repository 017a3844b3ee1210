"""Friction as a curve over speed.

The curve is a usual shape (dry plus viscous friction) times a height at each knot, with straight lines
between knots on a logarithmic scale of speed. Neighbouring heights are expected to be alike, which is
all that is known of a speed that was never seen.
"""

import numpy as np

from monitor.base.arrays import Floats, Ints

KNOTS = 9
KNOT_RPM = 30.0 * 2.0 ** np.arange(KNOTS)
DOUBLING_RPM = 1500.0  # where the usual shape's viscous part equals its dry part
KNOT_VARIATION = 0.2  # how far the height may change, as a share, from one knot to the next

_PLACES = np.arange(KNOTS, dtype=np.float64)
_STEPS = np.diff(np.eye(KNOTS), axis=0)
_ROUGHNESS = _STEPS.T @ _STEPS / KNOT_VARIATION**2


def shares(rpm: Floats) -> tuple[Ints, Floats]:
    """Each speed divides between two neighbouring knots: the lower of them, and the share of the upper."""
    place = np.minimum(np.maximum(np.log2(rpm / KNOT_RPM[0]), 0.0), KNOTS - 1.0)
    lower = np.minimum(place.astype(np.intp), KNOTS - 2)
    return lower, place - lower


def usual_shape(rpm: Floats) -> Floats:
    return 1.0 + rpm / DOUBLING_RPM


def amps_per_height(rpm: Floats) -> Floats:
    """The rows that turn heights into the friction current at these speeds."""
    place = np.add(*shares(rpm))
    return np.maximum(1.0 - np.abs(place[:, None] - _PLACES), 0.0) * usual_shape(rpm)[:, None]


def smoothness(height: Floats) -> Floats:
    """The priors, as information matrices, for curves of about these heights."""
    return _ROUGHNESS / (height * height)[:, None, None]
