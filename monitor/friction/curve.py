"""Friction as a curve over speed.

The curve is a usual shape (dry plus viscous friction) times a height at each knot, with straight lines
between knots on a logarithmic scale of speed. Neighbouring heights are expected to be alike, which is
all that is known of a speed that was never seen.
"""

import numpy as np

from monitor.base.arrays import Floats

KNOTS = 9
KNOT_RPM = 30.0 * 2.0 ** np.arange(KNOTS)
DOUBLING_RPM = 1500.0  # where the usual shape's viscous part equals its dry part
KNOT_VARIATION = 0.2  # how far the height may change, as a share, from one knot to the next

_PLACES = np.arange(KNOTS, dtype=np.float64)
_STEPS = np.diff(np.eye(KNOTS), axis=0)
_ROUGHNESS = _STEPS.T @ _STEPS / KNOT_VARIATION**2


def shares(rpm: Floats, out: Floats | None = None) -> Floats:
    """How each speed divides among the knots, which run along a new first dimension."""
    place = np.minimum(np.maximum(np.log2(rpm / KNOT_RPM[0]), 0.0), KNOTS - 1.0)
    found: Floats = np.subtract(place, _PLACES.reshape(-1, *[1] * rpm.ndim), out=out)
    np.subtract(1.0, np.abs(found, out=found), out=found)
    found *= found > 0
    return found


def usual_shape(rpm: Floats) -> Floats:
    return 1.0 + rpm / DOUBLING_RPM


def amps_per_height(rpm: Floats) -> Floats:
    """The rows that turn heights into the friction current at these speeds."""
    return (shares(rpm) * usual_shape(rpm)).T


def smoothness(height: Floats) -> Floats:
    """The priors, as information matrices, for curves of about these heights."""
    return _ROUGHNESS / (height * height)[:, None, None]
