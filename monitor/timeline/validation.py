"""Keeps missing and absurd values out of the ledgers."""

from dataclasses import dataclass

import numpy as np

from monitor.base.arrays import Bools, fill_forward, run_starts
from monitor.base.table import Table, TrackedTable
from monitor.samples.registers import REGISTER_SIGNALS, unsigned_advice
from monitor.samples.samples import Samples
from monitor.samples.signals import SIGNAL_TABLE, SIGNALS
from monitor.timeline.unsigned import unsigned_negatives

# What a register holds when its sensor has failed.
SENTINELS = (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
KEPT_PER_SIGNAL = 20


@dataclass(frozen=True, slots=True)
class SetAside:
    """An absurd value, as it was sent."""

    axis: int
    t: float
    signal: str
    value: float
    is_unsigned: bool = False

    def __str__(self) -> str:
        text, bits = f"{self.signal} = {self.value:.10g}", 16 if self.value < 2**16 else 32
        return f"{text}, which {unsigned_advice(self.signal, self.value, bits)}" if self.is_unsigned else text


@dataclass(frozen=True, slots=True)
class Validated:
    usable: Samples
    unusable: Bools  # which of the samples that were sent
    set_aside: list[SetAside]
    absurd: int  # samples with an absurd value
    missing: dict[int, int]  # by axis, other samples that lack a torque or a speed


def validate(sent: Samples, converted: Samples, parameters: Table, ledgers: TrackedTable) -> Validated:
    """A sample needs a torque and a speed. Any other signal that is absurd is dropped from it alone."""
    unsigned = {
        signal: mask
        for signal in REGISTER_SIGNALS
        if signal in sent.columns
        and (mask := unsigned_negatives(signal, sent, converted, parameters, ledgers)) is not None
        and mask.any()
    }
    explained = np.logical_or.reduce(list(unsigned.values())) if unsigned else None
    absurd = dict(unsigned)
    for signal in SIGNALS:
        if (
            signal in converted.columns
            and (mask := _absurd(signal, sent, converted, parameters, explained)) is not None
        ):
            absurd[signal] = mask | unsigned.get(signal, False)
    samples = _without(absurd, converted, parameters) if absurd else converted
    unusable = np.isnan(samples["torque"]) | np.isnan(samples["speed"])
    if not absurd and not unusable.any():
        return Validated(samples, unusable, [], 0, {})
    spoiled = np.logical_or.reduce([np.zeros(len(sent), np.bool_), *absurd.values()])
    missing = np.add.reduceat(unusable & ~spoiled, samples.starts, dtype=np.intp)
    return Validated(
        samples.keep(~unusable),
        unusable,
        [
            item
            for signal, mask in absurd.items()
            for item in _examples(signal, mask, sent, unsigned.get(signal))
        ],
        int(spoiled.sum()),
        dict(zip(samples.axes[missing > 0].tolist(), missing[missing > 0].tolist(), strict=True)),
    )


def _absurd(
    signal: str, sent: Samples, converted: Samples, parameters: Table, explained: Bools | None
) -> Bools | None:
    values, raw = converted[signal], sent.columns.get(signal, converted[signal])
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    least = SIGNAL_TABLE[signal].least
    raw_size = max(-low, high) if raw is values else max(-np.fmin.reduce(raw), np.fmax.reduce(raw))
    most = parameters[f"{signal}_most"]
    if low >= least and max(-low, high) <= most[sent.axes].min() and raw_size < SENTINELS[0]:
        return None
    size = np.abs(values)
    mask: Bools = (size > sent.spread(most)) | (values < least)
    if raw_size >= SENTINELS[0]:
        mask |= np.isin(np.abs(raw), SENTINELS) & (size > sent.spread(parameters[f"{signal}_usual"]))
    if not mask.any():
        return None
    # A message that is mostly absurd is in the wrong unit, and its small values are just as wrong.
    firsts = run_starts(sent["message"].astype(np.intp))
    lengths = np.diff(firsts, append=len(mask))
    unexplained = mask if explained is None else mask & ~explained
    mostly = (np.add.reduceat(unexplained, firsts, dtype=np.intp) * 2 > lengths) & (lengths >= 10)
    return mask | np.repeat(mostly, lengths)


def _without(absurd: dict[str, Bools], samples: Samples, parameters: Table) -> Samples:
    columns = {signal: np.where(mask, np.nan, samples[signal]) for signal, mask in absurd.items()}
    if "temperature" in absurd:
        columns["temperature_set_aside"] = absurd["temperature"].astype(np.float64)
    torque = columns.get("torque", samples["torque"])
    if "current" in absurd and "from_current" in samples.columns:
        torque = columns["torque"] = np.where(
            absurd["current"] & (samples["from_current"] == 1), np.nan, torque
        )
    if "speed" in absurd:
        # A collision can upset the encoder. Its torque must still be seen, so the last good speed stands in.
        collision = absurd["speed"] & (np.abs(torque) > samples.spread(parameters["repeated_peak_torque_nm"]))
        last_good = np.nan_to_num(fill_forward(columns["speed"], samples.starts))
        columns["speed"] = np.where(collision, last_good, columns["speed"])
    return samples.having(columns)


def _examples(signal: str, mask: Bools, sent: Samples, unsigned: Bools | None) -> list[SetAside]:
    positions = np.flatnonzero(mask)
    axes = sent.owners(positions)
    firsts = run_starts(axes)
    early = np.arange(len(axes)) - np.repeat(firsts, np.diff(firsts, append=len(axes))) < KEPT_PER_SIGNAL
    examples = []
    for axis, position in zip(axes[early].tolist(), positions[early].tolist(), strict=True):
        was_sent = signal in sent.columns and not np.isnan(sent[signal][position])
        source = signal if was_sent else "current"
        if source in sent.columns:
            t, value = float(sent["t"][position]), float(sent[source][position])
            examples.append(
                SetAside(axis, t, source, value, unsigned is not None and bool(unsigned[position]))
            )
    return examples
