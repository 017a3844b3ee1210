"""Checks of values that come straight from a PLC's registers."""

import numpy as np

from monitor.base.arrays import Floats, known
from monitor.findings.capture import AxisCapture, values_of
from monitor.findings.finding import FINE, LASTING_S, NOT_SEEN, SOON_S, Finding, Outcome
from monitor.findings.values import peak_limit_nm
from monitor.samples.registers import REGISTER_SIGNALS, unsigned_advice
from monitor.timeline.validation import SENTINELS

_NEAR_ZERO = 0.02  # of the register's range
_LARGEST_CURRENT_A = 200.0


def unsigned(captured: AxisCapture) -> Outcome:
    """A signed register that is read as unsigned shows -1 as 65535."""
    for signal in REGISTER_SIGNALS:
        if signal in captured.large_signals and (finding := _unsigned(captured, signal)):
            return finding
    # It hides while the signal is positive, so only a sign in each signal proves that it is gone.
    sent = (values_of(captured.sent, signal) for signal in REGISTER_SIGNALS)
    return FINE if all(not len(values) or not _could_be_unsigned(values) for values in sent) else NOT_SEEN


def _could_be_unsigned(values: Floats) -> bool:
    return bool(values.min() >= 0 and (values == np.floor(values)).all())


def _unsigned(captured: AxisCapture, signal: str) -> Finding | None:
    values = values_of(captured.sent, signal)
    values = values[~np.isin(values, SENTINELS)]
    if not len(values) or not _could_be_unsigned(values) or signal in captured.axis.settings.offset:
        return None
    bits = 16 if values.max() < 2**16 else 32
    share = values / 2**bits
    if not 0.75 <= share.max() < 1:
        return None
    steps = np.abs(np.diff(share))
    # A real signal does not leap from one end of its range to the other, as this one does at each zero.
    passes_zero = (steps > 1 - 2 * _NEAR_ZERO).sum() >= 2
    is_beyond = captured.sizes(signal)[-1] > _usual_limit(captured, signal)
    has_two_ends = (share > 0.75).mean() > 0.2 and not (np.abs(share - 0.5) < 0.25).any()
    if not (passes_zero or (is_beyond and (has_two_ends or (steps > 0.5).sum() >= 8))):
        return None
    message = f"{signal} = {values.max():.0f} {unsigned_advice(signal, values.max(), bits)}."
    # A jammed axis may hold one large value for a while, but it does not come and go.
    return Finding("problem", "unsigned", message, SOON_S if (steps > 0.5).sum() >= 4 else LASTING_S)


def _usual_limit(captured: AxisCapture, signal: str) -> float:
    if signal == "speed":
        return captured.parameters["speed_usual"]
    if signal == "torque":
        return peak_limit_nm(captured)
    return (
        known(peak_limit_nm(captured) / np.float64(captured.parameters["torque_per_amp"]))
        or _LARGEST_CURRENT_A
    )


def sentinels(captured: AxisCapture) -> Outcome:
    for signal in captured.large_signals:
        sent, read = captured.sent[signal], captured.read[signal]
        marked = sent[
            np.isin(np.abs(sent), SENTINELS) & (np.abs(read) > captured.parameters[f"{signal}_usual"])
        ]
        if len(marked):
            message = (
                f"{signal} = {marked[0]:.0f} is the error value of a failed sensor, and is not counted. "
                "Check the sensor and its cable."
            )
            return Finding("warning", "sentinel", message)
    return NOT_SEEN
