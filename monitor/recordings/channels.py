"""Channels with time columns of their own, as drive scopes export them, put on one time."""

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from monitor.base.arrays import Floats, Ints
from monitor.base.errors import InputError
from monitor.recordings.headings import plain_name, words_of
from monitor.recordings.sheet import Chunk, Reject, Sheet, WantedColumns
from monitor.recordings.time_column import Clock, clock_of, is_time_name, time_column
from monitor.recordings.time_unit import first_numbers

_SAME_TIME_S = 1e-5


def own_time_columns(sheet: Sheet, columns: Collection[int]) -> dict[int, int]:
    """For each of these columns, that of its time. Empty if the file has one time for all."""
    if sheet.settings.rate_hz or sheet.joint_states:
        return {}
    times = _named_after(sheet, columns) or _beside(sheet, columns)
    return times if sheet.stated("time_column") in (None, *times.values()) else {}


def _named_after(sheet: Sheet, columns: Collection[int]) -> dict[int, int]:
    """As `speed_time`, or `t_speed [ms]`, is after `speed`."""
    by_channel: dict[str, int] = {}
    for at, heading in enumerate(sheet.names):
        words = plain_name(heading).split("_")
        for word, channel in ((words[0], words[1:]), (words[-1], words[:-1])):
            if at not in columns and channel and is_time_name(word):
                by_channel.setdefault("_".join(channel), at)
    own = {column: by_channel.get(plain_name(sheet.name(column)), -1) for column in columns}
    own = {column: time for column, time in own.items() if time >= 0 and _rises(sheet, time)}
    if not own or len(own) == len(columns):
        return own
    return dict.fromkeys(columns, time_column(sheet, [*columns, *own.values()])) | own


def _beside(sheet: Sheet, columns: Collection[int]) -> dict[int, int]:
    """Time columns that share a name, but for a number, each serve the channels up to the next."""
    alike: dict[str, list[int]] = {}
    for at, heading in enumerate(sheet.names):
        stem = "_".join(word for word in words_of(plain_name(heading)) if not word.isdecimal())
        if at not in columns and (stem == "x" or is_time_name(stem)):
            alike.setdefault(stem, []).append(at)
    groups = (sheet.time_columns, *(group for group in alike.values() if _are_times(sheet, group)))
    for times in (group for group in groups if len(group) > 1):
        if times[0] < min(columns):
            return {column: max(at for at in times if at < column) for column in columns}
        if times[-1] > max(columns):
            return {column: min(at for at in times if at > column) for column in columns}
    return {}


def _are_times(sheet: Sheet, group: list[int]) -> bool:
    """T1 and T2 may be temperatures. Times stand between their channels, and the file has no other."""
    has_other = any(is_time_name(name) for at, name in enumerate(sheet.names) if at not in group)
    if has_other and len({sheet.name(column) for column in group}) > 1:
        return False
    return bool((np.diff(group) > 1).all()) and all(_rises(sheet, column) for column in group)


def _rises(sheet: Sheet, column: int) -> bool:
    cells, steps = sheet.sample(column), np.diff(first_numbers(sheet, column))
    return len(set(cells)) * 2 > len(cells) and int((steps < 0).sum()) * 10 <= len(steps)


class _Channel:
    """One column's samples that have been read and not yet merged, and the one before them."""

    def __init__(self, column: int, clock: Clock) -> None:
        self.column, self.clock = column, clock
        self.t, self.values = np.full(1, -np.inf), np.full(1, np.nan)
        self.lines: Ints = np.zeros(1, np.intp)
        self.last_step_s, self.has_ended = math.inf, False

    def add(self, sheet: Sheet, chunk: Chunk, t: Floats, reject: Reject) -> None:
        values, timed = chunk.numbers[self.column], np.isfinite(t)
        if (untimed := ~timed & ~np.isnan(values)).any():
            place = f"{sheet.place(chunk.lines[untimed][0])}, {sheet.label(self.column)}"
            reject("bad_time", f"{place}: the value has no time", int(untimed.sum()))
        self.t, self.values = np.append(self.t, t[timed]), np.append(self.values, values[timed])
        self.lines = np.append(self.lines, chunk.lines[timed])
        if len(steps_s := np.diff(self.t)) and steps_s.min() < 0:
            place = sheet.place(self.lines[(steps_s < 0).argmax() + 1])
            raise InputError(
                f"{place}: the time of {sheet.label(self.column)} goes backwards. A channel with its own "
                "time column must be in order; put each run in its own file"
            )
        self.last_step_s = float(steps_s[-1]) if len(steps_s) else self.last_step_s

    def at(self, t: Floats, max_gap_s: float) -> tuple[Floats, Ints]:
        """Each value holds until the next, and the last for one more step. Earlier samples are let go."""
        index = np.searchsorted(self.t, t + _SAME_TIME_S, side="right") - 1
        age_s = t - self.t[index]
        is_over = self.has_ended & (index == len(self.t) - 1) & (age_s > self.last_step_s + _SAME_TIME_S)
        values, lines = np.where((age_s > max_gap_s) | is_over, np.nan, self.values[index]), self.lines[index]
        self.t, self.values, self.lines = (kept[index[-1] :] for kept in (self.t, self.values, self.lines))
        return values, lines


class ChannelMerger:
    """A slow channel runs ahead in the file, so each pace is read by itself to keep memory bounded."""

    def __init__(self, sheet: Sheet, times: Mapping[int, int], max_gap_s: float, *, dated: bool) -> None:
        self._sheet, self._max_gap_s = sheet, max_gap_s
        clocks = {column: clock_of(sheet, column, dated=dated) for column in set(times.values())}
        paces: dict[tuple[str | float, ...], list[_Channel]] = {}
        for column, time in times.items():
            paces.setdefault(tuple(sheet.sample(time)), []).append(_Channel(column, clocks[time]))
        self._groups = list(paces.values())
        self._unreadable: dict[tuple[int, int], str] = {}

    def chunks(self, reject: Reject) -> Iterator[tuple[Chunk, Floats]]:
        """A row for each moment at which any channel has a sample, and those moments."""
        readings = [self._read(group, reject, is_first=group is self._groups[0]) for group in self._groups]
        channels = [channel for group in self._groups for channel in group]
        merged_t = -math.inf
        while merged_t < math.inf:
            for group, reading in zip(self._groups, readings, strict=True):
                if any(not channel.has_ended and channel.t[-1] <= merged_t for channel in group):
                    next(reading, None)
            until_t = min((channel.t[-1] for channel in channels if not channel.has_ended), default=math.inf)
            t = np.unique(np.concatenate([c.t[(c.t > merged_t) & (c.t <= until_t)] for c in channels]))
            if len(t := t[np.diff(t, prepend=merged_t) > _SAME_TIME_S]):
                yield self._merged(channels, t), t
            merged_t = until_t

    def _merged(self, channels: list[_Channel], t: Floats) -> Chunk:
        held = {channel.column: channel.at(t, self._max_gap_s) for channel in channels}
        chunk = Chunk(np.maximum.reduce([lines for _, lines in held.values()]), {}, {})
        for column, (values, lines) in held.items():
            chunk.numbers[column] = values
            for row in np.flatnonzero(np.isinf(values)).tolist():
                chunk.lines[row] = line = int(lines[row])
                chunk.unreadable[line, column] = self._unreadable.get((line, column), "infinity")
        return chunk

    def _read(self, group: list[_Channel], reject: Reject, *, is_first: bool) -> Iterator[None]:
        """Each step adds a chunk to the group's channels. Bad rows are counted by the first reading alone."""
        clocks = list(dict.fromkeys(channel.clock for channel in group))
        numbers = [channel.column for channel in group] + [at for c in clocks for at in c.wanted.numbers]
        texts = dict.fromkeys(at for clock in clocks for at in clock.wanted.texts)
        wanted = WantedColumns(tuple(numbers), tuple(texts), sparse=True)
        for chunk in self._sheet.chunks(wanted, reject if is_first else lambda *_: None):
            if len(chunk.lines):
                times = {clock: clock.times(chunk) for clock in clocks}
                self._unreadable |= chunk.unreadable if len(self._unreadable) < 10_000 else {}
                for channel in group:
                    channel.add(self._sheet, chunk, times[channel.clock], reject)
                yield
        for channel in group:
            channel.has_ended = True
