"""What every kind of tabular file looks like to the rest: named columns, read a chunk at a time."""

import difflib
import itertools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from monitor.base.arrays import Floats, Ints
from monitor.base.errors import InputError
from monitor.config.files import FileSettings
from monitor.recordings.cells import (
    AmbiguousNumberError,
    Cell,
    Cells,
    decimal_mark,
    folded,
    is_blank,
    name_and_unit,
    number,
    text_of,
)
from monitor.recordings.errors import AmbiguousFormatError, EmptyFileError, RepeatedNameError
from monitor.recordings.header import Header, find_header
from monitor.recordings.headings import is_lettered, plain_name, suffix_unit

if TYPE_CHECKING:
    import pyarrow

HEAD_ROWS = 300
CHUNK_CELLS = 200_000
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|gesamt:?|average:?|mean:?", re.IGNORECASE)

Reject = Callable[[str, str, int], None]
Line = tuple[int, Cells]  # a row with its place in the file, counted from 1


@dataclass(frozen=True, slots=True)
class WantedColumns:
    """The columns to read, by index."""

    numbers: tuple[int, ...]
    texts: tuple[int, ...]
    sparse: bool = False  # rows with none of the values, or that end early, are usual


@dataclass(frozen=True, slots=True)
class Chunk:
    """Rows, by column. Among numbers, NaN is a cell with no value and infinity one that is no number."""

    lines: Ints
    numbers: dict[int, Floats]
    texts: dict[int, "pyarrow.Array"]  # of bytes
    unreadable: dict[tuple[int, int], str] = field(default_factory=dict)  # by line and column


class Sheet(ABC):
    """`head` holds the first rows of data, from which everything about the rest is inferred."""

    row_word = "line"
    spare_time_column: int | None = None  # serves if the rows have no time of their own
    joint_states = False  # from ROS: the columns are fixed, and other machines' joints may be mixed in

    def __init__(self, path: Path, settings: FileSettings) -> None:
        self.path, self.settings = path, settings
        self.names: list[str] = []
        self.units: list[str] = []
        self.head: list[Line] = []
        self.time_columns: list[int] = []  # those that a known layout defines
        self._marks: dict[int, str | None] = {}

    @abstractmethod
    def rows(self, reject: Reject) -> Iterator[Line]:
        """Every row of data, each at least `width` cells long."""

    @property
    def width(self) -> int:
        return len(self.names) or max((len(cells) for _, cells in self.head), default=0)

    def place(self, line: int) -> str:
        return f"{self.path}: {self.row_word} {line}"

    def label(self, column: int) -> str:
        named = column < len(self.names) and self.names[column]
        return f"column {self.names[column]!r}" if named else f"column {column + 1}"

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def unit(self, column: int, quantity: str | None = None) -> str:
        """As the header states it. Given the column's quantity, the end of its name may state it too."""
        stated = self.units[column] if column < len(self.units) else ""
        if stated or quantity is None:
            return stated
        suffix = suffix_unit(self.name(column), quantity)
        return "" if suffix and is_lettered(self.name(column), self.names) else suffix

    def sample(self, column: int) -> list[Cell]:
        """The column's first cells, less the blank ones."""
        return [row[column] for _, row in self.head if column < len(row) and not is_blank(row[column])]

    def find(self, column: str | int) -> int | None:
        """The index of a column given by name, or by number from 1."""
        if isinstance(column, int):
            return column - 1 if 1 <= column <= self.width else None
        for spellings, name in zip(self._spellings, (column, folded(column), folded(column)), strict=True):
            if len(found := spellings.get(name, [])) > 1:
                numbers = " and ".join(str(index + 1) for index in found[:6])
                raise RepeatedNameError(
                    f"{self.path}: columns {numbers} are all named {column!r}; "
                    "give the one you mean by its number in the configuration"
                )
            if found:
                return found[0]
        if column.isdecimal():
            return self.find(int(column[:9]))
        return self._plain_names.get(folded(column))

    def stated(self, key: str) -> int | None:
        """The column that a `[files]` key names, if it is set."""
        if (column := getattr(self.settings, key)) is None or self.joint_states:
            return None
        if (index := self.find(column)) is None:
            raise self.lacks(column, f"files.{key}")
        return index

    def lacks(self, column: str | int, key: str) -> InputError:
        if isinstance(column, int):
            hint = f"its columns are numbered 1 to {self.width}"
        elif not self.names:
            hint = "no header was found, so give columns by number, or set files.header_row"
        elif near := difflib.get_close_matches(folded(column), self._spellings[1], n=1, cutoff=0.7):
            hint = f"did you mean {self.names[self._spellings[1][near[0]][0]]!r}?"
        else:
            hint = f"it has {self.some_names()}"
        return InputError(f"{self.path}: the file has no column {column!r} ({key}); {hint}")

    def some_names(self) -> str:
        more = f" and {len(self.names) - 12} more" if len(self.names) > 12 else ""
        return ", ".join(repr(name[:40]) for name in self.names[:12]) + more

    def first_of(self, names: Iterable[str]) -> int | None:
        return next((index for name in names if (index := self.find(name)) is not None), None)

    def found(self, names: Mapping[str, Iterable[str]]) -> dict[str, int]:
        """For each key, the column that has the first of its names."""
        return {key: at for key, some in names.items() if (at := self.first_of(some)) is not None}

    def decimal(self, column: int) -> str | None:
        """The column's decimal mark: as set, as its own numbers show, or as the other columns' do."""
        if column not in self._marks:
            cells = self.sample(column)
            own = self.settings.decimal or decimal_mark(cells[:20]) or decimal_mark(cells[20:])
            self._marks[column] = own or self._usual_mark
        return self._marks[column]

    def number(self, line: int, column: int, cell: Cell) -> float:
        try:
            return number(cell, self.decimal(column))
        except AmbiguousNumberError:
            raise self.ambiguous(line, column, cell) from None

    def ambiguous(self, line: int, column: int, cell: Cell) -> AmbiguousFormatError:
        cause = f"the separator in {text_of(cell)!r} may mark decimals or thousands"
        return AmbiguousFormatError(f"{self.place(line)}, {self.label(column)}: {cause}", "decimal", ",.")

    def chunks(self, wanted: WantedColumns, reject: Reject) -> Iterator[Chunk]:
        rows = self.rows(reject)
        while some := list(itertools.islice(rows, CHUNK_CELLS // max(self.width, 1) + 1)):
            yield self.chunk_of(some, wanted)

    def chunk_of(self, rows: Sequence[Line], wanted: WantedColumns) -> Chunk:
        chunk = Chunk(np.array([line for line, _ in rows], dtype=np.intp), {}, {})
        for column in wanted.numbers:
            values = [self.number(line, column, cells[column]) for line, cells in rows]
            chunk.numbers[column] = np.array(values, dtype=np.float64)
            for (line, cells), value in zip(rows, values, strict=True):
                if math.isinf(value):
                    chunk.unreadable[line, column] = text_of(cells[column])
        for column in wanted.texts:
            chunk.texts[column] = byte_strings([text_of(cells[column]).encode() for _, cells in rows])
        return chunk

    def take_header(self, rows: Sequence[Line], known: Collection[str]) -> Header:
        """Set the names, units and head from the file's first rows that are not blank."""
        if not rows:
            raise EmptyFileError(f"{self.path}: is empty")
        lines, stated = [line for line, _ in rows], self.settings.header_row
        if stated and stated not in lines:
            raise InputError(f"{self.place(stated)}: is blank, but files.header_row says it is the header")
        index = None if stated is None else lines.index(stated) if stated else -1
        header = find_header([cells for _, cells in rows], known, index)
        self.names, self.units, self.head = header.names, header.units, list(rows[header.data_from :])
        self.time_columns = header.time_columns
        return header

    def is_summary(self, line: int, cells: Cells, reject: Reject) -> bool:
        """A row of totals would pass for a huge sample. If this is one, it is counted as skipped."""
        first = next((cell for cell in cells if not is_blank(cell)), "")
        if not isinstance(first, str) or not _SUMMARY.fullmatch(first.strip()):
            return False
        reject("summary_row", f"{self.place(line)}: {first.strip()!r} is a summary, not data", 1)
        return True

    @cached_property
    def _usual_mark(self) -> str | None:
        return decimal_mark(cell for _, cells in self.head[:40] for cell in cells[:40])

    @cached_property
    def _spellings(self) -> list[dict[str, list[int]]]:
        """The columns by name: as written, folded, and folded without a unit."""
        spellings: list[dict[str, list[int]]] = [{}, {}, {}]
        for index, name in enumerate(self.names):
            for table, key in zip(spellings, (name, folded(name), name_and_unit(name)[0]), strict=True):
                table.setdefault(key, []).append(index)
        return spellings

    @cached_property
    def _plain_names(self) -> dict[str, int]:
        """The columns by their words alone. Of one signal in two units, the first serves."""
        columns: dict[str, int] = {}
        for index, name in enumerate(self.names):
            plain, whole = plain_name(name), plain_name(name, keep_suffix=True)
            columns.setdefault(whole, index)
            if plain != whole and not is_lettered(name, self.names):
                columns.setdefault(plain, index)
        return columns


def byte_strings(cells: list[bytes]) -> "pyarrow.Array":
    """Built from buffers, because pyarrow.array would import pandas wherever that is installed."""
    import pyarrow

    ends = np.cumsum([0, *map(len, cells)], dtype=np.int32)
    buffers = [None, pyarrow.py_buffer(ends), pyarrow.py_buffer(b"".join(cells))]
    return pyarrow.Array.from_buffers(pyarrow.binary(), len(cells), buffers)
