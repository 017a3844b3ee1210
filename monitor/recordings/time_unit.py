"""What the numbers in a time column count."""

import logging
import re

import numpy as np

from monitor.base.arrays import Floats
from monitor.recordings.cells import folded, is_number, name_and_unit, number, unit_of_quantity
from monitor.recordings.errors import AmbiguousFormatError
from monitor.recordings.sheet import Sheet
from monitor.samples.times import LARGEST_SECONDS, array_seconds, number_seconds

log = logging.getLogger(__name__)

UNIX_TIMES_S = (9.5e8, 4.1e9)  # the years 2000 to 2100
_SPREADSHEET_DAYS = (36_526, 73_051)  # the same years
_USUAL_STEPS_S = (9e-4, 5.0)
_UNITS = ("ms", "s", "us", "ns", "min", "h")


def first_numbers(sheet: Sheet, column: int) -> Floats:
    mark = sheet.decimal(column) or ","
    return np.array([number(cell, mark) for cell in sheet.sample(column) if is_number(cell)])


def nanoseconds_column(sheet: Sheet, column: int) -> int | None:
    """The column beside this one, if this has whole seconds and that the rest, as in a ROS stamp."""
    if not (seconds := re.fullmatch(r"(.*)(?:secs?|seconds)", folded(sheet.name(column)))):
        return None
    for other in (column + 1, max(column - 1, 0)):
        rest = re.fullmatch(r"(.*?)(?:n|nano)(?:secs?|seconds|s)", folded(sheet.name(other)))
        if rest and rest[1] == seconds[1]:
            wholes = first_numbers(sheet, column)
            are_whole = not (wholes % 1).any() and bool((wholes < LARGEST_SECONDS).any())
            rests = first_numbers(sheet, other)  # one may be out of range, as in a row of totals
            return other if are_whole and np.count_nonzero(rests >= 1e9) * 4 < len(rests) else None
    return None


def time_unit(sheet: Sheet, column: int, values: Floats) -> str | None:
    """None for Unix time, whose unit is told by its size."""
    stated, setting = unit_of_quantity("time", sheet.unit(column, "time")), sheet.settings.time_unit
    middle, steps = float(np.median(values)), np.diff(np.unique(values))
    step = float(np.median(steps)) if len(steps) else 0.0
    if sheet.joint_states:
        return stated
    if stated and setting and stated != setting:
        return _setting_or_header(sheet, column, setting, stated, np.array([middle, middle + step]))
    if setting or not stated:
        return setting or _guessed(sheet, column, middle, step)
    if array_seconds(np.array([middle]), stated)[0] > LARGEST_SECONDS and _is_date(number_seconds(middle)):
        cause = (
            f"{sheet.path}: {sheet.label(column)} holds {middle:.0f}, which is too large for a time in "
            f"{stated}"
        )
        raise AmbiguousFormatError(cause, "time_unit", [unit for unit in _UNITS[:4] if unit != stated])
    return stated


def _setting_or_header(sheet: Sheet, column: int, setting: str, stated: str, pair: Floats) -> str:
    """The setting, unless it is evidently meant for other files. `pair` is two times, a usual step apart."""

    def sense(unit: str) -> tuple[bool, bool]:
        first_s, next_s = array_seconds(pair, unit).tolist()
        return _is_date(first_s), _USUAL_STEPS_S[0] <= next_s - first_s <= _USUAL_STEPS_S[1]

    start = f"{sheet.path}: the header says that {sheet.label(column)} is in {stated}"
    fits_header = (
        sense(stated) >= sense(setting) if column in sheet.time_columns else sense(stated) > sense(setting)
    )
    if fits_header and sheet.settings.time_column is None:
        log.warning("%s, which fits its values. To read it in %s, set files.time_column too", start, setting)
        return stated
    log.warning("%s, but it is read in %s, as files.time_unit says", start, setting)
    return setting


def _guessed(sheet: Sheet, column: int, middle: float, step: float) -> str | None:
    is_ours = name_and_unit(sheet.name(column))[0] == "t"
    cause = (
        f"{sheet.path}: the time in {sheet.label(column)} has no stated unit, and goes up by {step:.6g} a row"
    )
    if _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1] and 0 < step < (1e-4 if is_ours else 9e-4):
        raise AmbiguousFormatError(
            f"{cause}. It may be in days, as spreadsheets count time", "time_unit", ("spreadsheet", "s")
        )
    if _is_date(number_seconds(middle)):
        return None
    if is_ours:
        if step >= 0.9 and abs(middle) < LARGEST_SECONDS:
            log.warning("%s. It is read as seconds; if it is in ms, set files.time_unit", cause)
        return None
    if step < 0.9:
        log.info("%s: the time in %s is read as seconds (files.time_unit)", sheet.path, sheet.label(column))
        return "s"
    raise AmbiguousFormatError(cause, "time_unit", _UNITS)


def _is_date(t_s: float) -> bool:
    return UNIX_TIMES_S[0] < t_s < UNIX_TIMES_S[1]
