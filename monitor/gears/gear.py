"""A gear, its output bearing and its lubricant. None stands for a figure that is unknown."""

import math
from dataclasses import dataclass
from typing import Literal, Self

UNKNOWN_GEAR = "unknown"  # as a user writes it
USUAL_RATIO = 100.0  # assumed where none is known
_USUAL_RATED_NM = 50.0

# Where a row's four torque ratings come from.
BASES = {
    "printed": "read from the maker's table for this series",
    "realigned": "read from the maker's table, with its misplaced size and ratio labels corrected",
    "secondary": "taken from third-party copies of the maker's tables",
    "equivalent": "taken from another maker's equivalent series",
    "user": "given in your own catalogue file",
}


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
    overridden: tuple[str, ...] = ()  # the shipped figures that a user's file replaces

    @classmethod
    def unknown(cls, ratio: float) -> Self:
        """Stands in where no gear is known. Its rating is NaN, and so is every figure that rests on it."""
        model = f"{UNKNOWN_GEAR} (ratio {ratio:g})"
        return cls(model, UNKNOWN_GEAR, UNKNOWN_GEAR, None, ratio, math.nan, math.nan)

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.rated_torque_nm)

    @property
    def torque_scale_nm(self) -> float:
        """For what needs only an order of size, such as the width of a band. It is no limit."""
        return self.rated_torque_nm if self.is_known else _USUAL_RATED_NM

    @property
    def advice(self) -> str | None:
        """What to tell the user when the ratings are second-hand, or do not hold with grease."""
        sentences = []
        if self.basis in ("secondary", "equivalent"):
            sentences.append(
                f"The ratings of {self.model} are {BASES[self.basis]}: confirm them against your data sheet."
            )
        if self.oil_only:
            sentences.append(f'{self.model} is rated for oil only, so its axis needs lubricant = "oil".')
        return " ".join(sentences) or None

    @property
    def oil_only(self) -> bool:
        return "rated for oil only" in (self.note or "")

    def limits(self, lubricant: Lubricant) -> dict[str, float | None]:
        """The gear's own ratings that rules compare with."""
        max_rpm, average_rpm = self.speed_limits_rpm(lubricant)
        return {
            "rated_torque_nm": self.rated_torque_nm if self.is_known else None,
            "average_torque_limit_nm": self.average_torque_limit_nm,
            "repeated_peak_torque_nm": self.repeated_peak_torque_nm,
            "momentary_peak_torque_nm": self.momentary_peak_torque_nm,
            "ratcheting_torque_nm": self.ratcheting_torque_nm,
            "buckling_torque_nm": self.buckling_torque_nm,
            "max_input_speed_rpm": max_rpm,
            "average_input_speed_limit_rpm": average_rpm,
            "bearing_moment_limit_nm": self.bearing.moment_limit_nm if self.bearing else None,
        }

    def speed_limits_rpm(self, lubricant: Lubricant) -> tuple[float | None, float | None]:
        """The maximum and the average input speed. Oil allows more, so grease's limits stand in for it."""
        if lubricant.kind == "grease":
            return self.max_input_speed_rpm, self.average_input_speed_limit_rpm
        return (
            self.max_input_speed_oil_rpm or self.max_input_speed_rpm,
            self.average_input_speed_limit_oil_rpm or self.average_input_speed_limit_rpm,
        )
