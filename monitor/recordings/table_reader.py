"""From a table to each axis's blocks."""

from collections.abc import Iterator

import numpy as np

from monitor.base.arrays import Floats, Ints
from monitor.base.errors import InputError
from monitor.config.fleet import Fleet
from monitor.recordings.arrow_parser import encode_rows
from monitor.recordings.axis_reader import AxisReader, Rows, check_numeric
from monitor.recordings.channels import ChannelMerger, own_time_columns
from monitor.recordings.errors import EmptyFileError
from monitor.recordings.layout import Layout
from monitor.recordings.program_column import add_programs
from monitor.recordings.sheet import Chunk, Reject, Sheet, WantedColumns
from monitor.recordings.stop_columns import add_states, check_states
from monitor.recordings.stream import decoded
from monitor.recordings.time_column import Clock, find_clock
from monitor.samples.block import Block
from monitor.samples.times import LARGEST_SECONDS
from monitor.telemetry.rejection import Rejection

_MOST_ROUTES = 100_000


class TableReader:
    def __init__(self, sheet: Sheet, fleet: Fleet, robot: str | None, *, dated: bool) -> None:
        if not sheet.head:
            raise EmptyFileError(f"{sheet.path}: the file has no rows of data")
        self._sheet, self._layout = sheet, Layout(sheet, fleet, robot)
        numbers, keys = self._layout.numbers, self._layout.keys
        for column in numbers:
            check_numeric(sheet, column)
        self._states = self._layout.states
        for column in self._states:
            check_states(sheet, column)
        own_times = {} if keys else own_time_columns(sheet, numbers)
        if own_times and self._states:  # channels are merged as numbers
            own_times = own_time_columns(sheet, numbers + self._states)
        if own_times:
            self._layout.ignore_programs()
        self._programs = self._layout.programs
        texts = keys + self._states + self._programs
        max_gap_s = max(axis.settings.max_gap_s for axis in fleet.axes)
        self._merger = ChannelMerger(sheet, own_times, max_gap_s, dated=dated) if own_times else None
        self._clock = None if own_times else find_clock(sheet, numbers + texts, dated=dated)
        timing = self._clock.wanted if self._clock else WantedColumns((), ())
        columns = [*numbers, *texts, *timing.numbers, *timing.texts]
        if twice := [column for column in columns if columns.count(column) > 1]:
            raise InputError(f"{sheet.path}: {sheet.label(twice[0])} is configured as two different things")
        self._wanted = WantedColumns(numbers + timing.numbers, texts + timing.texts)
        self._routes: dict[tuple[str, ...], list[AxisReader]] = {}

    def read(self, reject: Reject) -> Iterator[list[tuple[int, Block]]]:
        for chunk, times in self._timed_chunks(reject):
            yield self._blocks(chunk, times, reject)
        yield [
            (index, block) for index, reader in self._layout.axis_readers.items() for block in reader.finish()
        ]

    def _timed_chunks(self, reject: Reject) -> Iterator[tuple[Chunk, Floats | None]]:
        if self._merger:
            yield from self._merger.chunks(reject)
            return
        for chunk in self._sheet.chunks(self._wanted, reject):
            if len(chunk.lines):
                for column in self._states:
                    add_states(chunk, column)
                for column in self._programs:
                    add_programs(chunk, column)
                yield chunk, self._clock.times(chunk) if self._clock else None

    def _blocks(self, chunk: Chunk, times: Floats | None, reject: Reject) -> list[tuple[int, Block]]:
        timed = None if times is None else self._timed_rows(chunk, times, reject)
        return [
            (reader.axis.index, block)
            for reader, rows in self._rows_by_axis(chunk, timed, reject)
            for block in reader.blocks(chunk, rows, times, reject)
        ]

    def _timed_rows(self, chunk: Chunk, times: Floats, reject: Reject) -> Ints | None:
        """The rows with a time that can be counted, or None if all have one."""
        if (is_usable := np.abs(times) < LARGEST_SECONDS).all():
            return None
        is_finite = np.isfinite(times)
        if self._clock and len(bad := np.flatnonzero(~is_finite)):
            reject("bad_time", self._bad_time(self._clock, chunk, int(bad[0])), len(bad))
        if len(far := np.flatnonzero(is_finite & ~is_usable)):
            problem = f"the time {times[far[0]]:.4g} s is beyond all dates; check files.time_unit"
            reject("absurd_time", f"{self._sheet.place(chunk.lines[far[0]])}: {problem}", len(far))
        return np.flatnonzero(is_usable)

    def _rows_by_axis(
        self, chunk: Chunk, timed: Ints | None, reject: Reject
    ) -> Iterator[tuple[AxisReader, Rows]]:
        """Each reader with its rows. `timed` lists the rows that have a time, unless all have."""
        if not self._layout.keys:
            yield from ((reader, slice(None) if timed is None else timed) for reader in self._route(()))
            return
        codes, keys = encode_rows([chunk.texts[column] for column in self._layout.keys])
        codes = codes if timed is None else codes[timed]
        order = np.argsort(codes.astype(np.min_scalar_type(len(keys))), kind="stable")
        groups = np.split(order if timed is None else timed[order], np.bincount(codes).cumsum()[:-1])
        axis_rows: dict[AxisReader, Ints] = {}
        for key, rows in zip(keys, groups, strict=False):
            try:
                for reader in self._route(key) if len(rows) else ():
                    # J1 and j1 are two keys, but one axis.
                    axis_rows[reader] = np.union1d(axis_rows[reader], rows) if reader in axis_rows else rows
            except Rejection as refusal:
                reject(
                    refusal.reason, f"{self._sheet.place(chunk.lines[rows[0]])}: {refusal.detail}", len(rows)
                )
        yield from axis_rows.items()

    def _route(self, key: tuple[str, ...]) -> list[AxisReader]:
        if key not in self._routes:
            if len(self._routes) >= _MOST_ROUTES:
                self._routes.clear()
            self._routes[key] = self._layout.route(key)
        return self._routes[key]

    def _bad_time(self, clock: Clock, chunk: Chunk, row: int) -> str:
        line = int(chunk.lines[row])
        if clock.column in chunk.texts:
            text = decoded(chunk.texts[clock.column][row].as_py())
        else:
            text = chunk.unreadable.get((line, clock.column), "")
        problem = f"{text[:40]!r} is not a time" if text else "there is no time"
        return f"{self._sheet.place(line)}, {self._sheet.label(clock.column)}: {problem}"
