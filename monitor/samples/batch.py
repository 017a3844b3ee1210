"""Gathers what decoders find between two commits."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from monitor.base.arrays import Bools, Floats, Ints, run_starts
from monitor.base.table import Columns
from monitor.samples.block import Block
from monitor.samples.samples import Samples
from monitor.samples.signals import PLAIN_SIGNALS

# Enough to share the cost of each numpy call, and few enough to stay in the processor's cache.
CHUNK_SAMPLES = 130_000
_SINGLE_COLUMNS = ("t", *PLAIN_SIGNALS)
_SINGLE_WIDTH = 2 + len(_SINGLE_COLUMNS)


class Rejections:
    """How much was refused for each reason, with the latest example of each."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, str] = {}

    def add(self, reason: str, detail: str, count: int = 1) -> None:
        self.counts[reason] += count
        if count > 0:
            self.examples[reason] = detail


class Batch:
    """A `Sink`. Single samples go to a flat list, since even one numpy call for each would be too dear."""

    def __init__(self) -> None:
        self.rejections = Rejections()
        self._singles: list[float] = []
        self._positions: list[float] = []  # pairs of a single sample's row and its position
        self._programs: list[float] = []  # and of its row and its program
        self._blocks: list[Block] = []
        self._block_keys: list[int] = []
        self._pieces = 0
        self.block_samples = 0

    def sample(
        self,
        axis: int,
        t: float,
        torque: float,
        speed: float,
        current: float,
        temperature: float,
        position: float = np.nan,
        program: float = np.nan,
        /,
    ) -> None:
        self._pieces += 1
        if position == position:
            self._positions += (len(self._singles) // _SINGLE_WIDTH, position)
        if program == program:
            self._programs += (len(self._singles) // _SINGLE_WIDTH, program)
        self._singles += (axis, self._pieces, t, torque, speed, current, temperature)

    def block(self, axis: int, block: Block) -> None:
        if len(block.t):
            self._pieces += 1
            self.block_samples += len(block.t)
            self._blocks.append(block)
            self._block_keys += (axis, self._pieces, len(block.t))

    def reject(self, reason: str, detail: str, count: int = 1) -> None:
        self.rejections.add(reason, detail, count)

    def chunks(self) -> Iterator[Samples]:
        """The samples by axis, and within an axis in the order they arrived."""
        if not self._pieces:
            return
        singles = np.array(self._singles, dtype=np.float64).reshape(-1, _SINGLE_WIDTH)
        if self._positions or self._programs:
            singles = np.column_stack((singles, np.full((len(singles), 2), np.nan)))
            for column, pairs in ((-2, self._positions), (-1, self._programs)):
                singles[np.array(pairs[::2], np.intp), column] = pairs[1::2]
        single_keys = np.column_stack((singles[:, :2], np.ones(len(singles))))
        keys = np.concatenate((single_keys, np.reshape(self._block_keys, (-1, 3)))).astype(np.intp)
        order = np.lexsort((keys[:, 1], keys[:, 0]))
        chunk_of = (_ends(keys[order, 0], keys[order, 2]) - 1) // CHUNK_SAMPLES
        for pieces in np.split(order, run_starts(chunk_of)[1:]):
            yield self._assemble(pieces, keys[pieces], singles)

    def _assemble(self, pieces: Ints, keys: Ints, singles: Floats) -> Samples:
        axes, messages, lengths = keys.T
        is_single = pieces < len(singles)
        blocks = [self._blocks[piece] for piece in (pieces[~is_single] - len(singles)).tolist()]
        columns = _end_to_end(blocks, lengths[~is_single])
        if is_single.any():
            columns = _interleaved(columns, singles[pieces[is_single], 2:], np.repeat(is_single, lengths))
        columns["message"] = np.repeat(messages.astype(np.float64), lengths)
        edges, firsts = np.concatenate(([0], np.cumsum(lengths))), run_starts(axes)
        return Samples(axes[firsts], np.append(edges[firsts], edges[-1]), columns)


def _ends(axes: Ints, lengths: Ints) -> Ints:
    """Where each piece ends, or where its axis ends if that fits in one chunk."""
    ends, firsts = np.cumsum(lengths), run_starts(axes)
    totals, counts = np.add.reduceat(lengths, firsts), np.diff(firsts, append=len(axes))
    return np.where(np.repeat(totals <= CHUNK_SAMPLES, counts), np.repeat(np.cumsum(totals), counts), ends)


def _end_to_end(blocks: list[Block], lengths: Ints) -> Columns:
    if not blocks:
        return {}
    columns = {"t": np.concatenate([block.t for block in blocks], dtype=np.float64)}
    given = [block.signals for block in blocks]
    for name in set().union(*given):
        signals = [own.get(name, np.nan) for own in given]
        kinds = set(map(type, signals))
        if kinds == {float}:
            columns[name] = np.repeat(np.array(signals), lengths)
            continue
        if kinds != {np.ndarray}:
            signals = [
                signal if np.ndim(signal) else np.full(length, signal)
                for signal, length in zip(signals, lengths.tolist(), strict=True)
            ]
        columns[name] = np.concatenate(signals, dtype=np.float64)
    return columns


def _interleaved(of_blocks: Columns, singles: Floats, is_single: Bools) -> Columns:
    of_singles = {
        name: values
        for name, values in zip((*_SINGLE_COLUMNS, "position", "program"), singles.T, strict=False)
        if not np.isnan(values).all()
    }
    columns = {name: np.full(len(is_single), np.nan) for name in of_singles | of_blocks}
    for places, given in ((is_single, of_singles), (~is_single, of_blocks)):
        for name, values in given.items():
            columns[name][places] = values
    return columns
