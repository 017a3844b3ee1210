"""Keeps out the time in which a gateway only repeats its last reading.

On an axis whose signals used to vary, exact repeats in motion are withheld. If a changed sample soon follows,
their time is counted with it. If they last, their time is unobserved from its beginning.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.base.arrays import Bools, Floats, run_starts, shifted
from monitor.base.table import Columns, Table
from monitor.timeline.intervals import Intervals

VARYING_CHANGES, VARYING_SHARE = 100, 0.2
FROZEN_OVERLOAD_S = 10.0  # no gear turns at exactly one overload for longer


def has_varied(changes: Floats, turning_samples: Floats) -> Bools:
    return changes >= np.maximum(VARYING_CHANGES, VARYING_SHARE * turning_samples)


@dataclass(frozen=True, slots=True)
class _Run:
    """The repeats at the positions `first:end`, of the batch's `nth` axis. Empty if they have just ended."""

    nth: int
    first: int
    end: int
    earlier_s: float  # its length before this batch
    withheld_s: float  # the part of that which is neither observed nor unobserved yet


def withhold_repeats(intervals: Intervals, ledger: Table, parameters: Table) -> tuple[Intervals, Columns]:
    """Changes the arrays of `intervals`. Also gives the new values of the ledger's columns on repeats."""
    samples = intervals.samples
    state = {"withheld_s": np.zeros(len(ledger))}
    if "current" in samples.columns:
        state["last_current"] = samples["current"][samples.lasts]
    is_repeat = samples["torque"] == intervals.before["torque"]
    if is_repeat.any():
        is_repeat &= (samples["speed"] == intervals.before["speed"]) & ~intervals.is_gap
    if not (is_repeat.any() or ledger["repeated_s"].any()):
        return intervals, state
    is_turning = np.abs(intervals.before["speed"]) > samples.spread(parameters["standstill_rpm"])
    is_repeat &= is_turning & _others_repeat(intervals, ledger)
    runs = [
        run
        for run in _undecided_runs(intervals, is_repeat, ledger, parameters)
        if run.earlier_s or _varied_before(run, intervals, is_turning, ledger)
    ]
    if runs:
        intervals = replace(intervals, repeated_s=np.zeros(len(samples)))
    for run in runs:
        axis = samples.axes[run.nth]
        is_overload = abs(intervals.before["torque"][run.first]) > parameters["repeated_peak_torque_nm"][axis]
        limit_s = min(parameters["frozen_after_s"][axis], FROZEN_OVERLOAD_S if is_overload else np.inf)
        state["withheld_s"][run.nth] = _withhold(run, intervals, limit_s)
    return intervals, state


def _others_repeat(intervals: Intervals, ledger: Table) -> Bools:
    samples, before = intervals.samples, intervals.before
    same = np.ones(len(samples), np.bool_)
    if "temperature" in before:
        same &= ~(np.abs(samples["temperature"] - before["temperature"]) > 0)
    if "current" in samples.columns:
        current = samples["current"]
        same &= ~(np.abs(current - shifted(current, ledger["last_current"], samples.starts)) > 0)
    if "unchanged" in samples.columns:
        same &= samples["unchanged"] != 1
    return same


def _undecided_runs(intervals: Intervals, is_repeat: Bools, ledger: Table, parameters: Table) -> list[_Run]:
    """Those that are long or touch an end of the batch. A short one between two changes simply counts."""
    samples, earlier_s = intervals.samples, ledger["repeated_s"]
    firsts = run_starts(is_repeat.view(np.uint8), also=samples.starts)
    ends, nths = (
        np.append(firsts[1:], len(samples)),
        np.searchsorted(samples.starts, firsts, side="right") - 1,
    )
    ends = np.where(is_repeat[firsts], ends, firsts)
    goes_on = (firsts == samples.starts[nths]) & (earlier_s[nths] > 0)
    shortest_s = np.minimum(parameters["frozen_after_s"][samples.axes[nths]], FROZEN_OVERLOAD_S)
    is_long = samples["t"][ends - 1] - intervals.before["t"][firsts] >= shortest_s
    chosen = goes_on | (is_repeat[firsts] & (is_long | (ends == samples.bounds[nths + 1])))
    columns = nths, firsts, ends, earlier_s[nths] * goes_on, ledger["withheld_s"][nths] * goes_on
    return [_Run(*run) for run in zip(*(column[chosen].tolist() for column in columns), strict=True)]


def _varied_before(run: _Run, intervals: Intervals, is_turning: Bools, ledger: Table) -> bool:
    samples, part = intervals.samples, slice(intervals.samples.starts[run.nth], run.first)
    changes = [
        ledger[f"{name}_changes"][run.nth]
        + np.count_nonzero((samples[name][part] != intervals.before[name][part]) & is_turning[part])
        for name in ("torque", "speed")
    ]
    return bool(has_varied(max(changes), ledger["turning_samples"][run.nth] + is_turning[part].sum()))


def _withhold(run: _Run, intervals: Intervals, limit_s: float) -> float:
    """Gives the time that is still withheld after the run."""
    assert intervals.repeated_s is not None
    part, before, after = slice(run.first, run.end), intervals.before, run.end
    added_s = float(intervals.observed_s[part].sum())
    length_s, withheld_s = run.earlier_s + added_s, run.withheld_s + added_s
    is_frozen = length_s >= limit_s or run.earlier_s > run.withheld_s
    goes_on = run.end == intervals.samples.bounds[run.nth + 1]
    if not (is_frozen or goes_on or run.earlier_s):
        return 0.0
    intervals.repeated_s[part] = run.earlier_s + np.cumsum(intervals.observed_s[part])
    if is_frozen:
        intervals.unobserved_s[part] = intervals.observed_s[part]
        intervals.unobserved_s[run.first] += run.withheld_s
        withheld_s = 0.0
    intervals.observed_s[part] = intervals.revolutions[part] = before["torque"][part] = 0.0
    if goes_on:
        return withheld_s
    # The interval that ends the run stands for all of it, unless the clock has changed.
    before["t"][after] -= 0.0 if np.isnan(before["speed"][after]) else length_s
    if is_frozen or intervals.is_gap[after]:
        intervals.unobserved_s[after] += withheld_s + intervals.observed_s[after]
        intervals.observed_s[after] = intervals.revolutions[after] = 0.0
        intervals.is_gap[after], before["speed"][after] = True, np.nan
    else:
        intervals.observed_s[after] += withheld_s
        intervals.revolutions[after] += withheld_s * abs(before["speed"][after]) / 60
    return 0.0
