"""What an axis does, told at the gear's output, so that it holds for any gear."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from monitor.wear.life import power_mean


@dataclass(frozen=True, slots=True)
class Levels:
    """The levels that a quantity takes, each with the output revolutions made at it."""

    pairs: tuple[tuple[float, float], ...]
    peak: float

    @classmethod
    def of(cls, levels: Iterable[float], revolutions: Iterable[float]) -> Self:
        pairs = tuple(zip(map(abs, levels), revolutions, strict=True))
        return cls(pairs, max(level for level, _ in pairs))

    @classmethod
    def constant(cls, level: float) -> Self:
        return cls.of([level], [1.0])

    @property
    def revolutions(self) -> float:
        return sum(turns for _, turns in self.pairs)

    def mean(self, exponent: float) -> float:
        load_sum = sum(turns * level**exponent for level, turns in self.pairs)
        return power_mean(load_sum, self.revolutions, exponent)

    def median(self) -> float:
        """Half of the revolutions are made at this level or below it."""
        left = self.revolutions / 2
        for level, turns in sorted(self.pairs):
            left -= turns
            if left <= 0:
                return level
        return self.peak

    def scaled(self, factor: float) -> Self:
        return type(self)(tuple((level * factor, turns) for level, turns in self.pairs), self.peak * factor)


@dataclass(frozen=True, slots=True)
class Impact:
    """An emergency stop or a collision."""

    torque_nm: float
    output_revolutions: float | None  # during one
    count: float | None  # over the required life


@dataclass(frozen=True, slots=True)
class Duty:
    duration_s: float  # standstill included
    torque_nm: Levels
    speed_rpm: Levels
    radial_load_n: Levels | None = None
    axial_load_n: Levels | None = None
    impact: Impact | None = None
    temperature_c: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def average_speed_rpm(self) -> float:
        return self.torque_nm.revolutions / self.duration_s * 60

    @property
    def largest_torque_nm(self) -> float:
        return max(self.torque_nm.peak, self.impact.torque_nm if self.impact else 0.0)

    def changed(self, speed_factor: float, torque_factor: float) -> Self:
        """The same path, pauses and all, at another pace and load. Impacts and bearing loads stay."""
        return replace(
            self,
            duration_s=self.duration_s / speed_factor,
            speed_rpm=self.speed_rpm.scaled(speed_factor),
            torque_nm=self.torque_nm.scaled(torque_factor),
        )
