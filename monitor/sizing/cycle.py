"""A duty cycle as a table: one row for each phase of the motion."""

import re
import unicodedata
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from monitor.base.errors import InputError
from monitor.recordings.small_table import Row, SmallTable, read_table
from monitor.samples.units import unit_gains
from monitor.sizing.duty import Duty, Levels

_LARGEST = 1e12
_FORCE_UNITS = unit_gains("force", "n kn")
# The units that a heading may state. The first is the default.
_UNITS = {
    "duration": unit_gains("time", "s sec seconds ms min h"),
    "torque": unit_gains("torque", "nm knm kgfm"),
    "speed": unit_gains("speed", "rpm r/min 1/min rad/s deg/s °/s"),
    "radial_load": _FORCE_UNITS,
    "axial_load": _FORCE_UNITS,
}
_HEADINGS = {
    "duration": ("duration", "time"),
    "torque": ("torque", "output_torque", "load_torque"),
    "speed": ("speed", "output_speed"),
    "radial_load": ("radial_load", "radial"),
    "axial_load": ("axial_load", "axial"),
}
_KNOWN = [
    heading + suffix
    for quantity, headings in _HEADINGS.items()
    for heading in headings
    for suffix in ("", *(f"_{unit}" for unit in _UNITS[quantity]))
]
_FOR_RECORDINGS = "for a recording, give --config and --axis"


class _Column(NamedTuple):
    name: str
    unit: str


def read_cycle(path: Path) -> Duty:
    table = read_table(path, _KNOWN)
    columns = {quantity: column for quantity in _HEADINGS if (column := _find(path, table, quantity))}
    if missing := [quantity for quantity in ("duration", "torque", "speed") if quantity not in columns]:
        raise InputError(
            f"{path}: has no column {missing[0]!r}; a duty cycle needs duration, torque and speed "
            f"({_FOR_RECORDINGS})"
        )
    values = {quantity: _values(path, table, quantity, column) for quantity, column in columns.items()}
    durations_s = values["duration"]
    _check_durations(path, table, columns["duration"].name, durations_s)
    revolutions = [abs(rpm) * seconds / 60 for rpm, seconds in zip(values["speed"], durations_s, strict=True)]
    if sum(revolutions) < 1 / _LARGEST:
        raise InputError(
            f"{path}: the gear never turns; a duty cycle needs a row with a speed and a duration"
        )
    levels = {quantity: Levels.of(column, revolutions) for quantity, column in values.items()}
    return Duty(
        sum(durations_s),
        levels["torque"],
        levels["speed"],
        levels.get("radial_load"),
        levels.get("axial_load"),
    )


def _find(path: Path, table: SmallTable, quantity: str) -> _Column | None:
    """The unit may stand in brackets, in a row of units, or at the end of the name, as in torque_nm."""
    pattern = re.compile(f"(?:{'|'.join(_HEADINGS[quantity])})(?:_(.+))?")
    matches = [match for name in table.names if (match := pattern.fullmatch(name))]
    found = [_Column(match[0], table.units.get(match[0]) or match[1] or "") for match in matches]
    # Beside `torque`, a column such as `torque_comment` is just another column.
    found = [column for column in found if column.name in _KNOWN] or found
    if len(found) > 1:
        raise InputError(f"{path}: both {found[0].name!r} and {found[1].name!r} could be the {quantity}")
    return found[0] if found else None


def _values(path: Path, table: SmallTable, quantity: str, column: _Column) -> list[float]:
    units = _UNITS[quantity]
    unit = re.sub(r"[\s_.·⋅*-]", "", unicodedata.normalize("NFKC", column.unit).lower())
    if unit and unit not in units:
        raise InputError(f"{path}: {column.name}: the unit {column.unit!r} is not one of {', '.join(units)}")
    return [_number(row, column.name) * units.get(unit, 1.0) for row in table.rows]


def _number(row: Row, name: str) -> float:
    value = row.number(name)
    if value is None:
        raise InputError(f"{row.place}: {name}: has no value; write 0 where there is none")
    if abs(value) > _LARGEST:
        raise InputError(f"{row.place}: {name}: {row.text(name)!r} is too large to be real")
    return value


def _check_durations(path: Path, table: SmallTable, name: str, durations_s: list[float]) -> None:
    for row, seconds in zip(table.rows, durations_s, strict=True):
        if seconds < 0:
            raise InputError(f"{row.place}: {name}: a phase cannot last {row.text(name)}")
    rising = len(durations_s) > 2 and all(earlier < later for earlier, later in pairwise(durations_s))
    if rising and name.startswith("time"):
        raise InputError(
            f"{path}: {name}: the value rises in every row, as timestamps do; if it is the length of each "
            f"phase, name the column duration ({_FOR_RECORDINGS})"
        )
