"""Small tables that people keep by hand, such as a duty cycle or a list of gears."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from monitor.base.errors import InputError
from monitor.config.files import FileSettings
from monitor.recordings.cells import Cells, name_and_unit, text_of
from monitor.recordings.errors import AmbiguousFormatError
from monitor.recordings.formats import open_sheet
from monitor.recordings.sheet import Sheet
from monitor.recordings.stream import LineStream

MOST_ROWS = 100_000


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    _cells: Cells
    _columns: Mapping[str, int]
    _sheet: Sheet

    @property
    def place(self) -> str:
        return self._sheet.place(self.line)

    def text(self, name: str) -> str:
        """Empty if the cell is blank, or there is no such column."""
        return text_of(self._cells[self._columns[name]]) if name in self._columns else ""

    def number(self, name: str) -> float | None:
        """None if the cell has no value, or there is no such column."""
        if name not in self._columns:
            return None
        try:
            value = self._sheet.number(self.line, self._columns[name], self._cells[self._columns[name]])
        except AmbiguousFormatError as error:
            raise InputError(f"{error.cause}; write it with a fourth decimal, or with no separator") from None
        if math.isinf(value) or self.text(name).startswith("#"):
            raise InputError(f"{self.place}: {name}: {self.text(name)!r} is not a number")
        return None if math.isnan(value) else value


@dataclass(frozen=True, slots=True)
class SmallTable:
    names: list[str]  # in lower case, with _ for blanks, and without a unit in brackets
    units: dict[str, str]  # those that the header, or a row below it, states
    rows: list[Row]


def read_table(path: Path, known: Iterable[str] = ()) -> SmallTable:
    """Read every row but one of totals, or refuse. `known` names help to tell the header from titles."""
    try:
        sheet = open_sheet(LineStream(path), FileSettings(), set(known))
    except AmbiguousFormatError as error:  # `[files]` is for recordings alone
        raise InputError(f"{error.cause}; keep only one") from None
    columns: dict[str, int] = {}
    for index, heading in enumerate(sheet.names):
        if (name := name_and_unit(heading)[0]) and columns.setdefault(name, index) != index:
            raise InputError(f"{path}: columns {columns[name] + 1} and {index + 1} are both named {name!r}")
    if not columns:
        raise InputError(f"{path}: has no row of column names")

    def refuse(reason: str, detail: str, _count: int) -> None:
        if reason != "summary_row":
            raise InputError(detail)

    rows = []
    for line, cells in sheet.rows(refuse):
        rows.append(Row(line, cells, columns, sheet))
        if len(rows) > MOST_ROWS:
            raise InputError(f"{path}: has more than {MOST_ROWS} rows, which is too many for a table")
    return SmallTable(
        list(columns), {name: sheet.unit(at) for name, at in columns.items() if sheet.unit(at)}, rows
    )
