"""Decides what a device's timestamps mean: new, late, repeated, absurd, or from a clock that has changed.

Ledger time is Unix time. A device that sends its uptime, or 1970 until it syncs, is given an offset that
places it at the moment it was first heard.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from monitor.base.arrays import Floats, Ints
from monitor.base.per_axis import PerAxis
from monitor.base.table import Columns
from monitor.samples.samples import concatenate, pick
from monitor.timeline.intervals import SAME_TIME_S

EARLIEST_UNIX_T = 1_262_304_000.0  # 2010; anything before is uptime, or a clock that was never set
TRUSTED_LEAP_S = 1800.0  # how far a lone stamp may leap past both our clock and the axis's own
LONGEST_LEAP_S = 30 * 86_400.0
_KEPT_UNCONFIRMED_SAMPLES = 256
RUN_END = "run_end_t"  # a column of a piece: the last time of the run that the piece was cut from

Reject = Callable[[str, str, int], None]


class Origin(Enum):
    LIVE = auto()
    FILE = auto()  # a recording on its own: its time may start anywhere
    BACKFILL = auto()  # a recording added to a ledger: it fills gaps, and never changes the clock


@dataclass(frozen=True, slots=True)
class Arrival:
    origin: Origin
    now: float
    reject: Reject


def stretches(columns: Columns, max_gap_s: float) -> Iterator[Columns]:
    """One axis's samples as runs of rising time on one clock, in the order they came.

    Small disorder is sorted. A large step back starts a new run, since the clock may have changed.
    """
    t = columns["t"]
    for stretch in ordered_stretches(t, max_gap_s):
        stretch = stretch[np.diff(t[stretch], prepend=-np.inf) > SAME_TIME_S]
        for run in np.split(stretch, np.flatnonzero(np.diff(t[stretch]) > TRUSTED_LEAP_S) + 1):
            yield pick(columns, run)


def ordered_stretches(t: Floats, max_gap_s: float) -> list[Ints]:
    """The positions of the samples from one large step back to the next, sorted by time."""
    back = np.flatnonzero(np.diff(t) < -max_gap_s) + 1
    shuffled = len(back) >= 4 and len(t) < 8 * len(back)
    parts = [np.arange(len(t))] if shuffled else np.split(np.arange(len(t)), back)
    return [part[np.argsort(t[part], kind="stable")] for part in parts]


def without_repeats(columns: Columns) -> Columns:
    """Drop samples that stand earlier in the same batch, with the same time and values."""
    _, firsts = np.unique(columns["t"] + 1j * columns["fingerprint"], return_index=True)
    return pick(columns, np.sort(firsts))


def recognises(run: Columns, counted_samples: Floats) -> bool:
    """Whether the run holds any sample that is known to have been counted."""
    nearest = np.minimum(np.searchsorted(run["t"], counted_samples[:, 0] - 1e-4), len(run["t"]) - 1)
    same_time = np.abs(run["t"][nearest] - counted_samples[:, 0]) < 1e-4
    same_values = np.isclose(run["fingerprint"][nearest], counted_samples[:, 1], rtol=1e-4, atol=1e-6)
    return bool((same_time & same_values).any())


@dataclass(frozen=True, slots=True)
class UnconfirmedRun:
    """A run of samples that fit nowhere. They count as rejected, unless they prove to be on a new clock."""

    reason: str
    since_t: float
    kept: Columns  # the latest of them, in the device's own time
    samples: int
    messages: int
    contradictions: int  # counted samples that the run passed over without holding

    @property
    def last_t(self) -> float:
        return float(self.kept["t"][-1])


class UnconfirmedRuns(PerAxis[UnconfirmedRun]):
    def continued_by(self, axis: int, reason: str, t: float, max_gap_s: float) -> UnconfirmedRun | None:
        pending = self._values.get(axis)
        follows = pending and pending.reason == reason and -max_gap_s <= t - pending.last_t <= 2 * max_gap_s
        return pending if follows else None

    def extend(
        self, axis: int, reason: str, run: Columns, earlier: UnconfirmedRun | None, contradictions: int
    ) -> UnconfirmedRun:
        """The run so far, in full. Only its latest samples are kept for the next call."""
        pending = earlier or UnconfirmedRun(reason, float(run["t"][0]), pick(run, slice(0)), 0, 0, 0)
        if earlier:
            run = pick(run, run["t"] > earlier.last_t + SAME_TIME_S)
        columns = concatenate([pending.kept, run])
        counts = (
            pending.samples + len(run["t"]),
            pending.messages + len(np.unique(run["message"])),
            pending.contradictions + contradictions,
        )
        latest = pick(columns, np.arange(len(columns["t"]))[-_KEPT_UNCONFIRMED_SAMPLES:])
        self._put(axis, UnconfirmedRun(reason, pending.since_t, latest, *counts))
        return UnconfirmedRun(reason, pending.since_t, columns, *counts)

    def dump(self, axis: int) -> dict[str, Any] | None:
        if (pending := self._values.get(axis)) is None:
            return None
        return {
            **{name: getattr(pending, name) for name in UnconfirmedRun.__slots__},
            "kept": {name: column.tolist() for name, column in pending.kept.items()},
        }

    def load(self, axis: int, dumped: Any) -> None:
        kept = {name: np.array(column, dtype=np.float64) for name, column in dumped["kept"].items()}
        self._values[axis] = UnconfirmedRun(**{**dumped, "kept": kept})
