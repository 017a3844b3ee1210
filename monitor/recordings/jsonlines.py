"""JSON Lines, as a table: nested keys become `outer.inner`, and the items of an array `name_0`, `name_1`."""

import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import orjson

from monitor.base.errors import InputError
from monitor.base.text_files import WESTERN, marked_encoding
from monitor.config.files import FileSettings
from monitor.recordings.cells import Cell
from monitor.recordings.headings import bracketed_unit
from monitor.recordings.sheet import HEAD_ROWS, Line, Reject, Sheet
from monitor.recordings.stream import LineStream, decoded

MOST_COLUMNS = 5000
LARGEST_DOCUMENT_BYTES = 1 << 28
_DEEPEST = 8
_REMARKS = (b"```", b"#", b"//")
_OPENING = re.compile(r'\ufeff?(\s*(```|#|//).*\n)*\s*(\[\s*)?\{\s*"')
_SPARE_COMMA = re.compile(r",(?=\s*[\]}]\s*[,\]}]?\s*$)", re.MULTILINE)
_NOT_FINITE = re.compile(r"(?<=[:,\[\s])(NaN|-?Infinity)(?=\s*[,\]}])")  # as Python's json writes them

Record = dict[str, Any]
Records = Callable[[Reject], Iterator[tuple[int, Record]]]  # each call starts from the first


def is_json(stream: LineStream) -> bool:
    return bool(_OPENING.match(stream.start[:2000].decode(marked_encoding(stream.start) or "utf-8", WESTERN)))


def records(stream: LineStream, reject: Reject) -> Iterator[tuple[int, Record]]:
    """Each object with its line, or with its place in the array if the file is one JSON document."""
    document = _document(stream)
    lines = (line for piece in stream.pieces() for line in piece.split(b"\n")[:-1])
    for number, item in enumerate(lines if document is None else document, 1):
        if isinstance(item, bytes) and (not item.strip() or item.startswith(_REMARKS)):
            continue
        record = parsed(item) if isinstance(item, bytes) else item
        if isinstance(record, dict):
            yield number, record
        else:
            reject("bad_row", f"{stream.path}: line {number}: is not a JSON object", 1)


def parsed(data: bytes) -> Any:
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        text = decoded(data).strip("\ufeff, \t\n")
        try:
            return orjson.loads(_SPARE_COMMA.sub("", _NOT_FINITE.sub("null", text)))
        except orjson.JSONDecodeError:
            return None


def _document(stream: LineStream) -> list[Any] | None:
    """The objects of a file that is one array, or one object spread over lines."""
    pieces = stream.pieces()
    data = bytearray(next(pieces, b""))
    first_line = data.lstrip().partition(b"\n")[0].strip()
    if not first_line.startswith(b"[") and (b"}" in first_line or first_line.startswith(_REMARKS)):
        return None
    for piece in pieces:
        data += piece
        if len(data) > LARGEST_DOCUMENT_BYTES:
            return None
    whole = parsed(bytes(data))
    return whole if whole is None or isinstance(whole, list) else [whole]


def flattened(record: Record) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}

    def add(name: str, value: Any, depth: int) -> None:
        if isinstance(value, dict | list):
            joint, items = (".", value.items()) if isinstance(value, dict) else ("_", enumerate(value))
            for key, item in items if depth < _DEEPEST else ():
                add(f"{name}{joint}{key}", item, depth + 1)
        elif isinstance(value, bool):
            cells[name] = str(value).lower()
        else:
            cells[name] = "" if value is None else value if isinstance(value, str) else float(value)

    for key, value in record.items():
        add(key, value, 0)
    return cells


class JsonLines(Sheet):
    def __init__(self, path: Path, settings: FileSettings, source: Records) -> None:
        super().__init__(path, settings)
        self._source = source
        names: dict[str, Cell] = {}
        # A key may first appear anywhere, so the whole file is searched.
        for _, record in source(lambda *_: None):
            names |= flattened(record)
            if len(names) > MOST_COLUMNS:
                raise InputError(f"{self.path}: has more than {MOST_COLUMNS} different keys")
        if not names:
            raise InputError(f"{self.path}: the file starts like JSON, but no line is a whole JSON object")
        self.names = list(names)
        self.units = [bracketed_unit(name) for name in names]
        self.head = list(itertools.islice(self.rows(lambda *_: None), HEAD_ROWS))

    def rows(self, reject: Reject) -> Iterator[Line]:
        for line, record in self._source(reject):
            cells = flattened(record)
            yield line, [cells.get(name, "") for name in self.names]
