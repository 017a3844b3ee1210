"""The tables of a catalogue file, and how each changes or makes a gear or a lubricant."""

import re
from dataclasses import MISSING, fields, replace
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from monitor.base.errors import InputError
from monitor.base.settings import NonNegative, Number, Settings
from monitor.gears.consistency import gear_problems, lubricant_problems
from monitor.gears.gear import Bearing, Gear, Lubricant, Stiffness

_TORQUE_RATINGS = {
    "rated_torque_nm",
    "repeated_peak_torque_nm",
    "average_torque_limit_nm",
    "momentary_peak_torque_nm",
}
_DESCRIPTIONS = {"maker", "series", "basis", "note"}

Part = TypeVar("Part", Gear, Bearing, Stiffness, Lubricant)


def _fraction(value: Any) -> Any:
    """TOML cannot write 10/3 exactly, so it may be given as text."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*([1-9]\d{0,8})\s*", value) if isinstance(value, str) else None
    return int(match[1]) / int(match[2]) if match else value


def _name(text: str) -> str:
    if not text.isprintable() or len(text) > 128 or not any(map(str.isalnum, text)):
        raise ValueError("a name has up to 128 printable characters, with a letter or digit among them")
    return text.strip()


Name = Annotated[str, AfterValidator(_name)]
# The bounds keep a rating, raised to the life exponent, well inside what a float holds.
Rating = Annotated[Number, Field(ge=1e-6, le=1e15)]
Ratio = Annotated[Number, Field(ge=1, le=100_000), BeforeValidator(_fraction)]
Celsius = Annotated[Number, Field(ge=-100, le=300)]


class BearingEntry(Settings):
    kind: Literal["ball", "cross-roller"] | None = None
    pitch_circle_mm: Rating | None = None
    offset_mm: NonNegative | None = None
    dynamic_load_n: Rating | None = None
    static_load_n: Rating | None = None
    moment_limit_nm: Rating | None = None


class StiffnessEntry(Settings):
    t1_nm: Rating | None = None
    t2_nm: Rating | None = None
    k1_nm_per_rad: Rating | None = None
    k2_nm_per_rad: Rating | None = None
    k3_nm_per_rad: Rating | None = None


class GearEntry(Settings):
    based_on: str | None = None
    maker: Name | None = None
    series: Name | None = None
    size: Annotated[int, Field(gt=0, le=100_000)] | None = None
    ratio: Ratio | None = None
    rated_torque_nm: Rating | None = None
    rated_life_h: Rating | None = None
    rated_speed_rpm: Rating | None = None
    rated_output_speed_rpm: Rating | None = None
    life_exponent: Annotated[Number, Field(ge=1, le=10), BeforeValidator(_fraction)] | None = None
    repeated_peak_torque_nm: Rating | None = None
    average_torque_limit_nm: Rating | None = None
    momentary_peak_torque_nm: Rating | None = None
    max_input_speed_rpm: Rating | None = None
    average_input_speed_limit_rpm: Rating | None = None
    max_input_speed_oil_rpm: Rating | None = None
    average_input_speed_limit_oil_rpm: Rating | None = None
    ratcheting_torque_nm: Rating | None = None
    buckling_torque_nm: Rating | None = None
    grease: Name | None = None
    basis: Literal["printed", "realigned", "secondary", "equivalent", "user"] | None = None
    note: str | None = None
    bearing: BearingEntry | None = None
    stiffness: StiffnessEntry | None = None

    def new_gear(self, model: str, like: Gear | None, identity: dict[str, Any]) -> Gear:
        """`identity` is what the name tells of maker, series and size."""
        if like is not None:
            return self._over(replace(like, model=model, **identity))
        unnamed = {"model": model, "maker": "unknown", "series": model, "size": None}
        return _checked(_filled(Gear, None, unnamed | identity | self._figures(None)))

    def override(self, gear: Gear) -> Gear:
        if self.based_on is not None:
            raise InputError(f"{gear.model} is in the catalogue already; based_on is for a new name")
        if gear.basis != "user" and self.ratio not in (None, gear.ratio):
            raise InputError(
                f"its code says ratio {gear.ratio:g}; for another ratio, use the code of that gear"
            )
        return self._over(gear)

    def _over(self, gear: Gear) -> Gear:
        given = self._figures(gear)
        if gear.basis != "user":
            given["overridden"] = tuple(sorted({*gear.overridden, *given} - _DESCRIPTIONS))
            if _TORQUE_RATINGS.issubset(given["overridden"]):
                given.setdefault("basis", "user")
        return _checked(replace(gear, **given))

    def _figures(self, old: Gear | None) -> dict[str, Any]:
        given = self.model_dump(exclude_none=True, exclude={"based_on", "rated_output_speed_rpm"})
        if self.rated_output_speed_rpm is not None:
            if self.rated_speed_rpm is not None:
                raise InputError("give rated_speed_rpm or rated_output_speed_rpm, not both")
            given["rated_speed_rpm"] = self.rated_output_speed_rpm * (self.ratio or (old.ratio if old else 1))
        if self.bearing:
            given["bearing"] = _filled(Bearing, old.bearing if old else None, given["bearing"])
        if self.stiffness:
            given["stiffness"] = _filled(Stiffness, old.stiffness if old else None, given["stiffness"])
        return given


class LubricantEntry(Settings):
    based_on: str | None = None
    kind: Literal["grease", "oil"] | None = None
    min_temperature_c: Celsius | None = None
    max_temperature_c: Celsius | None = None
    curve: tuple[tuple[Celsius, Annotated[Number, Field(ge=1)]], ...] | None = None
    estimate: bool | None = None
    note: str | None = None
    first_change_h: Rating | None = None
    change_h: Rating | None = None
    change_days: Rating | None = None

    def lubricant(self, name: str, like: Lubricant | None) -> Lubricant:
        given = self.model_dump(exclude_none=True, exclude={"based_on"})
        if self.curve is not None or like is None:
            # What was said of the old curve is not true of the new one.
            given = {"estimate": False, "note": ""} | given
        defaults = {} if like else {"kind": "grease", "max_temperature_c": None}
        lubricant = _filled(Lubricant, like, defaults | given | {"name": name})
        if problem := next(lubricant_problems(lubricant), None):
            raise InputError(problem)
        return lubricant


def _filled(kind: type[Part], old: Part | None, given: dict[str, Any]) -> Part:
    """The old figures with the given ones over them. A new part needs all its required figures."""
    if old is not None:
        return replace(old, **given)
    missing = [field.name for field in fields(kind) if field.default is MISSING and field.name not in given]
    if missing:
        raise InputError(f"a new {kind.__name__.lower()} needs {', '.join(missing)}")
    return kind(**given)


def _checked(gear: Gear) -> Gear:
    if problem := next(gear_problems(gear), None):
        raise InputError(f"the ratings are inconsistent: {problem}")
    return gear
