"""Timestamps as devices write them, turned into seconds."""

import math
import re
from bisect import bisect_right
from datetime import UTC, datetime, tzinfo

import numpy as np

from monitor.base.arrays import Floats
from monitor.samples.dates import DAY_S
from monitor.samples.units import UNITS

# As seconds this is the year 5138, and as milliseconds 1973. The finer units follow a thousand times apart.
LARGEST_SECONDS = 1e11
_UNIT_STARTS = (LARGEST_SECONDS, 1e14, 1e17)
_TICKS_PER_SECOND = {name: round(1 / unit.gain) for name, unit in UNITS["time"].items() if unit.gain <= 1}
_TICKS = tuple(_TICKS_PER_SECOND.values())
_SPREADSHEET_1970 = 25_569

# The literals of IEC 61131-3. Leading zeros may be left out, and Logix adds the zone as (UTC-05:00).
_PLC_MOMENT = re.compile(
    r"(?:(?:L?DT|DTL|L?DATE_AND_TIME)#)?(\d{4})-(\d\d?)-(\d\d?)[-T ](\d\d?):(\d\d?)(?::(\d\d?)(\.\d[\d_]*)?)?"
    r" ?(?:(Z|[-+]\d\d:\d\d)|\(UTC([-+]\d\d:\d\d)\))?",
    re.ASCII,
)
_DURATION_UNITS_S = {"D": DAY_S, "H": 3600, "M": 60, "S": 1, "MS": 1e-3, "US": 1e-6, "NS": 1e-9}
_PLC_DURATION = re.compile(
    r"(?:L?T|L?TIME|T32|TIME32)#(?=\d)"
    + "".join(rf"(?:(\d{{1,20}}+(?:\.\d{{1,20}}+)?+){unit})?" for unit in _DURATION_UNITS_S),
    re.ASCII,
)


def number_seconds(stamp: float, unit: str | None = None) -> float:
    """With no unit, s, ms, µs and ns are told apart by size. A small number, like an uptime, is seconds."""
    return stamp / (_TICKS_PER_SECOND[unit] if unit else _TICKS[bisect_right(_UNIT_STARTS, abs(stamp))])


def array_seconds(stamps: Floats, unit: str | None = None) -> Floats:
    """With no unit, each stamp is judged by itself, so that one wild stamp does not rescale the others."""
    if unit == "spreadsheet":
        return np.round((stamps - _SPREADSHEET_1970) * DAY_S, 3)
    if unit:
        ticks = _TICKS_PER_SECOND.get(unit)
        return stamps / ticks if ticks else stamps * UNITS["time"][unit].gain
    size = np.abs(stamps)
    if not (size >= LARGEST_SECONDS).any():
        return stamps
    seconds: Floats = stamps / np.take(_TICKS, np.searchsorted(_UNIT_STARTS, size, side="right"))
    return seconds


def iso_seconds(text: str, zone: tzinfo | None = UTC) -> float:
    """Unix time of an ISO 8601 date and time, in `zone` (None: local) if it names none. Raises ValueError."""
    moment = datetime.fromisoformat(text.strip().upper())
    try:
        return (moment if moment.tzinfo else datetime.combine(moment, moment.time(), zone)).timestamp()
    except (OverflowError, OSError):
        raise ValueError("the date is out of range") from None


def text_seconds(text: str, unit: str | None = None, zone: tzinfo = UTC) -> float:
    """Seconds from ISO 8601, a PLC's literal, or a number written as text. Raises ValueError."""
    if ":" in text or "#" in text:  # an exception for each of an array's times would be slow
        return _written_seconds(text, zone)
    try:
        stamp = float(text)
    except ValueError:
        return _written_seconds(text, zone)
    if not math.isfinite(stamp):
        raise ValueError("a time is a finite number")
    return number_seconds(stamp, unit)


def duration_seconds(text: str) -> float | None:
    """Of a PLC's literal such as T#1m30s. None for any other text."""
    match = _PLC_DURATION.fullmatch(text.strip().upper().replace("_", ""))
    if not match:
        return None
    seconds = 0.0
    for count, unit_s in zip(match.groups(), _DURATION_UNITS_S.values(), strict=False):
        if count:
            seconds += float(count) * unit_s
    return seconds


def _written_seconds(text: str, zone: tzinfo) -> float:
    if "#" not in text:
        try:
            return iso_seconds(text, zone)
        except ValueError:
            if not (match := _PLC_MOMENT.fullmatch(text.strip().upper())):
                raise
    elif not (match := _PLC_MOMENT.fullmatch(text.strip().upper())):
        uptime_s = duration_seconds(text)
        return iso_seconds(text, zone) if uptime_s is None else uptime_s
    year, month, day, hour, minute, second, decimals, offset, named_offset = match.groups("")
    iso = f"{year}-{month.zfill(2)}-{day.zfill(2)}T{hour.zfill(2)}:{minute.zfill(2)}:{second.zfill(2)}"
    return iso_seconds(iso + decimals.replace("_", "") + offset + named_offset, zone)
