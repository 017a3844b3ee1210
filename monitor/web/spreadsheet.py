"""CSV that a spreadsheet opens as data, and never runs."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

# Also after a semicolon, where a spreadsheet in much of Europe would start a new cell.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""")  # noqa: RUF001


def as_csv(columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> bytes:
    """With a byte order mark, without which Excel misreads UTF-8. What is unknown is left empty."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row[name]) for name in columns] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value
