"""Numbers and times out of a parsed payload."""

import math
import re
import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from monitor.base.arrays import Floats
from monitor.samples.block import Block, Sink
from monitor.samples.signals import PLAIN_SIGNALS
from monitor.samples.stop_signals import STOP_SIGNALS, truth
from monitor.samples.times import (
    LARGEST_SECONDS,
    array_seconds,
    duration_seconds,
    number_seconds,
    text_seconds,
)
from monitor.telemetry.json_repair import NOT_FINITE, PADDING
from monitor.telemetry.rejection import Rejection, check_samples

Values = Floats | float
Signals = Mapping[str, Values]

_NUMBER_TYPES = {float, int}
_NO_NUMBER = re.compile(f"(?:{NOT_FINITE})?", re.IGNORECASE)
_LONGEST_TIME_TEXT, _REPEATING_TEXT = 80, 4
_PLAIN_SIGNALS = frozenset((*PLAIN_SIGNALS, "position", "program"))
_KINDS = {str: "text", bool: "true or false", dict: "an object", type(None): "null"}
_KINDS |= dict.fromkeys((list, np.ndarray), "an array")


def kind_of(value: object) -> str:
    return _KINDS.get(type(value), "a number" if type(value) in _NUMBER_TYPES else "data of another kind")


def numbers(value: Any, name: str) -> Values:
    """A number or an array of them, with NaN for null. A typed array keeps its own element type."""
    kind = type(value)
    if kind is np.ndarray or kind is float:
        return value  # type: ignore[no-any-return]
    if kind is not list:
        return _number(value, name)
    check_samples(len(value))
    if not set(map(type, value)) <= _NUMBER_TYPES:
        return np.fromiter(_each_number(value, name), np.float64, len(value))
    return np.frombuffer(struct.pack(f"{len(value)}d", *value))


def _each_number(items: list[Any], name: str) -> Iterator[float]:
    """A message can hold a million texts only if they are short. They then repeat, and are read once."""
    of_text: dict[str, float] = {}
    for item in items:
        if type(item) is not str or len(item) > _REPEATING_TEXT:
            yield math.nan if item is None else _number(item, name)
        elif item in of_text:
            yield of_text[item]
        else:
            yield of_text.setdefault(item, _number(item, name))


def _number(value: Any, name: str) -> float:
    if type(value) in _NUMBER_TYPES:
        return float(value)
    if value is None:
        return math.nan
    if type(value) is str and (number := text_number(value)) is not None:
        return number
    if name in STOP_SIGNALS and not math.isnan(state := truth(value)):
        return state
    raise Rejection("bad_value", f"{name} holds {kind_of(value)} instead of a number")


def text_number(text: str) -> float | None:
    """NaN for text that says there is no value, and None for any other that is no number."""
    text = text.strip(PADDING)
    try:
        number = float(text)
    except ValueError:
        return math.nan if _NO_NUMBER.fullmatch(text) else None
    return number if math.isfinite(number) else math.nan


def seconds(value: Any, name: str, unit: str | None = None) -> Values:
    """A time or an array of times. With no `unit`, that of a number is told by its size."""
    if type(value) is float and unit is None and abs(value) < LARGEST_SECONDS:
        return value
    if type(value) not in (list, np.ndarray):
        return _moment(value, name, unit)
    check_samples(len(value))
    if type(value) is list and not set(map(type, value)) <= _NUMBER_TYPES:
        return np.fromiter((_moment(item, name, unit) for item in value), np.float64, len(value))
    stamps = np.asarray(value)
    if stamps.dtype.kind == "f" and stamps.itemsize < 8 and (np.abs(stamps) > 2.0**15).any():
        raise Rejection("bad_time", f"{name} needs 64 bits: as {stamps.dtype.name} it is too coarse")
    times = array_seconds(stamps.astype(np.float64), unit)
    if not (np.abs(times) < LARGEST_SECONDS).all():
        raise Rejection("bad_time", f"{name} holds a number that is not a valid time")
    return times


def _moment(value: Any, name: str, unit: str | None) -> float:
    if type(value) is dict:
        t = _ros_time(value)
    elif type(value) in _NUMBER_TYPES:
        t = number_seconds(value, unit)
    else:
        text = value.strip(PADDING) if type(value) is str else ""
        try:
            t = text_seconds(text, unit) if len(text) <= _LONGEST_TIME_TEXT else math.nan
        except ValueError:
            t = math.nan
    if not abs(t) < LARGEST_SECONDS:
        raise Rejection(
            "bad_time", f"{name} holds {kind_of(value)}, which is not a Unix, ISO 8601 or PLC time"
        )
    return t


def _ros_time(stamp: dict[str, Any]) -> float:
    whole: Any = stamp.get("sec", stamp.get("secs"))
    part: Any = stamp.get("nanosec", stamp.get("nsecs", stamp.get("nsec")))
    if type(whole) is str or type(part) is str:
        whole, part = (text_number(item) if type(item) is str else item for item in (whole, part))
    return float(whole + part / 1e9) if {type(whole), type(part)} <= _NUMBER_TYPES else math.nan


def interval_s(value: Any, name: str) -> float:
    if type(value) is str and len(text := value.strip(PADDING)) <= _LONGEST_TIME_TEXT:
        value = duration_seconds(text) or text_number(text)
    if type(value) not in _NUMBER_TYPES or not 0 < value < 1e6:
        raise Rejection("bad_time", f"{name} must be the seconds between samples, above 0")
    return float(value)


def common_length(t: Values, signals: Signals) -> int | None:
    """How long the arrays are; None if all are single numbers."""
    length = None if isinstance(t, float) else len(t)
    for values in signals.values():
        if not isinstance(values, float):
            if length is not None and len(values) != length:
                sizes = (
                    f"{name} has {len(v)}"
                    for name, v in {"t": t, **signals}.items()
                    if not isinstance(v, float)
                )
                raise Rejection("unequal_lengths", ", ".join(sizes))
            length = len(values)
    return length


def give(sink: Sink, axis: int, t: Values, signals: Signals) -> None:
    """Hand samples over in the cheapest way."""
    if not isinstance(t, float):
        sink.block(axis, Block(t, signals))
    elif signals.keys() <= _PLAIN_SIGNALS:
        get: Any = signals.get
        nan = math.nan
        sink.sample(
            axis,
            t,
            get("torque", nan),
            get("speed", nan),
            get("current", nan),
            get("temperature", nan),
            get("position", nan),
            get("program", nan),
        )
    else:
        sink.block(axis, Block(np.array([t]), signals))
