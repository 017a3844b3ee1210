"""The gear as a torsion spring: how far it winds up, and where its load resonates (Engineering Data)."""

import math

from monitor.gears.gear import Stiffness

EXCITATIONS_PER_REVOLUTION = 2


def wind_up_rad(stiffness: Stiffness, torque_nm: float) -> float:
    """The twist of the output: the spring is K1 up to T1, K2 up to T2, and K3 above."""
    torque_nm, t1_nm, t2_nm = abs(torque_nm), stiffness.t1_nm, stiffness.t2_nm
    return (
        min(torque_nm, t1_nm) / stiffness.k1_nm_per_rad
        + max(min(torque_nm, t2_nm) - t1_nm, 0.0) / stiffness.k2_nm_per_rad
        + max(torque_nm - t2_nm, 0.0) / stiffness.k3_nm_per_rad
    )


def resonance_hz(spring_nm_per_rad: float, inertia_kg_m2: float) -> float:
    return math.sqrt(spring_nm_per_rad / inertia_kg_m2) / math.tau


def resonant_input_rpm(frequency_hz: float) -> float:
    """The input speed at which the gear's own angle error shakes the load at this frequency."""
    return frequency_hz * 60 / EXCITATIONS_PER_REVOLUTION
