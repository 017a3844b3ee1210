"""Our own message shapes: a sample, a block of one axis, and a frame of a robot's axes."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.base.arrays import Floats
from monitor.config.fleet import Axis
from monitor.samples.programs import NO_PROGRAM, PROGRAM, program_code, program_codes
from monitor.samples.signals import INPUT_SIGNALS, PLAIN_SIGNALS, SIGNALS
from monitor.samples.stop_signals import STOP_SIGNALS
from monitor.telemetry.program_changes import AT_ONCE
from monitor.telemetry.rejection import Rejection, check_samples, quoted, unknown
from monitor.telemetry.values import Values, common_length, interval_s, kind_of, numbers, seconds

TOPIC_ROOT = "telemetry"
MAX_AXES_IN_FRAME = 1024

_SIGNALS, _INPUT_SIGNALS = frozenset(SIGNALS), frozenset(INPUT_SIGNALS)
_STOP_SIGNALS = frozenset(STOP_SIGNALS)
_OF_SAMPLES = _SIGNALS | _STOP_SIGNALS | {"position", "axes"}
_SHORT_BLOCK = 4096


class PlainSample(msgspec.Struct, gc=False):
    """The commonest message, parsed and checked in one call. Any other fails, and takes the general way."""

    t: float
    speed: float
    torque: float = math.nan
    current: float = math.nan
    temperature: float = math.nan
    position: float = math.nan
    program: str | int | float | None = None


# Any other signal must be absent or null, or the message would be read without it.
_OTHER_SIGNALS: list[Any] = [
    (name, None, None) for name in (*SIGNALS, *STOP_SIGNALS) if name not in PLAIN_SIGNALS
]
read_plain_sample: Callable[[bytes], Any] = msgspec.json.Decoder(
    msgspec.defstruct("Sample", _OTHER_SIGNALS, bases=(PlainSample,), gc=False)
).decode


class AxisSamples(NamedTuple):
    """What a message holds of one axis. If `t` is one number, so is every signal."""

    axis: Axis
    t: Values
    signals: dict[str, Values]


def program_alone(document: object) -> tuple[float, float] | None:
    """The time and the code, if the message only names a program. Without `t` it holds from now on."""
    if not isinstance(document, dict) or PROGRAM not in document or not _OF_SAMPLES.isdisjoint(document):
        return None
    t = seconds(document["t"], "t") if "t" in document else AT_ONCE
    if not isinstance(t, float):
        raise Rejection("bad_time", "a message with only a program must have one time, or none")
    return t, program_code(document[PROGRAM])


def read_axis(document: object, axis: Axis) -> AxisSamples:
    fields = _object(document, "the payload")
    signals = _signals(fields, axis)
    t = _MessageTimes(fields).times(signals)
    if not _STOP_SIGNALS.isdisjoint(fields):
        signals |= _fitting(_stops(fields), t)
    if PROGRAM in fields:
        signals[PROGRAM] = _Programs(fields[PROGRAM]).codes_for(t)
    return AxisSamples(axis, t, signals)


def axis_names(frame: object) -> list[str]:
    return list(_object(_object(frame, "the payload").get("axes"), "axes"))


def read_frame(document: object, axes: Mapping[str, Axis]) -> tuple[list[AxisSamples], list[Rejection]]:
    """The parts of the known axes, and a rejection for each of the others."""
    fields = _object(document, "the payload")
    if "axes" not in fields:
        raise Rejection(
            "missing_field", 'the message has no "axes"; send a message of one axis to telemetry/ROBOT/AXIS'
        )
    entries = _object(fields["axes"], "axes")
    if not entries:
        raise Rejection("missing_field", '"axes" is empty')
    if len(entries) > MAX_AXES_IN_FRAME:
        raise Rejection("too_large", f"more than {MAX_AXES_IN_FRAME} axes")
    shared = _MessageTimes(fields)
    stops = {} if _STOP_SIGNALS.isdisjoint(fields) else _stops(fields)
    program = _Programs(fields[PROGRAM]) if PROGRAM in fields else None
    parts, unknown_names, total = [], [], 0
    for name, own in entries.items():
        if (axis := axes.get(name)) is None:
            unknown_names.append(unknown("axis", str(name)))
            continue
        t: Values
        if (plain_t := shared.times_if_plain(own)) is not None:
            t, signals, own_program = plain_t, own, None
        else:
            try:
                signals = _signals(_object(own, "its entry"), axis)
                t = (_MessageTimes(own, fields) if "t" in own or "dt" in own else shared).times(signals)
            except Rejection as rejection:
                raise Rejection(rejection.reason, f"axis {quoted(name)}: {rejection.detail}") from None
            own_program = _Programs(own[PROGRAM]) if PROGRAM in own else None
        if stops or (signals is not own and not _STOP_SIGNALS.isdisjoint(own)):
            signals |= _fitting(stops | _stops(own), t)
        total += 1 if isinstance(t, float) else len(t)
        check_samples(total)
        if named := own_program or program:
            signals[PROGRAM] = named.codes_for(t)
        parts.append(AxisSamples(axis, t, signals))
    return parts, unknown_names


def program_for(codes: Values, t: Values) -> Values:
    """A program that does not fit the samples is unknown. It is no reason to refuse them."""
    return codes if isinstance(codes, float) or np.shape(codes) == np.shape(t) else NO_PROGRAM


class _Programs:
    """The names are read once for all axes, and only if they fit some axis's samples."""

    def __init__(self, sent: Any) -> None:
        self._sent = sent
        self._codes: Values | None = None

    def codes_for(self, t: Values) -> Values:
        if type(self._sent) in (list, np.ndarray) and (len(self._sent),) != np.shape(t):
            return NO_PROGRAM
        if self._codes is None:
            self._codes = program_codes(self._sent)
        return self._codes


def _object(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Rejection("malformed", f"{name} is {kind_of(value)}, not an object")
    return value


def _signals(fields: dict[str, Any], axis: Axis) -> dict[str, Values]:
    signals: dict[str, Values] = {}
    for name, value in fields.items():
        if name in _SIGNALS:
            signals[name] = value if type(value) is np.ndarray else numbers(value, name)
    if "speed" not in signals:
        if "position" not in fields:
            raise Rejection("missing_field", 'the message has no "speed"')
        if axis.settings.position_unit is None:
            raise Rejection(
                "missing_field",
                'the message has no "speed"; to use "position", give the axis a position_unit',
            )
        signals["position"] = numbers(fields["position"], "position")
    elif "position" in fields:
        # Beside a speed it is not needed, and the key may mean something else, such as a place.
        with suppress(Rejection):
            position = numbers(fields["position"], "position")
            if np.shape(position) == np.shape(signals["speed"]):
                signals["position"] = position
    if "torque" not in signals and "current" not in signals:
        raise Rejection("missing_field", 'the message has neither "torque" nor "current"')
    return signals


def _stops(fields: dict[str, Any]) -> dict[str, Values]:
    """Such a key may mean something else to its sender, so one that cannot be read costs no sample."""
    stops = {}
    for name in _STOP_SIGNALS.intersection(fields):
        with suppress(Rejection):
            stops[name] = numbers(fields[name], name)
    return stops


def _fitting(signals: dict[str, Values], t: Values) -> dict[str, Values]:
    return {name: one for name, one in signals.items() if isinstance(one, float) or one.shape == np.shape(t)}


class _MessageTimes:
    """The `t` and `dt` of a message. Axes with equally many samples share one array of times."""

    def __init__(self, fields: dict[str, Any], frame: dict[str, Any] | None = None) -> None:
        """An axis takes from its `frame` what it does not give itself."""
        if frame:
            fields = {key: one[key] for one in (frame, fields) for key in ("t", "dt") if key in one}
        self._t = seconds(fields["t"], "t") if "t" in fields else None
        self._dt = fields.get("dt")
        self._spaced: dict[int, Floats] = {}

    def times_if_plain(self, entry: Any) -> Floats | None:
        """For the usual entry of a frame: signals that need no reading, as long as an earlier axis's."""
        if type(entry) is not dict or type(speed := entry.get("speed")) is not np.ndarray:
            return None
        if not _INPUT_SIGNALS.issuperset(entry) or type(entry.get("position", speed)) is not np.ndarray:
            return None
        if "torque" not in entry and "current" not in entry:
            return None
        length = len(speed)
        for values in entry.values():
            if type(values) is not float and (type(values) is not np.ndarray or len(values) != length):
                return None
        return self._spaced.get(length)

    def times(self, signals: dict[str, Values]) -> Values:
        if self._t is None:
            raise Rejection("missing_field", 'the message has no "t"')
        length = common_length(self._t, signals)
        if length is None:
            return self._t
        if length not in self._spaced:
            self._spaced[length] = sample_times(self._t, self._dt, length, "dt")
        return self._spaced[length]


def sample_times(t: Values, dt: object, length: int, dt_name: str) -> Floats:
    """The times of a block, from an array of them or from the first and the interval."""
    check_samples(length)
    if not length:
        raise Rejection("missing_field", "the arrays are empty")
    if not isinstance(t, float):
        return t
    if dt is None and length > 1:
        raise Rejection("missing_field", f"arrays of samples need {dt_name}, or an array of times")
    step_s = 0.0 if dt is None else interval_s(dt, dt_name)
    return t + (_offsets_s if length <= _SHORT_BLOCK else _offsets_s.__wrapped__)(step_s, length)


@lru_cache(maxsize=32)
def _offsets_s(step_s: float, length: int) -> Floats:
    return np.arange(length, dtype=np.float64) * step_s
