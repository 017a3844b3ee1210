"""What `strainwatch size` is asked beyond the duty itself, checked and put in the procedure's terms."""

from dataclasses import dataclass, fields, replace
from typing import Any

from monitor.base.errors import InputError
from monitor.config.fleet import Axis
from monitor.sizing.duty import Duty, Impact, Levels
from monitor.sizing.requirements import Requirements


@dataclass(frozen=True, slots=True)
class Conditions:
    """What the user states of the duty. Each replaces what the table or the measurement says."""

    impact_torque_nm: float | None = None
    impact_time_s: float | None = None
    impact_speed_rpm: float | None = None
    impact_count: float | None = None
    radial_load_n: float | None = None
    axial_load_n: float | None = None
    temperature_c: float | None = None

    def applied_to(self, duty: Duty) -> Duty:
        return replace(
            duty,
            impact=self._impact(duty),
            radial_load_n=_stated(self.radial_load_n, duty.radial_load_n),
            axial_load_n=_stated(self.axial_load_n, duty.axial_load_n),
            temperature_c=duty.temperature_c if self.temperature_c is None else self.temperature_c,
        )

    def _impact(self, duty: Duty) -> Impact | None:
        if self.impact_torque_nm is None:
            if (self.impact_time_s, self.impact_speed_rpm, self.impact_count) != (None, None, None):
                raise InputError("--impact-time, --impact-speed and --impact-count need --impact-torque")
            return duty.impact
        speed_rpm = duty.speed_rpm.peak if self.impact_speed_rpm is None else self.impact_speed_rpm
        revolutions = None if self.impact_time_s is None else speed_rpm * self.impact_time_s / 60
        torque_nm = max(self.impact_torque_nm, duty.impact.torque_nm if duty.impact else 0.0)
        return Impact(torque_nm, revolutions, self.impact_count)


def _stated(load_n: float | None, otherwise: Levels | None) -> Levels | None:
    return otherwise if load_n is None else Levels.constant(load_n)


def requirements_of(stated: dict[str, Any], axis: Axis | None, duty: Duty) -> Requirements:
    """What is not stated is taken from how the axis is fitted now, if there is one."""
    fitted: dict[str, Any] = {}
    if axis:
        fitted = {"fixed": axis.settings.fixed, "lubricant": axis.settings.lubricant}
        if axis.settings.bearing:
            fitted |= axis.settings.bearing.model_dump(include={field.name for field in fields(Requirements)})
    needs = Requirements(**fitted | {name: value for name, value in stated.items() if value is not None})
    for direction, load, arm_m in (
        ("radial", duty.radial_load_n, needs.radial_arm_m),
        ("axial", duty.axial_load_n, needs.axial_arm_m),
    ):
        if load and load.peak and arm_m is None:
            raise InputError(f"the {direction} load needs its lever arm: give --{direction}-arm, in metres")
    if needs.min_frequency_hz is not None and needs.inertia_kg_m2 is None:
        raise InputError("--min-frequency needs --inertia")
    if needs.motor_torque_nm is not None and needs.efficiency is None:
        raise InputError("--motor-torque needs --efficiency, because the catalogue has no efficiency data")
    return needs
