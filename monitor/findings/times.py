"""Checks of the samples' times."""

import math

import numpy as np

from monitor.base.arrays import run_starts
from monitor.base.numbers import rounded
from monitor.findings.capture import AxisCapture, values_of
from monitor.findings.finding import FINE, NOT_SEEN, UNDECIDED, Finding, Outcome
from monitor.timeline.clock import EARLIEST_UNIX_T
from monitor.timeline.intervals import SAME_TIME_S

# The maker's example of an impact lasts 0.15 s. Three samples in that time see most of its peak.
SLOWEST_FOR_IMPACTS_S = 0.05

_CLOCK_TOLERANCE_S = 60.0
_HARMLESS_STEP_S = 0.005  # with samples this close, those that are lost between them change nothing
_STOPPED_S = 3.0
_FINER_UNITS = {"ms": 1e3, "us": 1e6, "ns": 1e9}


def rate(captured: AxisCapture) -> Outcome:
    interval_s, max_gap_s = captured.interval_s, captured.axis.settings.max_gap_s
    if interval_s is None:
        message = (
            "Only one sample arrived, so the sample rate is not known. Use --seconds to listen for longer."
        )
        return Finding("note", "one_sample", message) if len(captured.sent["t"]) == 1 else UNDECIDED
    if interval_s > max_gap_s + SAME_TIME_S:
        return _too_slow(captured, interval_s)
    # Samples within one whole second are spread over it, so they are closer than their stamps.
    interval_s *= (len(captured.distinct_steps_s) + 1) / len(captured.sent["t"]) if interval_s == 1 else 1
    if interval_s > 1.01 * SLOWEST_FOR_IMPACTS_S and not len(values_of(captured.sent, "torque_peak")):
        message = (
            f"Sampling at {rounded(1 / interval_s, 3)} Hz is too slow to see impacts, "
            "which last about 0.1 s. "
            f"Send {1 / SLOWEST_FOR_IMPACTS_S:g} Hz or more, or add torque_peak."
        )
        return Finding("warning", "slow_for_impacts", message)
    return FINE


def _too_slow(captured: AxisCapture, interval_s: float) -> Outcome:
    max_gap_s = captured.axis.settings.max_gap_s
    message = (
        f"Samples are {rounded(interval_s, 3)} s apart and max_gap_s is {max_gap_s:g}, so no wear is "
        "counted. Send samples more often, raise max_gap_s, or check the unit of the timestamps."
    )
    # Many senders slow down while the axis rests, and that loses no wear.
    _, firsts = np.unique(captured.sent["t"], return_index=True)
    moving = captured.turning[firsts[:-1]]
    if "position" in captured.sent:
        moving = moving | (
            np.isnan(captured.read["speed"][firsts[:-1]])
            & (np.abs(np.diff(captured.sent["position"][firsts])) > 0.01)
        )
    lost = int((moving & (captured.distinct_steps_s > max_gap_s)).sum())
    if lost >= 3:
        return Finding("problem", "too_slow", message)
    return Finding("note", "too_slow", message)


def uptime_unit(captured: AxisCapture) -> Outcome:
    t, arrivals = captured.sent["t"], captured.arrivals
    if t[-1] >= EARLIEST_UNIX_T:
        return FINE
    if arrivals is None:
        return UNDECIDED
    note = Finding(
        "note",
        "uptime",
        "The timestamps are an uptime, or come from a clock that is not set. The arrival time is used "
        "to give the samples a date.",
    )
    if (span_s := arrivals.last_at - arrivals.first_at) <= 0.5:
        return note
    if (pace := float(t[-1] - arrivals.first_t) / span_s) <= 300:
        return FINE if pace > 0 else UNDECIDED
    # A backlog also comes fast, but not at just the pace of another unit.
    unit = next(
        (name for name, ticks in _FINER_UNITS.items() if math.isclose(pace, ticks, rel_tol=0.1)), None
    )
    message = "The sender's uptime runs much faster than this computer's clock. Send it in seconds, or set "
    if unit and (t == np.floor(t)).all():
        return Finding("problem", "time_unit", f'{message}time_unit = "{unit}" in a source.', confirm_s=0.0)
    return Finding(
        "warning",
        "time_unit",
        f"{message}time_unit in a source. You can ignore this if you are replaying a recording.",
    )


def clock(captured: AxisCapture) -> Outcome:
    t, arrivals = captured.sent["t"], captured.arrivals
    if t[-1] < EARLIEST_UNIX_T:
        return FINE
    if arrivals is None:
        return UNDECIDED
    ahead_s = float(t[-1]) - arrivals.last_at
    hours = round(ahead_s / 1800) / 2
    if 0 < abs(hours) <= 14 and abs(ahead_s - hours * 3600) < _CLOCK_TOLERANCE_S:
        message = (
            f"The sender's clock differs by {hours:+g} h from this computer's. It probably sends local time "
            "without a time zone. Send UTC, or add the time zone."
        )
        return Finding("warning", "time_zone", message)
    if abs(ahead_s) > _CLOCK_TOLERANCE_S:
        span = f"{abs(ahead_s):.0f} s" if abs(ahead_s) < 86_400 else f"{abs(ahead_s) / 86_400:.0f} days"
        side = "ahead of" if ahead_s > 0 else "behind"
        return Finding(
            "warning",
            "clock",
            f"The timestamps are {span} {side} this computer's clock. Set the sender's clock, unless "
            "you are replaying a recording.",
        )
    return FINE


def order(captured: AxisCapture) -> Outcome:
    t, steps_s = captured.sent["t"], captured.steps_s
    if captured.is_in_order:
        # Blocks that overlap show only where one ends and the next begins.
        sent = captured.sent["message"]
        return FINE if sent[0] != sent[-1] else NOT_SEEN
    if captured.interval_s is None:
        return _one_time(captured)
    is_whole = bool((t == np.floor(t)).all())
    if is_whole and (steps_s >= 0).all():  # the timeline spreads these over their second
        return FINE
    advice = "check that dt is right and that only one sender sends this axis."
    lost = _lost(captured)
    if lost > 0.3 * len(t) and captured.interval_s > _HARMLESS_STEP_S and not is_whole:
        message = f"{lost} of {len(t)} samples overlap in time with earlier samples, and are not counted. "
        return Finding(
            "problem", "repeated_times", f"{message}Send timestamps with a finer resolution, and {advice}"
        )
    if (repeats := len(t) - len(captured.distinct_steps_s) - 1) > 0.1 * len(t):
        message = (
            f"{repeats} of {len(t)} samples repeat an earlier timestamp, and are treated as duplicates. "
        )
        return Finding(
            "warning", "repeated_times", f"{message}Send timestamps with a finer resolution, and {advice}"
        )
    if (back := int((steps_s < 0).sum())) > 2:
        return Finding(
            "warning", "disorder", f"The timestamps went backwards {back} times. {advice.capitalize()}"
        )
    return NOT_SEEN


def _lost(captured: AxisCapture) -> int:
    """Samples with new values in time that is covered. None, where messages come late or from two clocks."""
    t, sent = captured.sent["t"], captured.sent["message"]
    firsts = run_starts(sent)
    if (np.diff(t[firsts]) < 0).any():
        return 0
    newest_t = np.maximum.accumulate(t)
    covered_t = np.repeat(np.append(-np.inf, newest_t[firsts[1:] - 1]), np.diff(firsts, append=len(t)))
    covered = (t <= covered_t) | np.append(False, captured.steps_s == 0)
    _, distinct = np.unique(t + 1j * np.nan_to_num(captured.read["fingerprint"]), return_index=True)
    return int(covered[distinct].sum())


def _one_time(captured: AxisCapture) -> Outcome:
    t, arrivals = captured.sent["t"], captured.arrivals
    if arrivals is None or arrivals.last_at - arrivals.first_at < _STOPPED_S:
        return UNDECIDED
    if arrivals.first_t != t[-1]:
        return FINE
    if len(np.unique(values_of(captured.read, "fingerprint"))) < 2:  # one message that is sent again
        return UNDECIDED
    message = (
        f"New values keep arriving with the same time, t = {t[-1]:.15g}, so they are not counted. Check the "
        "sender's clock. If you use a source, check which field it reads as the time."
    )
    return Finding("problem", "repeated_times", message, confirm_s=0.0)
