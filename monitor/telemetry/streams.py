"""What is carried from one message of an axis to the next, and saved with the ledgers."""

import math
import zlib
from collections.abc import Iterable
from typing import Any, cast

import msgspec
import numpy as np

from monitor.config.fleet import Axis
from monitor.config.load import Config
from monitor.samples.block import Block, Sink
from monitor.samples.programs import PROGRAM, names_of, program_codes
from monitor.samples.signals import MAIN_SIGNALS
from monitor.samples.times import LARGEST_SECONDS
from monitor.samples.units import RPM_PER_UNIT
from monitor.telemetry.merge import Merger, Sample, TimedValue, share_of_fills
from monitor.telemetry.position import SpeedFromPosition
from monitor.telemetry.program_changes import ProgramChanges
from monitor.telemetry.values import Signals, Values, give

_LONGEST_LEAP_S = 30 * 86_400.0
CLOCK_STEP_S = 60.0  # where order is certain, a stamp this far back shows that the clock was set

# Old stamps are a redelivery, unless they lie further back, or keep coming for longer, than these.
REDELIVERY_REACH_S = 600.0
_REDELIVERY_LASTS_S = 10.0


def is_absurd(t: float, newest_t: float, arrived_at: float) -> bool:
    """One stamp in 2099 must not become the newest seen, nor one past all dates if it comes first."""
    return t > min(max(newest_t, arrived_at) + _LONGEST_LEAP_S, LARGEST_SECONDS)


class Stream:
    def __init__(self, axis: Axis, key: str, changed: dict[str, "Stream"]) -> None:
        self.axis, self._key, self._changed = axis, key, changed
        self.merger = Merger(axis.settings.max_gap_s)
        self.skew_s = 0.0  # how far the readings' clock is ahead of their sender's
        self._positions = SpeedFromPosition(axis) if axis.settings.position_unit else None
        self._ignores_speed = axis.settings.speed_from == "position" and self._positions is not None
        self._received_at: float | None = None
        self._behind_since: float | None = None

    @property
    def is_turning(self) -> bool:
        """By the speed that is held. A held position is a standstill."""
        settings, sent = self.axis.settings, self.merger.values.get("speed")
        if sent is None:
            return False
        speed = sent * settings.scale.get("speed", 1.0) + settings.offset.get("speed", 0.0)
        side = self.axis.reduction if settings.speed_side == "output" else 1.0
        return abs(speed) * RPM_PER_UNIT[settings.speed_unit] * side > settings.standstill_rpm

    def add_whole(self, t: Values, signals: Signals, arrived_at: float, sink: Sink) -> None:
        """Samples that lack nothing. Signals from other topics, such as temperature, are added."""
        if self.merger.holds_s:
            self.merger.rides_along = True
            self.merger.release(math.inf)
            held = self.merger.held_at(t if isinstance(t, float) else float(t[0]))
            signals = {
                **{name: held[name] for name in held.keys() - {"torque", "speed", "position"}},
                **signals,
            }
        if self._ignores_speed:
            signals = {name: values for name, values in signals.items() if name != "speed"}
        self._touch(arrived_at)
        self._give(t, signals, sink)

    def add_ordered(
        self, readings: list[TimedValue], hold_s: float | None, arrived_at: float, sink: Sink, axes: int = 1
    ) -> None:
        """Readings that come once each and in order, whatever their stamps say. The message has `axes`."""
        readings = self._without_absurd_times(readings, arrived_at, sink)
        main_t = max((t for t, signal, _ in readings if signal in MAIN_SIGNALS), default=math.inf)
        cursor_t = self.merger.cursor_t
        if cursor_t is not None and main_t < cursor_t - CLOCK_STEP_S:
            self.interrupt(-math.inf, sink)
            self.merger.latest.clear()
        self._add(readings, hold_s, arrived_at, sink, axes)

    def add_new(
        self, readings: list[TimedValue], hold_s: float | None, arrived_at: float, sink: Sink, axes: int = 1
    ) -> None:
        """Readings that may have been sent before. Only their stamps can tell."""
        readings = self._without_absurd_times(readings, arrived_at, sink)
        latest = self.merger.latest
        new = [reading for reading in readings if reading.t > latest.get(reading.signal, -math.inf)]
        if new or not readings:
            self._behind_since = None
        elif self._clock_went_back(min(latest[signal] - t for t, signal, _ in readings), arrived_at):
            self.interrupt(-math.inf, sink, lost=self.merger.values)
            latest.clear()
            new, self._behind_since = readings, None
        else:
            detail = (
                f"{self.axis.label}: t = {readings[0].t:.15g} s is not after the last {readings[0].signal}"
            )
            sink.reject("duplicate", detail, len({reading.t for reading in readings}))
        self._add(new, hold_s, arrived_at, sink, axes)

    def hold_until(self, t: float, sink: Sink) -> None:
        waited = len(self.merger.waiting)
        samples = self.merger.hold_until(t + self.skew_s)
        if samples or waited:
            self._emit(samples, sink)

    def interrupt(self, t: float, sink: Sink, lost: Iterable[str] = ()) -> None:
        self._emit(self.merger.interrupt(t + self.skew_s, lost), sink)
        if self._positions and self._positions.waiting:
            sink.block(self.axis.index, self._positions.flush())

    def resume(self, t: float) -> None:
        self.merger.resume(t + self.skew_s)

    def rest(self, now: float, sink: Sink) -> None:
        """Give up waiting when the stream has paused."""
        self._received_at = now if self._received_at is None else self._received_at
        idle_s = now - self._received_at
        if self.merger.waiting:
            self._emit(self.merger.rest(idle_s), sink)
        # A position that is sent on change is silent because the axis stands still.
        is_regular = self.merger.holds_s.get("position", 0.0) is not None
        if self._positions and self._positions.waiting and is_regular and idle_s >= self.merger.max_gap_s:
            self._changed[self._key] = self
            sink.block(self.axis.index, self._positions.flush())

    def _without_absurd_times(
        self, readings: list[TimedValue], arrived_at: float, sink: Sink
    ) -> list[TimedValue]:
        newest_t = max(self.merger.latest.values(), default=math.inf)
        absurd = [reading for reading in readings if is_absurd(reading.t, newest_t, arrived_at)]
        if not absurd:
            return readings
        sink.reject("absurd_time", f"{self.axis.label}: t = {absurd[0].t:.15g} s is far in the future")
        if changes := {signal for _, signal, _ in absurd if self.merger.holds_s.get(signal, 0.0) is None}:
            self.interrupt(-math.inf, sink, lost=changes)
        return [reading for reading in readings if not is_absurd(reading.t, newest_t, arrived_at)]

    def _clock_went_back(self, behind_s: float, arrived_at: float) -> bool:
        if behind_s > 0 and self._behind_since is None:
            self._behind_since = arrived_at
        lasting = self._behind_since is not None and arrived_at - self._behind_since > _REDELIVERY_LASTS_S
        return behind_s > REDELIVERY_REACH_S or (behind_s > 0 and lasting)

    def _add(
        self, readings: list[TimedValue], hold_s: float | None, arrived_at: float, sink: Sink, axes: int
    ) -> None:
        if self._ignores_speed:
            readings = [reading for reading in readings if reading.signal != "speed"]
        if readings:
            self._touch(arrived_at)
            if any(signal in ("speed", "position") for _, signal, _ in readings):
                self.merger.rides_along = False
            self._emit(self.merger.add(readings, hold_s, share_of_fills(axes)), sink)

    def _touch(self, arrived_at: float) -> None:
        self._received_at = arrived_at
        self._changed[self._key] = self

    def _emit(self, samples: list[Sample], sink: Sink) -> None:
        self._changed[self._key] = self
        if len(samples) < 8:
            for t, signals in samples:
                self._give(t, signals, sink)
            return
        names = {name for _, signals in samples for name in signals}
        columns = {name: np.array([signals.get(name, math.nan) for _, signals in samples]) for name in names}
        self._give(np.array([t for t, _ in samples]), columns, sink)

    def _give(self, t: Values, signals: Signals, sink: Sink) -> None:
        if "position" not in signals or "speed" in signals or not self._positions:
            give(sink, self.axis.index, t, signals)
        elif isinstance(t, float) and (sample := self._positions.step(t, cast("dict[str, float]", signals))):
            give(sink, self.axis.index, *sample)
        elif len((block := self._positions.feed(Block(np.atleast_1d(t), signals))).t):
            sink.block(self.axis.index, block)

    def dump(self) -> dict[str, Any]:
        positions = self._positions.dump() if self._positions else None
        dumped = {"merger": msgspec.to_builtins(self.merger), "skew_s": self.skew_s, "positions": positions}
        if positions and PROGRAM in positions:
            dumped["programs"] = names_of(positions[PROGRAM])
        return dumped

    def load(self, dumped: dict[str, Any]) -> None:
        self.merger = msgspec.convert({**dumped["merger"], "max_gap_s": self.merger.max_gap_s}, Merger)
        self.skew_s = dumped["skew_s"]
        program_codes(dumped.get("programs"))
        if self._positions and dumped["positions"]:
            self._positions.load(dumped["positions"])


class Streams:
    """Streams are made when first needed: an axis that gets whole samples with a speed never has one."""

    def __init__(self, config: Config) -> None:
        self._fleet, self.programs = config.fleet, ProgramChanges(config.fleet)
        self._streams: dict[tuple[int, str], Stream] = {}
        self._changed: dict[str, Stream] = {}
        # Values held under other sources may be of signals that are no longer sent, and would hold for ever.
        sources = [source.model_dump_json(exclude_defaults=True) for source in config.settings.sources]
        self._source_crcs = [zlib.crc32(source.encode()) for source in sources]
        self._joint_crc = zlib.crc32("".join(sources).encode())  # as format 1 saved it

    def of(self, axis: Axis, kind: str = "live") -> Stream:
        """`kind` is "live", or "history" for readings of the past, which must not mix with the present."""
        if (axis.index, kind) not in self._streams:
            self._streams[axis.index, kind] = Stream(axis, f"{kind}/{axis.label}", self._changed)
        return self._streams[axis.index, kind]

    def add_whole(self, axis: Axis, t: Values, signals: Signals, arrived_at: float, sink: Sink) -> None:
        needs_speed = "speed" not in signals or axis.settings.speed_from == "position"
        if needs_speed or (self._streams and (axis.index, "live") in self._streams):
            self.of(axis).add_whole(t, signals, arrived_at, sink)
        else:
            give(sink, axis.index, t, signals)

    def rest(self, now: float, sink: Sink) -> None:
        for stream in self._streams.values():
            stream.rest(now, sink)

    def flush(self, sink: Sink) -> None:
        for stream in self._streams.values():
            stream.interrupt(-math.inf, sink)

    def take_changed(self) -> dict[str, Any]:
        dumped = {
            key: {**stream.dump(), "sources": self._source_crcs} for key, stream in self._changed.items()
        }
        self._changed.clear()
        return dumped | self.programs.take_changed()

    def load(self, saved: dict[str, Any]) -> None:
        self.programs.load(saved)
        for axis in self._fleet.axes:
            for kind in ("live", "history"):
                dumped = saved.get(f"{kind}/{axis.label}")
                if dumped and self._are_all_configured(dumped["sources"]):
                    self.of(axis, kind).load(dumped)

    def _are_all_configured(self, sources: list[int] | int) -> bool:
        return (
            sources == self._joint_crc if isinstance(sources, int) else set(sources) <= set(self._source_crcs)
        )
