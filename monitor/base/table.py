"""Named columns of numbers, with one row for each axis or for each moment."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.base.arrays import Bools, Floats, Ints

Columns = dict[str, Floats]


@dataclass(frozen=True, slots=True)
class Table:
    """One array underneath, so that picking rows costs one numpy call however many columns there are."""

    index: Mapping[str, int]
    values: Floats

    @classmethod
    def of(cls, names: Iterable[str], values: Floats) -> Self:
        return cls({name: column for column, name in enumerate(names)}, values)

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, float | None]]) -> Self:
        """None becomes NaN."""
        return cls.of(rows[0], np.array([list(row.values()) for row in rows], dtype=np.float64))

    @classmethod
    def filled(cls, row: Mapping[str, float], count: int) -> Self:
        return cls.of(row, np.tile(list(row.values()), (count, 1)))

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        """Their rows, one table after another. All have the same columns."""
        return cls(tables[0].index, np.concatenate([table.values for table in tables]))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, name: str) -> Floats:
        return self.values[:, self.index[name]]

    def __setitem__(self, name: str, column: Floats | Bools | float) -> None:
        self.values[:, self.index[name]] = column

    def group(self, names: Sequence[str]) -> Floats:
        """A view of columns that stand side by side."""
        first = self.index[names[0]]
        return self.values[:, first : first + len(names)]

    def take(self, rows: Ints) -> Self:
        return type(self)(self.index, self.values[rows])

    def row(self, row: int) -> dict[str, float]:
        return dict(zip(self.index, self.values[row].tolist(), strict=True))


class TrackedTable:
    """One row for each axis, with a note of the rows that have changed since they were saved."""

    def __init__(self, blank: Mapping[str, float], axis_count: int) -> None:
        self.table = Table.filled(blank, axis_count)
        self._changed = np.zeros(axis_count, np.bool_)

    def __getitem__(self, name: str) -> Floats:
        return self.table[name]

    def set(self, axes: int | Ints, **columns: float | Floats) -> None:
        for name, value in columns.items():
            self.table[name][axes] = value
        self.touch(axes)

    def touch(self, axes: int | Ints) -> None:
        self._changed[axes] = True

    def take_changed(self) -> Ints:
        changed = np.flatnonzero(self._changed)
        self._changed[changed] = False
        return changed
