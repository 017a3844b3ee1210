"""Several files, or a folder of them, as one recording."""

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from monitor.base.errors import InputError
from monitor.base.table import Columns
from monitor.recordings.errors import EmptyFileError
from monitor.recordings.restarts import PAUSE_S, first_only, is_repeat, opening
from monitor.recordings.ros import is_bag
from monitor.samples.block import Block
from monitor.timeline.clock import EARLIEST_UNIX_T

log = logging.getLogger(__name__)

_RECORDING = re.compile(
    r".*\.(csv|tsv|txt|dat|log|json|jsonl|ndjson|xls[xmb]?|ods|parquet|pq|bag|mcap|db3)(\.\d+)?(\.(gz|bz2|xz))?",
    re.IGNORECASE,
)
_NO_DATA = re.compile(
    r"([._~]|readme|licen[sc]e|thumbs\.db|desktop\.ini).*|.*\.(toml|md|html?)", re.IGNORECASE
)
_SAME_START_S = 1.0

Blocks = list[tuple[int, Block]]


def recordings_in(paths: Sequence[Path]) -> list[Path]:
    """The files and ROS 2 bag folders that these paths mean, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        inside = _in_folder(path) if path.is_dir() else [path.parent if _is_bag_index(path) else path]
        if not inside:
            raise InputError(f"{path}: the folder holds no recording")
        for file in inside:
            found.setdefault(file.resolve(), file)
    if not found:
        raise InputError("no recording was given")
    return [path for real, path in found.items() if real.parent not in found]


def _is_bag_index(path: Path) -> bool:
    return path.name == "metadata.yaml" and path.is_file()


def _in_folder(folder: Path) -> list[Path]:
    """By name, with run2 before run10, and with what its own folders hold."""
    if is_bag(folder):
        return [folder]
    try:
        entries = [entry for entry in folder.iterdir() if not _NO_DATA.fullmatch(entry.name)]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    found, others = [], []
    for entry in sorted(
        entries, key=lambda entry: re.sub(r"\d+", lambda n: n[0].zfill(20), entry.name.casefold())
    ):
        if entry.is_dir() and (not entry.is_symlink() or is_bag(entry)):
            found += _in_folder(entry)
        elif _RECORDING.fullmatch(entry.name):
            found.append(entry)
        else:
            others.append(entry.name)
    if others:
        named = ", ".join(others[:5]) + (f" and {len(others) - 5} more" if others[5:] else "")
        log.warning("%s: skipped %s; to read such a file, give it by name", folder, named)
    return found


def in_order(
    paths: Sequence[Path],
    glance: Callable[[Path], Iterator[Blocks]],
    read: Callable[[Path], Iterator[Blocks]],
) -> Iterator[Blocks]:
    """Every file's start is read first, so that one which cannot be read is refused before any is counted."""
    starts = {path: start for path in paths if (start := _start_t(path, glance)) is not None}
    if not starts:
        raise EmptyFileError(f"{paths[0]}: this file and all the others have no rows of data")
    dated = sorted((path for path in starts if starts[path] >= EARLIEST_UNIX_T), key=starts.__getitem__)
    undated = [path for path in starts if starts[path] < EARLIEST_UNIX_T]
    if (np.diff(np.sort([starts[path] for path in undated])) > _SAME_START_S).all():
        undated.sort(key=starts.__getitem__)  # an uptime that runs on from file to file
    runs = _Runs()
    for path in undated:
        yield from runs.following(read(path))
    for path in dated:
        yield from read(path)


def _start_t(path: Path, glance: Callable[[Path], Iterator[Blocks]]) -> float | None:
    try:
        with _no_warnings():
            blocks = next(glance(path))
    except EmptyFileError as error:
        log.warning("%s, so it is skipped", error)
        return None
    # One wild stamp must not place the file.
    firsts = [np.sort(block.t[:3]) for _, block in blocks]
    return min(float(t[0] if t[-1] - t[0] < 86_400 else t[len(t) // 2]) for t in firsts)


@contextmanager
def _no_warnings() -> Iterator[None]:
    """They are given when the file is read in full."""
    parent = logging.getLogger(__package__)
    level = parent.level
    parent.setLevel(logging.ERROR)
    try:
        yield
    finally:
        parent.setLevel(level)


class _Runs:
    """A file whose time starts where an earlier one's did is another run, and is moved to follow it."""

    def __init__(self) -> None:
        self._latest_t: dict[int, float] = {}
        self._earlier: dict[int, list[tuple[Columns, float]]] = {}  # each run's first rows, and its offset

    def following(self, file: Iterator[Blocks]) -> Iterator[Blocks]:
        offsets_s: dict[int, float] = {}
        for blocks in file:
            moved = []
            for axis, block in blocks:
                signals = dict(block.signals)
                if axis not in offsets_s:
                    offsets_s[axis], is_new = self._offset_s(axis, opening(block))
                    signals |= {"after_gap": first_only(len(block.t))} if is_new else {}
                t = block.t + offsets_s[axis]
                self._latest_t[axis] = max(self._latest_t.get(axis, -math.inf), float(t[-1]))
                moved.append((axis, Block(t, signals)))
            yield moved

    def _offset_s(self, axis: int, rows: Columns) -> tuple[float, bool]:
        """Also whether it is a new run. A copy goes to its original, so the timeline counts it once."""
        first_t, runs = float(rows["t"][0]), self._earlier.setdefault(axis, [])
        for other, offset_s in runs:
            if other["t"][0] == first_t and is_repeat(other, rows):
                return offset_s, False
        offset_s, latest_t = runs[-1][1] if runs else 0.0, self._latest_t.get(axis, -math.inf)
        starts_again = any(abs(other["t"][0] - first_t) <= _SAME_START_S for other, _ in runs)
        if is_new := starts_again and first_t + offset_s <= latest_t:
            offset_s = latest_t + PAUSE_S - first_t
        runs.append((rows, offset_s))
        return offset_s, is_new
