"""What the gear asks of its motor (Engineering Data: axial force, and efficiency)."""

import math

_PITCH_DIAMETER_M_PER_SIZE = 0.00254
_FRICTION = 0.07


def axial_force_n(torque_nm: float, size: float, ratio: float) -> float:
    """The force along the shaft that the wave generator puts on the motor's bearings."""
    # The maker gives ratios 30, 50, and 80 and up. One in between takes the larger angle.
    angle_deg = 20 if ratio >= 80 else 30 if ratio >= 50 else 32
    tangential_n = 2 * abs(torque_nm) / (size * _PITCH_DIAMETER_M_PER_SIZE)
    return tangential_n * _FRICTION * math.tan(math.radians(angle_deg))


def input_torque_nm(torque_nm: float, reduction: float, rated_efficiency: float, part_load: float) -> float:
    """Efficiency is Ke · ηR: the `part_load` factor times the efficiency at rated torque."""
    return abs(torque_nm) / (reduction * part_load * rated_efficiency)
