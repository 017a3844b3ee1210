"""Turns one axis's rows and columns of a table into blocks."""

import dataclasses
import logging
from collections.abc import Mapping

import numpy as np

from monitor.base.arrays import Floats, Ints
from monitor.base.errors import InputError
from monitor.config.fleet import Axis
from monitor.recordings import rtde
from monitor.recordings.cells import folded, is_number, known_unit, number, text_of
from monitor.recordings.restarts import Restarts
from monitor.recordings.sheet import Chunk, Reject, Sheet
from monitor.recordings.sorting import RowSorter
from monitor.samples.block import Block
from monitor.samples.programs import PROGRAM, held_programs
from monitor.samples.signals import REQUIRED_PAIRS, SIGNAL_TABLE
from monitor.samples.units import PERCENT, Unit, unit_conversion
from monitor.telemetry.position import SpeedFromPosition

log = logging.getLogger(__name__)

Rows = Ints | slice


def to_read(sheet: Sheet, columns: Mapping[str, int]) -> dict[str, int]:
    """Beside a speed a position is not needed, so it is passed over unless it is a column of numbers."""
    if "speed" in columns and "position" in columns:
        cells = sheet.sample(columns["position"])[:40]
        if not any(map(is_number, cells)):
            return {name: at for name, at in columns.items() if name != "position"}
    return dict(columns)


class AxisReader:
    def __init__(
        self, sheet: Sheet, axis: Axis, columns: Mapping[str, int], states: Mapping[str, int], notes: set[str]
    ) -> None:
        """`notes` holds what has been logged already, so that a fleet of like axes says it once."""
        self.axis, self._sheet, self._notes = axis, sheet, notes
        self._columns = to_read(sheet, columns)
        if axis.settings.speed_from == "position" and "position" in self._columns:
            self._columns.pop("speed", None)
        self._check_signals(columns)
        self._units = {name: unit for name in self._columns if (unit := self._unit(name)) != Unit()}
        self._columns |= states
        motion = "speed" if "speed" in self._columns else "position"
        self._speed_from_position = (
            SpeedFromPosition(self._with_position_unit()) if motion == "position" else None
        )
        self._needed = {motion, "torque" if "torque" in columns else "current"}
        self._constants: dict[str, float] = {}
        if self._stated_unit(motion) and "speed_unit" not in axis.settings.model_fields_set:
            self._constants["speed_stated"] = 1.0
        if (
            "position" in self._columns
            and not axis.settings.position_unit
            and (stated := self._stated_unit("position"))
        ):
            self._constants["position_unit_rad"] = unit_conversion("angle", stated, "rad").gain
        if "torque" in self._columns and rtde.is_model_torque(sheet, self._columns["torque"]):
            self._constants["is_model_torque"] = 1.0
        self._sorter = RowSorter(f"{sheet.path}: {axis.label}", axis.settings.max_gap_s)
        self._restarts = Restarts(axis.settings.max_gap_s)
        self._rows_seen = 0
        self._program: float | None = None

    def blocks(self, chunk: Chunk, rows: Rows, times: Floats | None, reject: Reject) -> list[Block]:
        """`times` is None if the rows come at the stated rate."""
        signals = {name: chunk.numbers[column][rows] for name, column in self._columns.items()}
        count = len(next(iter(signals.values())))
        if times is None:
            t = (self._rows_seen + np.arange(count)) / (self._sheet.settings.rate_hz or np.nan)
        else:
            t = times[rows]
            if not self._rows_seen:
                self._check_steps(t, signals)
        self._rows_seen += count
        if PROGRAM in signals and count:
            signals[PROGRAM] = held_programs(signals[PROGRAM], count, self._program)
            self._program = signals[PROGRAM][-1]
        if any(np.isinf(values).any() for values in signals.values()):
            t, signals = self._without_unreadable(t, signals, chunk, chunk.lines[rows], reject)
        for name, unit in self._units.items():
            signals[name] = signals[name] * unit.gain + unit.bias
        signals |= {name: np.full(len(t), value) for name, value in self._constants.items()}
        return self._with_speeds(self._restarts.passed(self._sorter.passed(Block(t, signals))))

    def finish(self) -> list[Block]:
        held = self._with_speeds(self._restarts.passed(self._sorter.rest(), last=True))
        if self._restarts.count:
            self._note("the time starts again within the file; the runs are counted one after the other")
        return [*held, self._speed_from_position.flush()] if self._speed_from_position else held

    def _with_speeds(self, runs: list[Block]) -> list[Block]:
        if not self._speed_from_position:
            return runs
        blocks = []
        for run in runs:
            if "after_gap" in run.signals:  # no move is measured from one run to the next
                blocks.append(self._speed_from_position.flush())
            blocks.append(self._speed_from_position.feed(run))
        return blocks

    def _without_unreadable(
        self, t: Floats, signals: dict[str, Floats], chunk: Chunk, lines: Ints, reject: Reject
    ) -> tuple[Floats, dict[str, Floats]]:
        """A sample that cannot do without the value is dropped here, or validation would count it again."""
        spoiled, dropped = np.zeros((2, len(t)), np.bool_)
        for name, values in signals.items():
            bad = np.isinf(values)
            if (fresh := np.flatnonzero(bad & ~spoiled)).size:
                line, column = int(lines[fresh[0]]), self._columns[name]
                text = chunk.unreadable.get((line, column), "infinity")[:40]
                where = f"{self._sheet.place(line)}, {self._sheet.label(column)}"
                reject("bad_value", f"{where}: {text!r} is not a number", len(fresh))
            spoiled |= bad
            dropped |= bad & (name in self._needed)
        return t[~dropped], {name: np.where(np.isinf(v), np.nan, v)[~dropped] for name, v in signals.items()}

    def _check_signals(self, columns: Mapping[str, int]) -> None:
        axis, sheet = self.axis, self._sheet
        start = f"{sheet.path}: {axis.label}"
        for one, other in REQUIRED_PAIRS:
            if one not in columns and other not in columns:
                raise InputError(f"{start} has no {one}; add {one} (or {other}) to the axis's columns")
        if "torque" not in columns and axis.settings.torque_per_amp is None:
            raise InputError(f"{start} has a current but no torque; give the axis its torque_per_amp")
        motor_torque = "torque" in columns and axis.settings.motor_side_torque
        if (motor_torque or axis.settings.speed_side == "input") and (
            sheet.joint_states or any(rtde.joint_columns(sheet, n) == columns for n in range(rtde.JOINTS))
        ):
            raise InputError(
                f"{start} is configured with signals from the motor's side of the gear, but this kind of "
                "file holds signals from the joint's side; remove speed_side, torque_side and torque_unit"
            )

    def _check_steps(self, t: Floats, signals: Mapping[str, Floats]) -> None:
        """Times that cannot be those of one axis's samples would give figures that look right."""
        steps_s = np.abs(np.diff(t[:1000]))
        if len(steps_s) < 10:
            return
        moved = np.logical_or.reduce([np.abs(np.diff(values[:1000])) > 0 for values in signals.values()])
        if ((steps_s == 0) & moved).mean() > 0.45:
            raise InputError(
                f"{self._sheet.path}: many rows for {self.axis.label} have the same time but different "
                "values. If the rows belong to several axes or robots, add axis_column or robot_column "
                "under [files]. If the times are too coarse, add rate_hz"
            )
        if (step_s := np.median(np.diff(np.sort(t)))) > self.axis.settings.max_gap_s:
            self._note(
                f"samples are {step_s:g} s apart, more than max_gap_s, so they add no wear; "
                "if that is not their real spacing, set files.time_unit"
            )

    def _stated_unit(self, signal: str) -> str | None:
        return known_unit(signal, self._written_unit(signal))

    def _written_unit(self, signal: str) -> str:
        """What `Torque (elbow)` has in brackets is its axis."""
        written = self._sheet.unit(self._columns[signal], SIGNAL_TABLE[signal].quantity)
        return (
            "" if folded(written) == folded(self.axis.name) and not known_unit(signal, written) else written
        )

    def _unit(self, signal: str) -> Unit:
        settings = self.axis.settings
        stated, configured = self._stated_unit(signal), settings.unit_of(signal)
        by_hand = signal in settings.scale or (signal == "temperature" and signal in settings.offset)
        written = self._written_unit(signal)
        is_optional = signal == "position" and "speed" in self._columns
        if stated is None and written.strip("- ") and not by_hand and not is_optional:
            self._note(
                f"{written!r} is not a known unit of {signal}, so the values are read as "
                f"{configured or 'they are'}; if that is wrong, give the axis a scale.{signal}"
            )
        if stated is None or configured is None or stated == configured or by_hand:
            return Unit()
        differs = f"{self._sheet.label(self._columns[signal])} is in {stated}, not {configured}"
        if PERCENT in (stated, configured):
            key = "scale.speed" if signal == "speed" else f"{signal.removesuffix('_peak')}_unit"
            raise InputError(f"{self._sheet.path}: {differs}; set {key} for {self.axis.label}")
        if f"{signal}_unit" in settings.model_fields_set:
            self._note(
                f"the file gives {signal} in {stated} and the configuration in {configured}; "
                f"it is converted. If the header is wrong, give the axis scale.{signal} = 1"
            )
        return unit_conversion(SIGNAL_TABLE[signal].quantity, stated, configured)

    def _with_position_unit(self) -> Axis:
        unit = self.axis.settings.position_unit or self._stated_unit("position")
        return dataclasses.replace(
            self.axis, settings=self.axis.settings.model_copy(update={"position_unit": unit})
        )

    def _note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.add(note)
            log.warning("%s: %s", self._sheet.path, note)


def check_numeric(sheet: Sheet, column: int) -> None:
    """A column of words is the wrong column, or in a form that must be converted, and not a few bad rows."""
    cells = sheet.sample(column)[:40]
    words = [cell for cell in cells if np.isinf(number(cell, "."))]
    if len(words) >= 3 and not any(map(is_number, cells)):
        raise InputError(f"{sheet.path}: {sheet.label(column)} holds {text_of(words[-1])!r} and no numbers")
