"""The items of array metrics, and the columns of data sets."""

from typing import Any, NamedTuple

import numpy as np
from google.protobuf.message import DecodeError

from monitor.telemetry.partial_samples import MAX_READINGS
from monitor.telemetry.rejection import Rejection
from monitor.telemetry.sparkplug.wire import MAX_METRIC_NAME_LENGTH, MESSAGES, Packed, number

MAX_COLUMNS = 1024

_FLOAT, _DATE_TIME, _STRING_ARRAY, _DATE_TIME_ARRAY = 9, 13, 33, 34
# By datatype, from Int8Array to DoubleArray. All are little-endian.
_ITEM_TYPES = dict(enumerate(("i1", "<i2", "<i4", "<i8", "u1", "<u2", "<u4", "<u8", "<f4", "<f8"), 22))
_ITEM_TYPES[_DATE_TIME_ARRAY] = "<i8"


class Column(NamedTuple):
    items: Any  # a list or a numpy array
    time_unit: str | None = None  # where the type fixes it


def column_names(packed: Packed) -> list[str]:
    """Empty if the data set cannot be read. That is reported when its values are needed."""
    try:
        return _names(MESSAGES["DataSet"].FromString(packed.content))
    except (DecodeError, Rejection):
        return []


def _names(table: Any) -> list[str]:
    if len(table.columns) > MAX_COLUMNS or any(len(name) > MAX_METRIC_NAME_LENGTH for name in table.columns):
        raise Rejection("too_large", f"has more than {MAX_COLUMNS} columns, or a name that is too long")
    return [name.decode(errors="replace") for name in table.columns]


class Unpacker:
    """For one message, whose values it counts. A rejection's detail continues the metric's name."""

    def __init__(self) -> None:
        self._count = 0
        self._tables: dict[bytes, dict[str, Column]] = {}

    def count(self, values: int) -> None:
        self._count += values
        if self._count > MAX_READINGS:
            raise Rejection("too_large", f"brings the message to more than {MAX_READINGS} values")

    def column(self, packed: Packed, datatype: int, name: str | None) -> Column:
        """An array's items, or the column `name` of a data set."""
        if packed.is_data_set != (name is not None):
            raise Rejection("bad_value", "is not of the type that its birth declared")
        if name is None:
            return self._array(packed.content, datatype)
        if packed.content not in self._tables:
            try:
                self._tables[packed.content] = self._table(packed.content)
            except DecodeError:
                raise Rejection("malformed", "is in a data set that cannot be read") from None
        if name not in self._tables[packed.content]:
            raise Rejection("missing_field", "is not among its data set's columns")
        return self._tables[packed.content][name]

    def _array(self, content: bytes, datatype: int) -> Column:
        if datatype == _STRING_ARRAY:
            self.count(content.count(b"\0"))
            return Column(content.removesuffix(b"\0").decode(errors="replace").split("\0") if content else [])
        if datatype not in _ITEM_TYPES:
            raise Rejection("bad_value", "is not an array of numbers")
        item_type = np.dtype(_ITEM_TYPES[datatype])
        if len(content) % item_type.itemsize:
            raise Rejection("malformed", f"has {len(content)} bytes, for items of {item_type.itemsize}")
        self.count(len(content) // item_type.itemsize)
        return Column(np.frombuffer(content, item_type), "ms" if datatype == _DATE_TIME_ARRAY else None)

    def _table(self, content: bytes) -> dict[str, Column]:
        table = MESSAGES["DataSet"].FromString(content)
        names = _names(table)
        self.count(max(len(table.rows), 1) * max(len(names), 1))
        if len(table.types) != len(names):
            raise Rejection("unequal_lengths", "is in a data set that does not have one type for each column")
        types, rows = list(table.types), []
        for row in table.rows:
            elements = MESSAGES["Row"].FromString(row).elements
            if len(elements) != len(names):
                raise Rejection("unequal_lengths", "is in a data set whose rows differ in length")
            rows.append(list(map(_element, elements, types)))
        return {name: _column([row[nth] for row in rows], types[nth]) for nth, name in enumerate(names)}


def _element(encoded: bytes, datatype: int) -> float | str | bool | None:
    element = MESSAGES["DataSetValue"].FromString(encoded)
    if not (kind := element.WhichOneof("value")):
        return None
    value = getattr(element, kind)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, bool) else number(value, datatype)


def _column(items: list[Any], datatype: int) -> Column:
    """A Float column keeps its type, so that it is not taken for times that it is too coarse to hold."""
    if datatype == _FLOAT and all(type(item) is float for item in items):
        with np.errstate(over="ignore"):
            return Column(np.array(items, np.float32))
    return Column(items, "ms" if datatype == _DATE_TIME else None)
