"""Gathers a robot's readings into frames, in CBOR and in the units that its axes are configured with."""

import math
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import cbor2
import msgspec
import numpy as np

from monitor.base.arrays import Floats
from monitor.config.fleet import Axis
from monitor.connectors.connector import Readings
from monitor.plant.parameters import parameters_of
from monitor.samples.programs import PROGRAM, sent_names
from monitor.samples.signals import REQUIRED_PAIRS, SIGNAL_TABLE
from monitor.samples.stop_signals import STOP_SIGNALS
from monitor.samples.times import LARGEST_SECONDS
from monitor.samples.units import RPM_PER_UNIT, unit_conversion
from monitor.telemetry import robot_clock
from monitor.telemetry.native import TOPIC_ROOT
from monitor.telemetry.robot_clock import MOST_DRIFT, SAME_RUN_S, SET_CLOCK_S, STEP_BACK_S, FrameClock

_MOST_ROWS = 500  # keeps a frame below the 128 kB that some brokers allow
_FLOAT32, _FLOAT64 = 85, 86  # the tags of RFC 8746, little-endian


@dataclass(frozen=True, slots=True)
class Frame:
    topic: str
    body: bytes
    read_at: float  # Unix time, by this machine's clock

    def payload(self, now: float) -> bytes:
        """The message as it is sent at `now`. From its age the service can tell if our clock is wrong."""
        document = cbor2.loads(self.body)
        document[robot_clock.KEY].update(read_at=self.read_at, sent_at=now)
        return cbor2.dumps(document)


def si_gains(axis: Axis) -> dict[str, float]:
    """From the joint's SI units to the axis's. Its `scale` and `offset` are left for the service to apply."""
    settings, parameters = axis.settings, parameters_of(axis)
    counted = {"torque": 1.0, "current": 1.0, "target_current": 1.0}
    counted["speed"] = RPM_PER_UNIT["rad/s"] * axis.reduction
    gains = {
        signal: value * settings.scale.get(signal, 1.0) / float(parameters[f"{signal}_gain"] or math.nan)
        for signal, value in counted.items()
    }
    side = axis.reduction if settings.speed_side == "input" else 1.0
    unit = settings.position_unit
    gains["position"] = side * unit_conversion("angle", "rad", unit).gain if unit else math.nan
    return gains


class Framer:
    """Also notices when the robot's clock starts over, which it does at a reboot."""

    def __init__(
        self,
        axes: Sequence[Axis],
        publish: Callable[[Frame], None],
        *,
        in_si_units: bool,
        on_change: bool = False,
    ) -> None:
        self._names, self._publish = [axis.name for axis in axes], publish
        self._on_change = on_change
        self._topic = f"{TOPIC_ROOT}/{axes[0].robot}"
        gains = [si_gains(axis) if in_si_units else {} for axis in axes]
        self._gains = {
            signal: np.array([one.get(signal, 1.0) for one in gains])
            for signal in (*SIGNAL_TABLE, *STOP_SIGNALS)
        }
        self._sender, self._run = uuid.uuid4().hex[:16], 0
        self._waiting: list[Readings] = []
        self._offset_s = 0.0
        self._newest_t = self._framed_t = -math.inf
        self._newest_at = 0.0  # monotonic
        self._lead_s = -math.inf  # of the robot's clock over the monotonic one, where the delay was least
        self._is_connected = self._follows_on = False

    def add(self, readings: Readings) -> bool:
        """Whether the robot's time has advanced."""
        readings = _rows(readings, np.abs(readings.t) < LARGEST_SECONDS / 2)
        steps_s, advanced = np.diff(readings.t), False
        jumps = np.flatnonzero((steps_s < -STEP_BACK_S) | (steps_s > SAME_RUN_S)) + 1
        for start, end in pairwise([0, *jumps.tolist(), len(readings.t)] if len(readings.t) else []):
            advanced |= self._add_run(_rows(readings, slice(start, end)))
        return advanced

    def _add_run(self, readings: Readings) -> bool:
        first_t, last_t, now = float(readings.t[0]), float(readings.t.max()), time.monotonic()
        drift_s = MOST_DRIFT * (now - self._newest_at)
        ahead_s, step_s = first_t - now - self._lead_s, first_t - self._newest_t
        leapt = min(step_s, ahead_s) > SAME_RUN_S + drift_s
        # After a long break, a robot that has rebooted may have a larger uptime than before.
        fell_behind = not self._is_connected and ahead_s < -SAME_RUN_S - drift_s
        if step_s < -STEP_BACK_S or leapt or fell_behind:
            self.disconnect()
            offset_s = time.time() - last_t
            self._offset_s = 0.0 if abs(offset_s) <= SET_CLOCK_S else offset_s
            self._newest_t = self._framed_t = self._lead_s = -math.inf
            self._run += 1
        self._is_connected = True
        self._waiting.append(readings)
        if last_t <= self._newest_t:
            return False
        self._lead_s = max(self._lead_s - drift_s, last_t - now)
        self._newest_t, self._newest_at = last_t, now
        return True

    def disconnect(self) -> None:
        self.flush()
        self._is_connected = self._follows_on = False

    def flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return
        signals = {
            name: np.concatenate([one.signals[name] for one in waiting]) for name in waiting[0].signals
        }
        readings = Readings(np.concatenate([one.t for one in waiting]), signals)
        order = np.argsort(readings.t, kind="stable")
        order = order[readings.t[order] > self._framed_t]
        for start in range(0, len(order), _MOST_ROWS):
            self._frame(_rows(readings, order[start : start + _MOST_ROWS]))

    def _frame(self, readings: Readings) -> None:
        since_t = self._framed_t if self._follows_on else float(readings.t[0])
        self._framed_t, self._follows_on = float(readings.t[-1]), True
        clock = FrameClock(self._sender, self._run, self._offset_s, since_t, self._framed_t, self._on_change)
        t = readings.t + self._offset_s
        if axes := self._axes(t, readings):
            document = {"t": _times(t), "axes": axes, robot_clock.KEY: msgspec.to_builtins(clock)}
            age_s = time.monotonic() - self._newest_at + self._newest_t - self._framed_t
            self._publish(Frame(self._topic, cbor2.dumps(document), time.time() - age_s))

    # What is too large for 32 bits becomes infinite, and the service sets it aside.
    @np.errstate(all="ignore")
    def _axes(self, t: Floats, readings: Readings) -> dict[str, dict[str, Any]]:
        """An axis is left out at the times when nothing is known of it."""
        names = [name for name in readings.signals if name != PROGRAM]
        values = np.array([(readings.signals[name] * self._gains[name]).T for name in names], "<f4")
        known = ~np.isnan(values)
        has_signal, has_row = known.any(axis=2), known.any(axis=0)
        axes = {}
        for nth in np.flatnonzero(has_row.any(axis=1)).tolist():
            is_whole = has_row[nth].all()
            rows = slice(None) if is_whole else has_row[nth]
            entry: dict[str, Any] = {} if is_whole else {"t": _times(t[rows])}
            for at, name in enumerate(names):
                if has_signal[at, nth]:
                    entry[name] = _encoded(name, values[at, nth, rows])
            if PROGRAM in readings.signals:
                entry[PROGRAM] = sent_names(readings.signals[PROGRAM][rows, nth])
            axes[self._names[nth]] = _completed(entry, int(has_row[nth].sum()))
        return axes


def _encoded(signal: str, values: Floats) -> object:
    """A stop signal seldom changes, so it is sent as one number where it can be."""
    if signal in STOP_SIGNALS and (values == values[0]).all():
        return float(values[0])
    return cbor2.CBORTag(_FLOAT32, values.tobytes())


def _completed(entry: dict[str, Any], length: int) -> dict[str, Any]:
    """Without a speed or a load, the service would refuse the whole frame, and not only this axis."""
    for needed, other in REQUIRED_PAIRS:
        if needed not in entry and other not in entry:
            entry[needed] = cbor2.CBORTag(_FLOAT32, np.full(length, np.nan, "<f4").tobytes())
    return entry


def _times(t: Floats) -> cbor2.CBORTag:
    return cbor2.CBORTag(_FLOAT64, t.astype("<f8").tobytes())


def _rows(readings: Readings, which: Any) -> Readings:
    return Readings(readings.t[which], {name: values[which] for name, values in readings.signals.items()})
