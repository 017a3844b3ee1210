"""Cuts a long run of one axis's samples into pieces, which can be counted one after another."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.base.arrays import Floats, run_starts
from monitor.base.table import Columns
from monitor.samples.samples import Samples, pick
from monitor.timeline.clock import EARLIEST_UNIX_T, RUN_END, ordered_stretches

PIECE_SAMPLES = 1024


class Piece(NamedTuple):
    columns: Columns
    segments: float


def estimate_segments(samples: Samples, segment_s: float) -> Floats:
    """For each axis, how often its figures will be worked out. That costs far more than a sample."""
    t, starts = samples["t"], samples.starts
    span_s = np.maximum.reduceat(t, starts) - np.minimum.reduceat(t, starts)
    segments: Floats = np.minimum(samples.counts, span_s / segment_s)
    return segments


def cut(sent: Columns, segment_s: float, max_gap_s: float) -> Iterator[Piece]:
    """They give the same totals as the whole would."""
    if len(sent["t"]) > PIECE_SAMPLES:
        sent = _with_run_ends(_sorted_within_messages(sent, max_gap_s))
    t = sent["t"]
    firsts = np.arange(0, len(t), PIECE_SAMPLES)
    segments = np.add.reduceat(np.minimum(np.abs(np.diff(t, prepend=t[0])) / segment_s, 1.0), firsts)
    for first, count in zip(firsts.tolist(), segments.tolist(), strict=True):
        yield Piece(pick(sent, slice(first, first + PIECE_SAMPLES)), count)


def _sorted_within_messages(sent: Columns, max_gap_s: float) -> Columns:
    """A late sample can go between two messages, but not between two samples of one."""
    t, firsts = sent["t"], run_starts(sent["message"])
    goes_back = np.diff(t, prepend=t[0]) < 0
    goes_back[firsts] = False
    if not goes_back.any():
        return sent
    order, bounds = np.arange(len(t)), np.append(firsts, len(t))
    for nth in np.flatnonzero(np.logical_or.reduceat(goes_back, firsts)).tolist():
        own = slice(bounds[nth], bounds[nth + 1])
        order[own] = own.start + np.concatenate(ordered_stretches(t[own], max_gap_s))
    return pick(sent, order)


def _with_run_ends(sent: Columns) -> Columns:
    t = sent["t"]
    if t.min() >= EARLIEST_UNIX_T:
        return sent
    lasts = np.flatnonzero((np.diff(t, append=-np.inf) < 0) | np.diff(t < EARLIEST_UNIX_T, append=False))
    return {**sent, RUN_END: np.repeat(t[lasts], np.diff(lasts, prepend=-1))}
