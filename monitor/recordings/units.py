"""From the unit that a file states to the one that the axis is configured with."""

import math
import re
from typing import NamedTuple

from monitor.config.axis import RPM_PER_UNIT, AxisSettings
from monitor.recordings.cells import folded


class Unit(NamedTuple):
    """A value in this unit is `gain * value + bias` in the signal's base unit."""

    gain: float
    bias: float = 0.0


SAME = Unit(1.0)
PERCENT = "%"
_TORQUES = {"Nm": SAME, "kNm": Unit(1e3), "mNm": Unit(1e-3), "Ncm": Unit(1e-2), "daNm": Unit(10.0)}
_TORQUES |= {"kgfm": Unit(9.80665), "lbfft": Unit(1.3558179483314), "lbfin": Unit(0.1129848290276)}
_FORCES = {"N": SAME, "kN": Unit(1e3)}
_UNITS = {
    "speed": {name: Unit(gain) for name, gain in RPM_PER_UNIT.items()},
    "position": {"rad": Unit(1 / math.tau), "deg": Unit(1 / 360), "rev": SAME},
    "torque": _TORQUES,
    "torque_peak": _TORQUES,
    "current": {"A": SAME, "mA": Unit(1e-3)},
    "temperature": {"°C": SAME, "°F": Unit(5 / 9, -160 / 9), "K": Unit(1.0, -273.15)},
    "radial_load": _FORCES,
    "axial_load": _FORCES,
}
_SPELLINGS = {
    "rpm": "1/min u/min r/min rev/min min-1 min−1 tr/min",
    "rad/s": "rad/sec rads-1 rads−1 radians/s radians/sec",
    "deg/s": "°/s deg/sec °/sec degrees/s degrees/sec grad/s",
    "rev/s": "rps r/s",
    "deg": "° degree degrees",
    "lbfft": "lbft ftlb ftlbf ftlbs",
    "lbfin": "lbin inlb inlbf inlbs",
    "A": "amp amps",
    "°C": "c degc oc celsius",
    "°F": "f degf of",
    PERCENT: "pct percent",
}


def known_unit(signal: str, written: str) -> str | None:
    """Our name for the unit, if it is one that this signal can have."""
    plain = re.sub(r"[_.·⋅*^]|-(?!1)", "", folded(written))
    percent = [PERCENT] if signal in ("torque", "torque_peak", "current", "speed") else []
    for name in (*_UNITS[signal], *percent):
        if plain in (name.lower(), *_SPELLINGS.get(name, "").split()):
            return name
    return None


def configured_unit(signal: str, settings: AxisSettings) -> str | None:
    chosen = {
        "speed": settings.speed_unit,
        "position": settings.position_unit,
        "torque": settings.torque_unit,
        "torque_peak": settings.torque_unit,
        "current": settings.current_unit,
    }
    return chosen.get(signal, next(iter(_UNITS[signal])))


def conversion(signal: str, source: str, target: str) -> Unit:
    """Between two units other than per cent."""
    one, other = _UNITS[signal][source], _UNITS[signal][target]
    return Unit(one.gain / other.gain, (one.bias - other.bias) / other.gain)
