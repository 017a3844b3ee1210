"""CSV, TSV and similar formats. Clean stretches are parsed by pyarrow, and the others row by row."""

import csv
import itertools
import re
import statistics
from collections.abc import Collection, Iterator

from monitor.base.errors import InputError
from monitor.config.files import FileSettings
from monitor.recordings.cells import Cells, is_blank, is_value, name_and_unit, reads_either_way, text_of
from monitor.recordings.header import filled_width
from monitor.recordings.sheet import HEAD_ROWS, Chunk, Line, Reject, Sheet, WantedColumns
from monitor.recordings.stream import LineStream, count_of, decoded

DELIMITERS = ("\t", ";", ",", "|", " ")
LINES_IN_A_CELL = 20  # a quote that stays open for longer is a stray one
ROW_BY_ROW_BYTES = 1 << 15  # a dirty piece is cut up until it is this small, to keep the slow part short
_CONTROL = re.compile(b"[\0-\x08]")
_REMARK_NAME = re.compile(r"(note|comment|remark|event|label|marker|message|error)s?", re.IGNORECASE)
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


class Delimited(Sheet):
    def __init__(self, stream: LineStream, settings: FileSettings, known: Collection[str]) -> None:
        super().__init__(stream.path, settings)
        self._stream, self._checked = stream, set[int]()
        lines = _first_lines(stream)
        hint = _EXCEL_HINT.fullmatch(lines[0]) if lines else None
        self.delimiter = settings.delimiter or (hint[1] if hint else _likeliest_delimiter(lines))
        rows = list(itertools.islice(_split(lines, 1, self.delimiter), bool(hint), HEAD_ROWS))
        self.take_header(rows, known)
        self._first_line = self.head[0][0] if self.head else len(lines) + 1
        widths = sorted(filled_width(cells) for _, cells in self.head) or [0]
        # Some writers leave out blank cells at the end of a row. If this one does not, a short row is torn.
        # Between blanks, any cell may be the one that is missing.
        self._fewest_cells = widths[len(widths) // (2 if self.delimiter == " " else 10)]
        self._usual_cells = statistics.mode([len(cells) for _, cells in self.head] or [0])
        self._width = len(self.names) or max(widths[len(widths) // 2], self._usual_cells)
        if widths[len(widths) // 2] > self._width:
            self._refuse_wide_rows()
        if self.delimiter == " " and self.head and settings.header_row is None:
            self._check_names_fit(widths[-1], known)

    @property
    def width(self) -> int:
        return self._width

    def decimal(self, column: int) -> str | None:
        mark = super().decimal(column)
        if mark is None and self.delimiter == ";" and column not in self._checked:
            # Semicolons are what locales with a decimal comma use, and there 1.450 is over a thousand.
            for line, cells in self.head:
                if column < len(cells) and reads_either_way(cells[column]):
                    raise self.ambiguous(line, column, cells[column])
            self._checked.add(column)
        return mark

    def rows(self, reject: Reject) -> Iterator[Line]:
        for line, data in self._pieces():
            yield from self._checked_rows(line, data, reject)

    def chunks(self, wanted: WantedColumns, reject: Reject) -> Iterator[Chunk]:
        from monitor.recordings.arrow_parser import ArrowParser, join_chunks

        marks = {self.decimal(column) or "." for column in wanted.numbers} or {"."}
        fits = len(marks) == 1 and max(wanted.numbers + wanted.texts) < self._usual_cells
        fast = (
            ArrowParser(self.delimiter, min(marks), self._usual_cells, self.width, wanted) if fits else None
        )

        def parts(line: int, data: bytes) -> Iterator[Chunk]:
            if fast and not self._ends_with_summary(data) and (chunk := fast.parse(line, data)):
                yield chunk
            elif fast and len(data) > ROW_BY_ROW_BYTES and len(smaller := _split_bytes(data)) > 1:
                for piece in smaller:
                    yield from parts(line, piece)
                    line += count_of(piece, "\n")
            else:
                yield self.chunk_of(list(self._checked_rows(line, data, reject, wanted.sparse)), wanted)

        for line, data in self._pieces():
            yield join_chunks(list(parts(line, data)))

    def _pieces(self) -> Iterator[tuple[int, bytes]]:
        """The data in pieces of whole rows, each with the number of its first line."""
        line, rest = 1, b""
        for piece in self._stream.pieces():
            data = rest + piece
            while data and line < self._first_line:
                line, data = line + 1, data[data.index(b"\n") + 1 :]
            end = _row_end(data)
            data, rest = data[:end], data[end:]
            if data:
                yield line, data
            line += count_of(data, "\n")
        if rest:
            yield line, rest

    def _checked_rows(
        self, first_line: int, data: bytes, reject: Reject, sparse: bool = False
    ) -> Iterator[Line]:
        fewest_cells = 0 if sparse and self.delimiter != " " else self._fewest_cells
        for line, cells in _split(decoded(data).split("\n"), first_line, self.delimiter):
            if self.is_summary(line, cells, reject):
                continue
            if len(cells) < fewest_cells or filled_width(cells) > self.width:
                reject("bad_row", f"{self.place(line)}: the row has {len(cells)} cells, not {self.width}", 1)
            else:
                yield line, cells + [""] * (self.width - len(cells))

    def _ends_with_summary(self, data: bytes) -> bool:
        lines = decoded(data[-4096:]).rsplit("\n", 5)[-5:]
        return any(self.is_summary(*row, lambda *_: None) for row in _split(lines, 1, self.delimiter))

    def _check_names_fit(self, cells: int, known: Collection[str]) -> None:
        """Between blanks, a name of two words would put every later name above the wrong column."""
        spare = self.names[cells:]
        are_known = all(name_and_unit(name)[0] in known for name in self.names[:cells])
        if not are_known and not all(map(_REMARK_NAME.fullmatch, spare)):
            raise InputError(
                f"{self.path}: the header has {len(self.names)} words, but the rows have {cells} cells, so "
                "the names may be above the wrong columns. Put quotes around each name that contains a "
                "space, or add header_row = 0 under [files] and give the columns by number"
            )

    def _refuse_wide_rows(self) -> None:
        line, cells = next(row for row in self.head if filled_width(row[1]) > self.width)
        cause = "; decimal commas need quotes or semicolons between cells" if self.delimiter == "," else ""
        raise InputError(
            f"{self.place(line)}: the row has {filled_width(cells)} cells, but the header names "
            f"{self.width}{cause}. If the file is correct, add header_row = 0 under [files] and give the "
            "columns by number"
        )


def _first_lines(stream: LineStream) -> list[str]:
    lines: list[bytes] = []
    for piece in stream.pieces():
        lines += piece.split(b"\n", 4 * HEAD_ROWS)[:-1]
        if len(lines) >= HEAD_ROWS:
            break
    if len(_CONTROL.findall(b"".join(lines[:5])[:1000])) > 4:
        raise InputError(
            f"{stream.path}: this is not a text file, a workbook, a Parquet file or a ROS bag; export it as "
            "CSV"
        )
    return ["" if line.startswith(b"```") else decoded(line) for line in lines]


def _likeliest_delimiter(lines: list[str]) -> str:
    """The one that leaves the most characters in cells that are values."""
    last = [line for line in lines if line.strip()][-12:]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [cells for _, cells in _split(last, 1, delimiter) if len(cells) > 1]
        texts = (text_of(cell) for cells in rows for cell in cells[:40])
        values = (text for text in texts if is_value(text) and not re.search(r"[;\t|]|,$|:.*,.*[,.]", text))
        # Commas and blanks also stand inside values, so a rival must win without counting them.
        size = sum(len(re.sub("[, ]", "", text)) for text in values)
        return size * _evenness(rows, len(last)), len(rows)

    return max(DELIMITERS, key=score)


def _evenness(rows: list[Cells], lines: int) -> int:
    """2 if the rows all have the same number of cells, as they do with the right delimiter, or else 1."""
    return 2 if len(rows) == lines and len({len(cells) for cells in rows}) == 1 else 1


def _split(lines: list[str], first_line: int, delimiter: str) -> Iterator[Line]:
    """The rows that are not blank. A quoted cell may go on over several lines."""
    index = 0
    while index < len(lines):
        text, span = lines[index], 1
        cells: Cells
        if '"' in text:
            cells, span = _quoted(lines[index : index + LINES_IN_A_CELL], delimiter)
        else:
            cells = list(text.split(None if delimiter == " " else delimiter))
        if not all(map(is_blank, cells)) and not text.startswith("```"):
            yield first_line + index, cells
        index += span


def _quoted(lines: list[str], delimiter: str) -> tuple[Cells, int]:
    """The cells of the row that starts these lines, and how many lines it takes."""
    texts = (f"{line.strip() if delimiter == ' ' else line}\n" for line in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
        # A line that could stand as a row is one, even if stray quotes happen to enclose it.
        if reader.line_num == 1 or lines[0].count(delimiter) + lines[1].count(delimiter) < 2 * len(cells) - 2:
            return list(cells), reader.line_num
    except csv.Error:
        pass
    try:
        return list(next(csv.reader(lines[:1], delimiter=delimiter, skipinitialspace=True))), 1
    except csv.Error:
        return [lines[0]], 1


def _split_bytes(data: bytes, count: int = 16) -> list[bytes]:
    pieces, start, size = [], 0, len(data) // count + 1
    while end := _row_end(data[start : start + size]):
        pieces.append(data[start : start + end])
        start += end
    return [*pieces, data[start:]] if start < len(data) else pieces


def _row_end(data: bytes) -> int:
    """Just after the last line feed that is outside quotes. 0 if there is none."""
    last = end = data.rfind(b"\n") + 1
    quotes = count_of(memoryview(data)[:end], '"') if b'"' in data else 0
    for _ in range(LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        previous = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', previous, end), previous
    return last
