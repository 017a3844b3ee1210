"""Program names as numbers, so that they can travel with the samples in a column of floats.

A code is a hash of its name. It is therefore the same in every process, and may be saved.
"""

import math
import unicodedata
from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from monitor.base.arrays import Floats, fill_forward

PROGRAM = "program"  # the signal; NaN says nothing new, so the program before it holds
NO_PROGRAM = 0.0  # the code of the empty name
OTHER = "other"  # stands for the names that are not kept
LONGEST_NAME = 64

_REMEMBERED_NAMES = 20_000
_codes: dict[object, float] = {}  # by the value as it was sent
_names: dict[float, str] = {}
_older_names: dict[float, str] = {}


def program_code(value: object) -> float:
    """Of text or a number. Null says nothing, and any other value says that the program is not known."""
    if isinstance(value, str):
        value = value if len(value) <= LONGEST_NAME else _as_name(value)
    elif value is None or value != value:
        return math.nan
    elif isinstance(value, bool) or not isinstance(value, int | float):
        return NO_PROGRAM
    if (code := _codes.get(value)) is None:
        code = _codes[value] = _remember(_as_name(value))
    return code


def program_codes(values: object) -> Floats | float:
    """Of one value, or of an array with a value for each sample."""
    if isinstance(values, np.ndarray):
        distinct, nth = np.unique(values, return_inverse=True)
        return np.array([program_code(value) for value in distinct.tolist()], np.float64)[nth]
    if isinstance(values, list):
        return np.fromiter(map(program_code, values), np.float64, len(values))
    return program_code(values)


def held_programs(codes: Floats | float, count: int, earlier: float | None) -> Floats:
    """A code for each of one axis's samples. One that names no program has that of the sample before."""
    codes = np.append(np.nan if earlier is None else earlier, np.broadcast_to(codes, count))
    return fill_forward(codes, np.zeros(1, np.intp))[1:]


def program_name(code: float) -> str | None:
    """None if this process has not met the name, or has met too many others since."""
    return "" if code == NO_PROGRAM else _names.get(code) or _older_names.get(code)


def sent_names(codes: Floats) -> str | list[str | None] | None:
    """As a message holds them: one name, or a list with null where the program has not changed."""
    names: list[str | None] = [None] * len(codes)
    named = np.flatnonzero(~np.isnan(codes))
    changes = named[np.diff(codes[named], prepend=np.nan) != 0].tolist()
    for at in changes:
        names[at] = OTHER if (name := program_name(float(codes[at]))) is None else name
    return names if any(changes) else names[0]


def names_of(codes: Iterable[float | None]) -> list[str]:
    """To be saved beside the codes. `program_codes` makes them known again."""
    return sorted({name for code in codes if code and (name := program_name(code))})


def _remember(name: str) -> float:
    if not name:
        return NO_PROGRAM
    if len(_codes) >= _REMEMBERED_NAMES:
        _older_names.clear()
        _older_names.update(_names)
        _names.clear()
        _codes.clear()
    code = float(int.from_bytes(blake2b(name.encode(), digest_size=6).digest(), "big") + 1)
    _names[code] = name
    return code


def _as_name(value: str | float) -> str:
    """One printable line. A long name keeps both of its ends, since paths often differ only in the last."""
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value).strip("\0 \t\r\n")
    text = unicodedata.normalize("NFC", text)
    if len(text) > LONGEST_NAME:
        text = f"{text[: LONGEST_NAME // 2 - 1]}…{text[-LONGEST_NAME // 2 :]}"
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text.strip()
