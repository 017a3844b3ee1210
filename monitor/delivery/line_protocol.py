"""InfluxDB's line protocol."""

import math
import re
import time
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from monitor.alerts.alert import SEVERITIES, Alert, Notice
from monitor.config.fleet import Axis, Fleet
from monitor.figures.fields import WHOLE_FIELDS
from monitor.plant.results import HealthPoints, MaintenanceNote

_LONGEST_TEXT = 16_000  # characters; InfluxDB takes 64 KB
_LAST_SECOND = 9.2e9  # of 64-bit nanoseconds
_NS_PER_MS = 1_000_000

Value = str | float | int | bool | None


class HealthEncoder:
    """Writes numbers a column at a time with orjson, and each line by one `%` on a cached template."""

    def __init__(self, fleet: Fleet) -> None:
        self._series = [_series("gear_health", _tags(axis)) for axis in fleet.axes]

    def encode(self, points: HealthPoints) -> list[bytes]:
        """The health points of the axes."""
        if not len(points.t):
            return []
        numbers = np.array(list(points.numbers.values()), dtype=np.float64).reshape(-1, len(points.t))
        known = np.isfinite(numbers)
        timed = np.abs(points.t) < _LAST_SECOND
        columns = [
            [self._series[axis] for axis in points.axes.tolist()],
            *([_quoted(text) for text in texts] for texts in points.texts.values()),
            *(
                _digits(np.where(known[row], numbers[row], 0).astype(np.int64))
                if name in WHOLE_FIELDS
                else _digits(numbers[row])
                for row, name in enumerate(points.numbers)
            ),
            # A float of Unix seconds is good to about a microsecond; finer digits would be noise.
            _digits(np.rint(np.where(timed, points.t, 0) * 1e6).astype(np.int64) * 1000),
        ]
        template = _templates(tuple(points.texts), tuple(points.numbers))
        flags, width = known.T.tobytes(), len(numbers)
        worth_writing = (timed & (known.any(axis=0) | bool(points.texts))).tolist()
        return [
            template[flags[row * width : (row + 1) * width]] % values
            for row, values in enumerate(zip(*columns, strict=True))
            if worth_writing[row]
        ]


class _Templates(dict[bytes, bytes]):
    """A line's template for each pattern of known numbers."""

    def __init__(self, texts: Sequence[str], numbers: Sequence[str]) -> None:
        self._fields = [f"{name}=%b" for name in texts]
        self._fields += [f"{name}=%bi" if name in WHOLE_FIELDS else f"{name}=%b" for name in numbers]
        self._texts = len(texts)

    def __missing__(self, pattern: bytes) -> bytes:
        line, separator = "%b", " "
        for field, known in zip(self._fields, b"\1" * self._texts + pattern, strict=True):
            line += separator + field if known else "%.0b"  # which takes its value and prints nothing
            separator = "," if known else separator
        self[pattern] = f"{line} %b".encode()
        return self[pattern]


_templates = lru_cache(maxsize=16)(_Templates)


def series_and_time(health_line: bytes) -> tuple[bytes, float]:
    """Which axis a line is of, and its Unix time."""
    end = health_line.index(b" ")
    while health_line[end - 1 : end] == b"\\":
        end = health_line.index(b" ", end + 1)
    return health_line[:end], int(health_line[health_line.rindex(b" ") :]) / 1e9


def alert_line(notice: Notice, serial: int) -> bytes:
    """A change of an alert. The level is 0 for resolved, and 1 to 3 for the severities."""
    alert = notice.alert
    tags = {"axis": alert.axis, "cell": alert.cell, "gear": alert.gear, "robot": alert.robot}
    tags["gear_basis"] = "assumed" if alert.gear_basis == "assumed" else None
    tags |= {"rule": alert.rule, "severity": alert.severity, "state": alert.state}
    fields: dict[str, Value] = {
        "id": alert.id,
        "event": notice.event,
        "level": _level(alert),
        "message": alert.message,
        "reading": None if alert.reading is None else float(alert.reading),
        "limit": None if alert.limit is None else float(alert.limit),
        "started_at": float(alert.started_at),
        "asset": alert.asset,
    }
    return _event_line(_series("gear_alert", tags), fields, alert.changed_at, serial)


def alert_state_line(alert: Alert, now: float, serial: int) -> bytes:
    """Each alert's state, repeated hourly while it is open.

    By the service's clock, so that a query of the recent past finds every open alert.
    """
    tags = {"axis": alert.axis, "cell": alert.cell, "robot": alert.robot, "rule": alert.rule}
    fields: dict[str, Value] = {"id": alert.id, "level": _level(alert), "message": alert.message}
    return _event_line(_series("gear_alert_state", tags), fields, now, serial)


def _level(alert: Alert) -> int:
    return SEVERITIES.index(alert.severity) + 1 if alert.state == "firing" else 0


def service_line(note: MaintenanceNote, axis: Axis, serial: int) -> bytes:
    """A maintenance entry."""
    fields: dict[str, Value] = {
        "entry": int(note.entry),
        "by": note.by,
        "note": note.note,
        "undone": bool(note.undone),
        "explanation": note.explanation or None,
        "result": note.result,
        "asset": axis.asset,
    }
    return _event_line(_series("gear_service", {**_tags(axis), "kind": note.kind}), fields, note.at, serial)


def _event_line(series: bytes, fields: Mapping[str, Value], at: float, serial: int) -> bytes:
    """Points with equal tags and time overwrite each other, so the digits below the millisecond count up."""
    if not abs(at) < _LAST_SECOND:
        at = time.time()  # an event with no usable time is still worth keeping
    time_ns = round(at * 1000) * _NS_PER_MS + serial % _NS_PER_MS
    written = [b"%b=%b" % (key.encode(), text) for key, value in fields.items() if (text := _field(value))]
    return b"%b %b %d" % (series, b",".join(written), time_ns)


def _field(value: Value) -> bytes | None:
    match value:
        case str():
            return _quoted(value)
        case bool():
            return b"true" if value else b"false"
        case int():
            return b"%di" % value
        case float() if math.isfinite(value):
            return repr(value).encode()
    return None


def _tags(axis: Axis) -> dict[str, str | None]:
    """Only an assumed gear has gear_basis, and none has asset, so that series stay as they were."""
    return axis.names | {"asset": None, "gear_basis": "assumed" if axis.assumption else None}


def _series(measurement: str, tags: Mapping[str, str | None]) -> bytes:
    written = [f"{key}={_tag(value)}" for key, value in sorted(tags.items()) if value]
    return ",".join([measurement, *written]).encode(errors="replace")


def _tag(text: str) -> str:
    # No spelling of a backslash before a delimiter is read alike by all servers: write its wide form.
    text = re.sub(r"\\(?=[\\,= ]|$)", "\N{FULLWIDTH REVERSE SOLIDUS}", _one_line(text))
    return re.sub(r"[,= ]", r"\\\g<0>", text)


@lru_cache(maxsize=64)
def _quoted(text: str) -> bytes:
    escaped = _one_line(text[:_LONGEST_TEXT]).replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'.encode(errors="replace")


def _one_line(text: str) -> str:
    return re.sub(r"[\r\n]+", " ", text)


def _digits(column: NDArray[Any]) -> list[bytes]:
    return orjson.dumps(column, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
