"""Text files as people save them."""

import codecs
import logging
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from monitor.base.errors import InputError

log = logging.getLogger(__name__)

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gbk", "cp932", "cp949", "cp950")
_THREE_STRAY_BYTES = re.compile("[\udc80-\udcff][^\0-\x7f]{2}")
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_PASTED = {"\u00a0": "a no-break space", "\u3000": "a full-width space", "\u200b": "a zero-width space"}
_PASTED |= dict.fromkeys("\u201c\u201d\u201e\u2018\u2019", 'a curly quote where " belongs')


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# As the `errors` of a decoder: bytes that do not fit are read as Windows' Western code page.
WESTERN = "strainwatch-western"
codecs.register_error(WESTERN, _as_western)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of unmarked UTF-16, leave no doubt about."""
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) * 2 > len(zeros) and 0 not in letters[:8]:
            return encoding
    return None


def guess_encoding(start: bytes, expected: Iterable[str] = ()) -> str:
    """The encoding of unmarked text, to be decoded with `WESTERN`. Words known to be in it settle doubt."""
    foreign = b"\n".join(line for line in start.splitlines() if not line.isascii())
    as_utf8 = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(foreign)
    if not re.search("[\udc80-\udcff]", as_utf8):
        return "utf-8"
    words = [word.casefold() for word in expected if not word.isascii()]
    readings = {page: foreign.decode(page, WESTERN).casefold() for page in ("utf-8", *_CODE_PAGES)}
    found = {page: sum(word in text for word in words) for page, text in readings.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    if not _THREE_STRAY_BYTES.search(as_utf8):
        return "utf-8"
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def with_plain_line_ends(data: bytes) -> bytes:
    """CR CR LF is what Python's csv module writes on Windows when it is not told otherwise."""
    if b"\r" not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    after_each_cr = codes.take(np.flatnonzero(codes == ord("\r")) + 1, mode="clip")
    if (after_each_cr == ord("\n")).all():  # the usual case, and twice as quick this way
        return data.replace(b"\r", b"")
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def read_text(path: Path) -> str:
    """The file's text, with plain line ends. A code page that had to be guessed is warned of."""
    text, guessed = _decode(path)
    _warn_of_guess(path, guessed)
    return text


def without_fences(text: str) -> str:
    """Text that was copied from a Markdown page may have lines of ``` around it."""
    return _FENCE.sub("", text)


def encoded_like(path: Path, toml: str) -> bytes:
    """TOML text in a form that can be appended to this file."""
    start = path.read_bytes()
    if encoding := marked_encoding(start):
        is_big_endian = start.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
        order = "" if encoding not in ("utf-16", "utf-32") else "-be" if is_big_endian else "-le"
        return toml.encode(encoding + order)
    if _decode(path)[1]:  # the code page is only a guess, and an escape is right in all of them
        return re.sub(r"[^\0-\x7f]", lambda found: f"\\U{ord(found[0]):08X}", toml).encode()
    return toml.encode()


def read_toml(path: Path) -> dict[str, Any]:
    text, guessed = _decode(path)
    text = without_fences(text)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}{_toml_advice(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested") from None
    if guessed and not repr(tables).isascii():  # a guess about comments alone cannot matter
        if guessed != "cp1252":  # a few letters are too little to tell the other code pages apart
            lines = enumerate(text.split("\n"), 1)
            line = next((number for number, said in lines if not said.partition("#")[0].isascii()), 1)
            raise InputError(
                f"{path}: line {line}: the text is in a legacy code page; save the file as UTF-8"
            )
        _warn_of_guess(path, guessed)
    return tables


def _decode(path: Path) -> tuple[str, str | None]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    encoding = marked_encoding(data) or guess_encoding(data)
    text = data.decode(encoding, WESTERN)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    guessed = None if encoding.startswith("utf") else encoding
    if encoding == "utf-8" and text.encode() != data:
        guessed = "cp1252"
    return with_plain_line_ends(text.removeprefix("\ufeff").encode()).decode(), guessed


def _warn_of_guess(path: Path, guessed: str | None) -> None:
    if guessed:
        log.warning(
            "%s is not UTF-8 and was read as %s; if names look wrong, save it as UTF-8", path, guessed
        )


def _toml_advice(text: str, error: str) -> str:
    """What is probably wrong with the line. It is not quoted, since it may hold a secret."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    line = re.split(r"\s#", line)[0]
    for character, name in _PASTED.items():
        if character in line:
            return f"; the line contains {name}, which often comes from pasted text"
    if re.search(r"=\s*-?\d+,\d+\s*$", line):
        return "; TOML takes a decimal point, not a comma"
    if re.search(r'=.*"[^"]*\\', line):
        return "; put a path with backslashes in 'single quotes'"
    if re.search(r"=\s*(True|False|TRUE|FALSE)\s*$", line):
        return "; write true and false in lower case"
    if re.search(r"=\s*[^\W\d]", line):
        return '; text needs "quotes"'
    if not line.partition("=")[0].isascii():
        return '; a key with letters beyond A to Z needs "quotes"'
    return ""
