"""A gear, its output bearing and its lubricant. None stands for a figure that is unknown."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Bearing:
    kind: Literal["ball", "cross-roller"]
    pitch_circle_mm: float
    offset_mm: float
    dynamic_load_n: float
    static_load_n: float
    moment_limit_nm: float

    @property
    def exponent(self) -> float:
        return 3.0 if self.kind == "ball" else 10 / 3


@dataclass(frozen=True, slots=True)
class Stiffness:
    t1_nm: float
    t2_nm: float
    k1_nm_per_rad: float
    k2_nm_per_rad: float
    k3_nm_per_rad: float


@dataclass(frozen=True, slots=True)
class Lubricant:
    name: str
    kind: Literal["grease", "oil"]
    max_temperature_c: float | None
    min_temperature_c: float | None = None
    # Grease life as (°C, input revolutions), coolest first. Empty for oil.
    curve: tuple[tuple[float, float], ...] = ()
    estimate: bool = True
    note: str = ""
    # Oil changes. None for grease.
    first_change_h: float | None = None
    change_h: float | None = None
    change_days: float | None = None


@dataclass(frozen=True, slots=True)
class Gear:
    model: str  # the same for every way of writing this gear's code, and for no other gear
    maker: str
    series: str
    size: int | None
    ratio: float
    rated_torque_nm: float
    rated_life_h: float
    rated_speed_rpm: float = 2000.0
    life_exponent: float = 3.0
    repeated_peak_torque_nm: float | None = None
    average_torque_limit_nm: float | None = None
    momentary_peak_torque_nm: float | None = None
    max_input_speed_rpm: float | None = None
    average_input_speed_limit_rpm: float | None = None
    max_input_speed_oil_rpm: float | None = None
    average_input_speed_limit_oil_rpm: float | None = None
    ratcheting_torque_nm: float | None = None
    buckling_torque_nm: float | None = None
    grease: str | None = None
    basis: str = "user"
    note: str | None = None
    bearing: Bearing | None = None
    stiffness: Stiffness | None = None
