"""Array types, and arithmetic on arrays that hold several axes' values end to end."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Records = NDArray[np.void]


def run_starts(keys: NDArray[np.number], also: Ints | None = None) -> Ints:
    """Where each run of equal keys begins. One begins at each position in `also`, whatever the keys."""
    first = np.ones(len(keys), dtype=np.bool_)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    if also is not None:
        first[also] = True
    return np.flatnonzero(first)


def shifted(values: Floats, firsts: Floats, starts: Ints) -> Floats:
    """The value before each one. At the start of a segment that is its entry in `firsts`."""
    before = np.empty_like(values)
    before[1:] = values[:-1]
    before[starts] = firsts
    return before


def fill_forward(values: Floats, starts: Ints) -> Floats:
    """Replace each NaN by the last number before it in its own segment."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    source = np.where(missing, 0, np.arange(len(values)))
    source[starts] = starts
    return values[np.maximum.accumulate(source)]


def carry(before: Floats, added: Floats, kept: Floats, starts: Ints) -> Floats:
    """Solve x[i] = kept[i] * x[i - 1] + added[i] down each segment, starting from its row of `before`.

    Doubling the reach each pass takes log2 of the longest segment, where a loop would take its length.
    """
    total, kept = added.copy(), kept.copy()
    total[starts] += kept[starts] * before
    kept[starts] = 0.0
    reach = 1
    while kept.any():
        total[reach:] += kept[reach:] * total[:-reach]
        kept[reach:] *= kept[:-reach]
        reach *= 2
    return total


def known(value: float | None) -> float | None:
    """A number fit for JSON: NaN and infinity mean unknown."""
    return float(value) if value is not None and value - value == 0 else None


def running_max(before: Floats, values: Floats, starts: Ints) -> Floats:
    """The largest so far down each segment, starting from its row of `before`. NaN is passed over."""
    largest = values.copy()
    largest[starts] = np.fmax(largest[starts], before)
    if len(starts) == len(values):
        return largest
    depth = np.arange(len(values)) - np.repeat(starts, np.diff(starts, append=len(values)))
    reach = 1
    while len(deep := np.flatnonzero(depth >= reach)):
        largest[deep] = np.fmax(largest[deep], largest[deep - reach])
        reach *= 2
    return largest
