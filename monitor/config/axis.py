"""The settings of one axis."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from monitor.base.settings import NonNegative, Number, Positive, Settings
from monitor.config.friction import FrictionSettings
from monitor.config.schedule import JobName, ScheduledJob
from monitor.gears.entries import Ratio
from monitor.gears.robots import FixedPart
from monitor.samples.signals import SIGNAL_TABLE, Signal, sent_like
from monitor.samples.units import UNITS, PositionUnit, SpeedUnit


class BearingLoad(Settings):
    """The output bearing is checked when both loads are sent or set."""

    radial_load_n: NonNegative | None = None
    """A constant load, if none is sent."""
    axial_load_n: NonNegative | None = None
    """A constant load, if none is sent."""
    radial_arm_m: NonNegative
    """The maker's lever arm Lr."""
    axial_arm_m: NonNegative
    """The maker's lever arm La."""
    load_factor: Annotated[Number, Field(ge=1, le=3)] = 1.2
    """The maker's factor fw, from 1 to 3."""
    min_static_safety: Positive = 1.5
    """The lowest allowed static safety factor."""


class PriorUse(Settings):
    """These keys state an axis's use before monitoring began, until its gear or lubricant is changed."""

    life: NonNegative | None = None
    """The share of life used. Or give `hours` at the duty observed since."""
    hours: NonNegative | None = None
    grease: NonNegative | None = None
    """The share of the lubricant's life used. Or give `grease_hours`."""
    grease_hours: NonNegative | None = None
    impact: NonNegative = 0.0
    """The share of the impact budget used."""

    @model_validator(mode="after")
    def _one_way_each(self) -> Self:
        for fraction, hours in (("life", "hours"), ("grease", "grease_hours")):
            if getattr(self, fraction) is not None and getattr(self, hours) is not None:
                raise ValueError(f"give {fraction} or {hours}, not both")
        return self


class AxisSettings(Settings):
    """These keys go in `[robots.NAME.axes.NAME]`, in a type's axes, or in `[defaults]`."""

    gear: str | None = None
    """The code on the gear's label, or "unknown"."""
    ratio: Ratio | None = None
    """The ratio, if no gear is stated. Default: the model's, or 100."""
    lubricant: str | None = None
    """The grease or oil. Default: the gear's own grease."""
    fixed: FixedPart = "circular_spline"
    """The part that is held."""

    speed_unit: SpeedUnit = "rpm"
    """The unit sent."""
    speed_side: Literal["output", "input"] = "output"
    """Where speed is measured; input is the motor."""
    speed_from: Literal["speed", "position"] = "speed"
    """The signal that gives the speed."""
    position_unit: PositionUnit | None = None
    """The unit sent."""
    position_wrap: Positive | None = None
    """The span after which the position starts again."""
    torque_from: Literal["torque", "current"] = "torque"
    """The signal that gives the torque."""
    torque_unit: Literal["Nm", "%"] = "Nm"
    """The unit sent; % is of `motor_rated_torque_nm`."""
    torque_side: Literal["output", "input"] | None = None
    """Where torque is measured; normally at the output."""
    current_unit: Literal["A", "%"] = "A"
    """The unit sent; % is of `motor_rated_current_a`."""
    motor_rated_torque_nm: Positive | None = None
    motor_rated_current_a: Positive | None = None
    efficiency: Annotated[Number, Field(gt=0, le=1)] = 1.0
    """The gear's efficiency, for motor torque: about 0.5 to 0.8. A value of 1 overstates wear."""
    torque_per_amp: Positive | None = None
    """Output Nm for each ampere."""
    temperature_offset_k: Number = 0.0
    """How much warmer the lubricant is than the sensor."""
    scale: dict[Signal, Number] = Field(default_factory=dict)
    """A factor by signal, such as `scale.torque = 0.1`. Then `offset` is added."""
    offset: dict[Signal, Number] = Field(default_factory=dict)
    signed_bits: dict[Literal["torque", "speed", "current"], Literal[16, 32]] = Field(default_factory=dict)
    """By signal, reads an unsigned register of 16 or 32 bits as signed."""
    columns: dict[Signal, str | int] = Field(default_factory=dict)
    """By signal, its column in a file."""

    max_gap_s: Positive = 5.0
    """A longer time between samples is unobserved."""
    frozen_after_s: Positive = 300.0
    """Exact repeats for this long mean a frozen gateway."""
    min_coverage: Annotated[Number, Field(ge=0, le=1)] = 0.2
    """With less of the recent time observed, the axis is never in order."""
    standstill_rpm: NonNegative = 5.0
    """Up to this input speed, the axis stands still."""
    impact_quiet_s: Positive = 0.5
    """An impact ends after this long below the limit."""
    average_window_s: Positive = 600.0
    """The period of the recent averages."""
    duty_window_days: Positive = 7.0
    """The period that forecasts use."""

    grease_max_age_days: Annotated[Number, Field(ge=1, le=36_500)] | None = None
    """The robot maker's age limit for grease."""
    grease_amount_g: Positive | None = None
    """The amount for one regrease."""
    schedule: dict[JobName, ScheduledJob] = Field(default_factory=dict)
    """Recurring jobs of this axis."""

    bearing: BearingLoad | None = None
    prior: PriorUse = PriorUse()
    friction: FrictionSettings = FrictionSettings()
    rules: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Changes to the rules for this axis."""

    @property
    def motor_side_torque(self) -> bool:
        """A torque in % is of the motor's rating, so it is on the motor's side."""
        return self.torque_side == "input" or self.torque_unit == "%"

    def unit_of(self, signal: str) -> str | None:
        """The unit in which the signal is sent: as set, or else the base unit of its quantity."""
        quantity = SIGNAL_TABLE[signal].quantity
        key = f"{sent_like(signal)}_unit"
        return getattr(self, key, next(iter(UNITS[quantity])))

    @model_validator(mode="after")
    def _percent_of_what(self) -> Self:
        if self.torque_unit == "%" and self.motor_rated_torque_nm is None:
            raise ValueError('torque_unit = "%" needs motor_rated_torque_nm')
        if self.torque_unit == "%" and self.torque_side == "output":
            raise ValueError(
                'torque_unit = "%" means % of the motor\'s rated torque; for % of an output torque, use scale'
            )
        if self.current_unit == "%" and self.motor_rated_current_a is None:
            raise ValueError('current_unit = "%" needs motor_rated_current_a')
        if 0 in self.scale.values():
            raise ValueError("a scale of 0 would erase the signal")
        return self
