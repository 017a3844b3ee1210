"""Finds a table's time column, works out how to read it, and reads it."""

import logging
import math
import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
from pyarrow import compute

from monitor.base.arrays import Floats
from monitor.base.errors import InputError
from monitor.recordings.arrow_parser import encode_rows, floats, numpy_view
from monitor.recordings.cells import folded, name_and_unit, text_of
from monitor.recordings.errors import AmbiguousFormatError
from monitor.recordings.headings import plain_name
from monitor.recordings.sheet import Chunk, Sheet, WantedColumns
from monitor.recordings.time_unit import UNIX_TIMES_S, first_numbers, nanoseconds_column, time_unit
from monitor.samples import dates
from monitor.samples.times import array_seconds

log = logging.getLogger(__name__)

_TIME_NAME = re.compile(
    r"(t|ts|time|(time_?|header_)?stamp|date_?time|zeit(stempel)?|epoch|(unix|utc|elapsed)(_?time)?)(_utc)?"
)
_AROUND_SECONDS = r"^(?P<before>[^:]*:\d\d):(?P<seconds>[0-5]\d(?:[.,]\d+)?)(?P<after>(?:[^\d:.,].*)?)$"
_NEXT_DAY_S = 4000  # a time of day that falls back by more than summer time's hour is tomorrow's


class NumberClock:
    def __init__(self, sheet: Sheet, column: int, *, dated: bool) -> None:
        self.column, self._nanoseconds = column, nanoseconds_column(sheet, column)
        self.wanted = WantedColumns(
            (column,) if self._nanoseconds is None else (column, self._nanoseconds), ()
        )
        values = first_numbers(sheet, column)
        self._unit = time_unit(sheet, column, values) if self._nanoseconds is None else "s"
        local = self._unit == "spreadsheet"
        self._local = _local_clock(sheet, column, dated=dated) if local else None
        if dated and np.median(array_seconds(values, self._unit)) < UNIX_TIMES_S[0]:
            raise _undated(sheet, column)

    def times(self, chunk: Chunk) -> Floats:
        t = array_seconds(chunk.numbers[self.column], self._unit)
        if self._nanoseconds is not None:
            t = t + chunk.numbers[self._nanoseconds] / 1e9
        if self._local:
            plausible = (t >= 0) & (t < UNIX_TIMES_S[1])
            t[plausible] -= self._local.offsets_s(t[plausible])
        return t


class TextClock:
    def __init__(self, sheet: Sheet, column: int, *, dated: bool) -> None:
        self.column = column
        texts = [text_of(cell) for cell in sheet.sample(column)]
        self._date_column = _date_column(sheet, column, texts)
        self.wanted = WantedColumns(
            (), (column,) if self._date_column is None else (self._date_column, column)
        )
        if self._date_column is not None:
            texts = [
                " ".join(text_of(row[at]) for at in self.wanted.texts if at < len(row))
                for _, row in sheet.head
            ]
        self._order = sheet.settings.date_order or _date_order(sheet, column, texts)
        stamps = [stamp for text in texts if not math.isnan((stamp := self._parse(text)).wall_s)]
        if len(stamps) * 2 < len(texts):
            raise InputError(
                f"{sheet.path}: {sheet.label(column)}: cannot read {texts[len(texts) // 2]!r} as a time; "
                "write ISO 8601 or numbers, or set time_column, date_order or rate_hz under [files]"
            )
        usual = stamps[len(stamps) // 2]
        self._dated, self._zoned = usual.dated, not math.isnan(usual.offset_s)
        if dated and not self._dated:
            raise _undated(sheet, column)
        in_utc = "utc" in folded(sheet.label(column) + sheet.unit(column))
        self._local = None if in_utc else _local_clock(sheet, column, dated=dated and not self._zoned)
        self._latest_s, self._days = math.nan, 0

    def times(self, chunk: Chunk) -> Floats:
        t, offsets_s = self._as_iso(chunk) or self._by_minute(chunk) or self._one_by_one(chunk)
        if not self._dated:
            return self._with_days(t)
        if self._local and (local := np.isnan(offsets_s) & (t >= 0) & (t < UNIX_TIMES_S[1])).any():
            offsets_s[local] = self._local.offsets_s(t[local])
        return t - np.nan_to_num(offsets_s)

    def _parse(self, text: str) -> dates.Stamp:
        return dates.parse_stamp(text, self._order)

    def _as_iso(self, chunk: Chunk) -> tuple[Floats, Floats] | None:
        if self._date_column is not None:
            return None
        try:
            stamps = (
                chunk.texts[self.column]
                .view(pa.string())
                .cast(pa.timestamp("ns", "UTC" if self._zoned else None))
            )
        except (pa.ArrowInvalid, UnicodeDecodeError):
            return None
        whole_s, nanoseconds = np.divmod(numpy_view(stamps, np.int64), 10**9)
        return whole_s + nanoseconds / 1e9, np.full(len(whole_s), 0.0 if self._zoned else np.nan)

    def _by_minute(self, chunk: Chunk) -> tuple[Floats, Floats] | None:
        """Many rows share all but their seconds, and that part is parsed once."""
        *days, clock = (chunk.texts[column] for column in self.wanted.texts)
        unique = clock.dictionary_encode()
        parts = compute.extract_regex(unique.dictionary, _AROUND_SECONDS).take(unique.indices)
        if parts.null_count:
            return None
        seconds = compute.replace_substring(parts.field("seconds"), ",", ".").cast(pa.float64())
        codes, keys = encode_rows([*days, parts.field("before"), parts.field("after")])
        minutes_s, offsets_s = self._parsed([f"{' '.join(key[:-1])}:00 {key[-1]}".strip() for key in keys])
        return minutes_s[codes] + floats(seconds), offsets_s[codes]

    def _one_by_one(self, chunk: Chunk) -> tuple[Floats, Floats]:
        codes, keys = encode_rows([chunk.texts[column] for column in self.wanted.texts])
        walls_s, offsets_s = self._parsed([" ".join(key) for key in keys])
        return walls_s[codes], offsets_s[codes]

    def _parsed(self, texts: list[str]) -> tuple[Floats, Floats]:
        stamps = map(self._parse, texts)
        parsed = np.array([stamp if stamp.dated == self._dated else dates.UNREADABLE for stamp in stamps])
        return parsed[:, 0], parsed[:, 1]

    def _with_days(self, t: Floats) -> Floats:
        known = np.isfinite(t)
        if known.any():
            days = self._days + np.cumsum(np.diff(t[known], prepend=self._latest_s) < -_NEXT_DAY_S)
            self._latest_s, self._days = t[known][-1], days[-1]
            t[known] += days * dates.DAY_S
        return t


Clock = NumberClock | TextClock


def is_time_name(heading: str) -> bool:
    return any(_TIME_NAME.fullmatch(name) for name in (name_and_unit(heading)[0], plain_name(heading)))


def find_clock(sheet: Sheet, taken: Collection[int], *, dated: bool) -> Clock | None:
    """None if the rows come at a stated rate. `taken` columns hold something else."""
    if sheet.settings.rate_hz and not sheet.joint_states:
        if dated:
            raise InputError(
                f"{sheet.path}: files.rate_hz gives no dates, so the samples cannot be placed in history; "
                "use a file with dates and times"
            )
        return None
    return clock_of(sheet, time_column(sheet, taken), dated=dated)


def clock_of(sheet: Sheet, column: int, *, dated: bool) -> Clock:
    if not (cells := sheet.sample(column)):
        raise InputError(f"{sheet.path}: {sheet.label(column)} holds no times")
    if len(first_numbers(sheet, column)) * 2 > len(cells):
        return NumberClock(sheet, column, dated=dated)
    return TextClock(sheet, column, dated=dated)


def time_column(sheet: Sheet, taken: Collection[int]) -> int:
    if (stated := sheet.stated("time_column")) is not None:
        return stated
    free = [column for column in range(sheet.width) if column not in taken]
    named = [at for at in free if is_time_name(sheet.name(at))]
    named = sorted(set(named) - {nanoseconds_column(sheet, at) for at in named})
    if defined := [at for at in sheet.time_columns if at in free and (not named or _progress(sheet, at) > 1)]:
        return defined[0]
    if named:
        return max(named, key=lambda column: _merit(sheet, column))
    written = [at for at in free if (cells := sheet.sample(at)) and _is_written_time(text_of(cells[-1]))]
    if len(written) == 1:
        return written[0]
    if sheet.spare_time_column is not None:
        return sheet.spare_time_column
    if not sheet.names and 0 in free and _ticks_evenly(first_numbers(sheet, 0)):
        log.info("%s: column 1 rises steadily, so it is read as the time (files.time_column)", sheet.path)
        return 0
    advice = "add time_column (a name, or a number from 1) or, if the file has no time, rate_hz"
    raise AmbiguousFormatError(
        f"{sheet.path}: the time column could not be identified", "time_column", advice=advice
    )


def _merit(sheet: Sheet, column: int) -> tuple[bool, int, bool]:
    """T may be a temperature, `time` may count the rows, and a coarse date may stand beside a fine time."""
    progress, is_ours = _progress(sheet, column), sheet.name(column) == "t"
    values = first_numbers(sheet, column)
    counts_rows = len(values) > 1 and (np.diff(values) == 1).all() and values[0] < UNIX_TIMES_S[0]
    is_counter = counts_rows and not is_ours and not sheet.unit(column, "time")
    return progress * 2 > len(sheet.head) and not is_counter, progress, is_ours


def _is_written_time(text: str) -> bool:
    return ":" in text and any(not math.isnan(dates.parse_stamp(text, o).wall_s) for o in ("dmy", "mdy"))


def _progress(sheet: Sheet, column: int) -> int:
    """How many different times the column shows at first, if it moves one way."""
    if not len(values := first_numbers(sheet, column)):
        return len(set(sheet.sample(column)))
    if nanoseconds_column(sheet, column) is not None:
        return len(values)
    moves = np.sign(np.diff(values))
    return len(set(values)) if abs(moves.sum()) * 2 > np.abs(moves).sum() else 0


def _ticks_evenly(values: Floats) -> bool:
    steps = np.diff(values)
    if not len(steps := steps[steps != 0]) or (steps > 0).mean() < 0.98:
        return False
    return bool(np.median(np.abs(steps - np.median(steps))) <= np.median(steps) / 2)


def _date_column(sheet: Sheet, column: int, texts: list[str]) -> int | None:
    """Where the date stands apart from the time of day: as set, by name, or just before it."""
    if (stated := sheet.stated("date_column")) is not None:
        return stated
    if dates.parse_stamp(texts[-1], "dmy").dated or dates.parse_stamp(texts[-1], "mdy").dated:
        return None
    for other in (sheet.first_of(("date", "datum", "day")), column - 1):
        days = sheet.sample(other)[-1:] if other is not None and other >= 0 else []
        if any(dates.parse_stamp(text_of(day), order).dated for day in days for order in ("dmy", "mdy")):
            return other
    return None


def _date_order(sheet: Sheet, column: int, texts: list[str]) -> str:
    if len(orders := dates.possible_orders(texts)) > 1:
        cause = f"{sheet.path}: {sheet.label(column)}: in {texts[-1]!r} the day or the month may come first"
        raise AmbiguousFormatError(cause, "date_order", orders)
    return orders[0]


def _local_clock(sheet: Sheet, column: int, *, dated: bool) -> dates.LocalClock | None:
    if dated and not sheet.settings.timezone:
        cause = (
            f"{sheet.path}: the times in {sheet.label(column)} name no zone, so they cannot be placed in "
            "history"
        )
        raise AmbiguousFormatError(
            cause, "timezone", advice='add timezone = "UTC", or a zone such as "Europe/Berlin"'
        )
    return dates.LocalClock(sheet.settings.timezone) if sheet.settings.timezone else None


def _undated(sheet: Sheet, column: int) -> InputError:
    return InputError(
        f"{sheet.path}: the times in {sheet.label(column)} have no date, so they cannot be placed in history"
    )
