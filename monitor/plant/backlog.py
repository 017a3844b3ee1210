"""Shares the counting fairly, so that one axis's backlog delays no other axis's alerts.

An axis that sends little is counted at once. The others take turns, in slices, until the transaction has
had its share of work. What is left is saved, and the next transaction goes on with it.
"""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.base.arrays import Floats
from monitor.base.table import Columns
from monitor.samples.batch import Batch
from monitor.samples.samples import Samples, concatenate
from monitor.store.backlog import StoredBacklog
from monitor.timeline.pieces import PIECE_SAMPLES, Piece, cut, estimate_segments

# A segment takes some kilobytes while it is counted, and most end in a health point for the outputs.
SLICE_SEGMENTS, TRANSACTION_SEGMENTS = 2500, 5000
_SLICE_SAMPLES = 65_536
_FEW_SAMPLES, _FEW_SEGMENTS, _FEW_SEGMENTS_IN_ALL = 4096, (2, 100), 12_000


@dataclass(slots=True)
class _Waiting:
    samples: int
    segments: float
    place: Columns | int  # its row, once it has been saved


@dataclass(slots=True)
class _Allowance:
    seconds: float
    segments: float
    # Some samples cost a thousand times what others do, impacts for example. So slices start small.
    slice_samples: int = PIECE_SAMPLES

    def spend(self, slice_s: float) -> None:
        """The next slice is larger only if there is time for it."""
        self.seconds -= slice_s
        if self.seconds > 4 * slice_s:
            self.slice_samples = min(2 * self.slice_samples, _SLICE_SAMPLES)


class Backlog:
    def __init__(self, store: StoredBacklog, segment_s: float, max_gap_s: Floats) -> None:
        self._store, self._segment_s, self._max_gap_s = store, segment_s, max_gap_s
        self._few_segments = float(np.clip(_FEW_SEGMENTS_IN_ALL / max(len(max_gap_s), 1), *_FEW_SEGMENTS))
        self._queues: dict[int, deque[_Waiting]] = {}  # the axis whose turn is next comes first
        self._messages = 0.0  # each batch numbers its own from 1, and a slice must not take two for one
        for axis, row, samples, segments in store.listed():
            self._queues.setdefault(axis, deque()).append(_Waiting(samples, segments, row))

    @property
    def axes(self) -> list[int]:
        return list(self._queues)

    @property
    def samples(self) -> int:
        return int(self.samples_by_axis().sum())

    def samples_by_axis(self) -> Floats:
        samples = np.zeros(len(self._max_gap_s))
        samples[self.axes] = [sum(piece.samples for piece in queue) for queue in self._queues.values()]
        return samples

    def of_live(self, batch: Batch, limit_s: float = math.inf) -> Iterator[Samples]:
        """The slices to count now. The time that the caller takes for each is taken from `limit_s`."""
        allowance = _Allowance(limit_s, TRANSACTION_SEGMENTS if limit_s < math.inf else math.inf)
        for chunk in batch.chunks():
            segments = estimate_segments(chunk, self._segment_s)
            is_few = (chunk.counts <= _FEW_SAMPLES) & (segments <= self._few_segments)
            if self._queues:
                is_few &= ~np.isin(chunk.axes, self.axes)
            if is_few.any():
                yield chunk if is_few.all() else chunk.keep(np.repeat(is_few, chunk.counts))
            for nth in np.flatnonzero(~is_few).tolist():
                self._add(int(chunk.axes[nth]), chunk.part(nth))
            if not is_few.all():
                yield from self._work_off(allowance)
                self._save()
        yield from self._work_off(allowance)

    def of_recording(self, batch: Batch) -> Iterator[Samples]:
        """All of it, in slices that take little memory."""
        for chunk in batch.chunks():
            if estimate_segments(chunk, self._segment_s).sum() <= SLICE_SEGMENTS:
                yield chunk
                continue
            for nth, axis in enumerate(chunk.axes.tolist()):
                pieces = list(cut(chunk.part(nth), self._segment_s, self._max_gap_s[axis]))
                slice_of = np.cumsum([piece.segments for piece in pieces]) // SLICE_SEGMENTS
                for number in np.unique(slice_of):
                    own = [pieces[at].columns for at in np.flatnonzero(slice_of == number)]
                    yield Samples.join({axis: concatenate(own)})

    def _add(self, axis: int, sent: Columns) -> None:
        queue = self._queues.setdefault(axis, deque())
        sent = {**sent, "message": sent["message"] - sent["message"][0] + self._messages + 1}
        self._messages = float(sent["message"][-1])
        for columns, segments in cut(sent, self._segment_s, self._max_gap_s[axis]):
            queue.append(_Waiting(len(columns["t"]), segments, columns))

    def _save(self) -> None:
        for axis, queue in self._queues.items():
            for piece in queue:
                if not isinstance(piece.place, int):
                    piece.place = self._store.add(axis, Piece(piece.place, piece.segments))

    def _work_off(self, allowance: _Allowance) -> Iterator[Samples]:
        while self._queues and allowance.seconds > 0 and allowance.segments > 0:
            started = time.monotonic()
            yield self._next_slice(allowance)
            allowance.spend(time.monotonic() - started)

    def _next_slice(self, allowance: _Allowance) -> Samples:
        parts: dict[int, list[Columns]] = {}
        samples, segments = 0, 0.0
        while self._queues and samples < allowance.slice_samples and segments < SLICE_SEGMENTS:
            queue = self._queues.pop(axis := next(iter(self._queues)))
            piece = queue.popleft()
            if queue:
                self._queues[axis] = queue
            place = piece.place
            parts.setdefault(axis, []).append(self._store.take(place) if isinstance(place, int) else place)
            samples, segments = samples + piece.samples, segments + piece.segments
        allowance.segments -= segments
        return Samples.join({axis: concatenate(parts[axis]) for axis in sorted(parts)})
