"""Adds intervals to the ledgers."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.base.arrays import Bools, Floats, Ints, carry, run_starts, running_max
from monitor.base.table import Columns, Table
from monitor.ledger.impacts import Impacts
from monitor.ledger.ledgers import EXCUSED, PEAKS, Ledgers
from monitor.ledger.programs import Programs
from monitor.ledger.segments import EXTREMES, RUNNING, TOTALS, WINDOW, Curve, Segments, torque_size_nm
from monitor.ledger.spectrum import BANDS_PER_RATED_TORQUE, SPEED_BANDS, TORQUE_BANDS, add_to_spectra, bands
from monitor.samples.samples import Samples
from monitor.timeline.clock_tracker import Refused
from monitor.timeline.columns import HELD_SIGNALS
from monitor.timeline.filling import Late
from monitor.timeline.intervals import SAME_TIME_S, Intervals

RECENT_REFUSAL_S = 600.0
LONGEST_SEGMENT_S = 10.0  # rules are judged at least this often in telemetry time


@dataclass(frozen=True, slots=True)
class LedgerRows:
    """Ledgers as they stood after each segment, by axis and then by time."""

    axes: Ints
    ledger: Table
    extremes: Table  # of the segment alone
    is_point: Bools  # a health point is due

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.axes for part in parts]),
            Table.join([part.ledger for part in parts]),
            Table.join([part.extremes for part in parts]),
            np.concatenate([part.is_point for part in parts]),
        )


@dataclass(frozen=True, slots=True)
class LateWear:
    """Late wear: whatever noted the totals at or after `t` noted too little, by `totals`."""

    axis: int
    t: float
    totals: Floats


@dataclass(frozen=True, slots=True)
class LateHistory:
    """The history inside a gap that is being filled. Its totals count from `start_t`."""

    axis: int
    start_t: float
    columns: Columns


class Accumulator:
    def __init__(
        self,
        curves: Sequence[Curve],
        parameters: Table,
        ledgers: Ledgers,
        impacts: Impacts,
        programs: Programs,
        interval_s: float,
    ) -> None:
        self._parameters, self._ledgers, self._impacts = parameters, ledgers, impacts
        self._curves, self._programs = curves, programs
        self._interval_s = interval_s

    def add(self, intervals: Intervals, now: float) -> LedgerRows:
        """Intervals that go on from each axis's newest sample."""
        samples = intervals.samples
        is_point = self._points(samples)
        is_end = is_point.copy()
        if self._interval_s > LONGEST_SEGMENT_S:
            is_end |= _opens_interval(intervals, LONGEST_SEGMENT_S)
        is_end[samples.lasts] = True
        if runs := self._programs.follow(samples):
            is_end[runs.ends] = True
        ends = np.flatnonzero(is_end)
        segments, extremes = self._reduce(intervals, ends)
        if runs:
            self._programs.add(samples, runs, ends, segments.sums, is_point[ends])
        segments.count_changes()
        self._add_to_spectra(intervals, segments)

        first_t = self._ledgers["first_t"][samples.axes]
        self._ledgers.set(
            samples.axes, first_t=np.where(np.isnan(first_t), samples["t"][samples.starts], first_t)
        )
        axes, is_point = samples.owners(ends), is_point[ends]
        starts, rows = run_starts(axes), self._ledgers.table.take(axes)
        running = rows.group(RUNNING)
        kept = _fade(segments.sums, self._parameters["average_window_s"][axes] / 2)
        running[:] = carry(running[starts], segments.sums.values, kept, starts)
        _carry_extremes(rows, extremes, starts, is_point)
        for name in HELD_SIGNALS:
            if name in samples.columns:
                rows[f"held_{name}"] = samples[name][ends]
        rows["torque_from_current"] = (
            samples["from_current"][ends] if "from_current" in samples.columns else 0.0
        )
        rows["repeated_s"] = 0.0 if intervals.repeated_s is None else intervals.repeated_s[ends]
        rows.group(EXCUSED)[:] = np.nan
        rows["arrived_at"], rows["only_late"] = now, 0.0
        rows["extremes_reported"], rows["point_owed"] = is_point, ~is_point
        point_t = np.where(is_point, rows["held_t"], np.nan)
        rows["point_t"] = running_max(rows["point_t"][starts], point_t, starts)
        self._ledgers.table.values[samples.axes] = rows.values[np.append(starts[1:], len(axes)) - 1]
        self._ledgers.touch(samples.axes)
        return LedgerRows(axes, rows, extremes, is_point)

    def add_late(
        self, late: Late, resets: dict[str, float], now: float
    ) -> tuple[list[LateWear | LateHistory], LedgerRows]:
        """The interval that the samples fall in is taken back, and theirs are added."""
        axis, t, end_t = late.axis, late.intervals.samples["t"], float(late.tail.samples["t"][0])
        edges = Table.of(TOTALS, np.zeros((2, len(TOTALS))))  # what is taken back, and the tail
        if not late.replaced.is_gap[0]:
            start_t, revolutions = late.replaced.before["t"][0], -late.replaced.revolutions[0]
            taken = self._impacts.take_back(axis, float(start_t), end_t, float(revolutions))
            edges["impact_count"][0], edges["impact_bends"][0] = taken

        cuts = np.searchsorted(
            t, [resets["fitted_t"], resets["greased_t"], resets["inspected_t"]], side="right"
        )
        ends = cut_ends = np.unique(np.append(cuts[cuts > 0], len(t))) - 1
        if late.replaced.is_gap[0]:
            ends = np.union1d(ends, np.flatnonzero(_opens_interval(late.intervals, self._interval_s)))
        if runs := self._programs.follow_late(late.intervals.samples, float(late.replaced.before["t"][0])):
            ends = np.union1d(ends, runs.ends)
        segments, extremes = self._reduce(late.intervals, ends)
        self._add_to_spectra(late.intervals, segments, resets["fitted_t"])
        for nth, intervals in enumerate((late.replaced, late.tail)):
            edge = Segments(intervals, np.zeros(1, np.intp), self._parameters, self._curves)
            self._add_to_spectra(intervals, edge, resets["fitted_t"])
            edges.values[nth] += edge.sums.group(TOTALS)[0]
        edges["samples"] = 0.0
        for _, count, bends in self._impacts.observe(late.tail, None):
            edges["impact_count"][1] += count
            edges["impact_bends"][1] += bends
        if runs:
            samples, fitted_t = late.intervals.samples, resets["fitted_t"]
            self._programs.add_late(samples, runs, ends, segments.sums, edges, end_t, fitted_t)

        sums = segments.sums.group(TOTALS)
        by_cut = np.add.reduceat(sums, np.append(0, np.searchsorted(ends, cut_ends[:-1]) + 1))
        added = np.vstack((by_cut, edges.values.sum(axis=0)))
        credits: list[LateWear | LateHistory] = [
            LateWear(axis, *credit) for credit in zip([*t[cut_ends].tolist(), end_t], added, strict=True)
        ]
        if late.replaced.is_gap[0]:
            columns = dict(
                zip(TOTALS + EXTREMES, np.hstack((sums.cumsum(axis=0), extremes.values)).T, strict=True)
            )
            columns |= {"t": t[ends], "fingerprint": late.intervals.samples["fingerprint"][ends]}
            credits.append(LateHistory(axis, float(late.replaced.before["t"][0]), columns))
        self._ledgers.totals[axis] += added.sum(axis=0)
        peaks = self._ledgers.table.group(PEAKS)[axis]
        peaks[:] = np.fmax(peaks, _largest(extremes, t[ends] > resets["fitted_t"])[0, : len(PEAKS)])
        first_t = min(self._ledgers["first_t"][axis], t[0])
        self._ledgers.set(axis, first_t=first_t, arrived_at=now, point_owed=1.0, only_late=1.0)

        # What came before an inspection has been dealt with, unless its clock turns out to have gone back.
        self._excuse(axis, _largest(extremes, t[ends] <= resets["inspected_t"]))
        news = Table.of(EXTREMES, _largest(extremes, t[ends] > resets["inspected_t"]))
        axes = np.array([axis])
        return credits, LedgerRows(axes, self._ledgers.table.take(axes), news, np.zeros(1, np.bool_))

    def add_refused(self, refused: Refused, inspected_t: float) -> Table | None:
        """The extremes of any overload that is not on record. They count as readings, and add no wear."""
        axis, t, torque_nm = refused.axis, refused.samples["t"], torque_size_nm(refused.samples)
        is_new = torque_nm > self._parameters["repeated_peak_torque_nm"][axis]
        is_old = np.zeros(len(t), np.bool_)
        if refused.may_be_repeat:
            is_new[is_new] = torque_nm[is_new] > self._impacts.known_peaks_nm(axis, t[is_new]) * (1 + 1e-9)
            # An old one is far more likely part of a backlog that was sent twice.
            is_old = t <= max(inspected_t, self._ledgers["held_t"][axis] - RECENT_REFUSAL_S)
        if not is_new.any():
            return None
        turning = np.abs(refused.samples["speed"]) > self._parameters["standstill_rpm"][axis]
        sizes = Table.filled(dict.fromkeys(EXTREMES, np.nan), len(t))
        sizes["torque_nm"], sizes["turning_torque_nm"] = torque_nm, torque_nm * turning
        sizes["standstill_torque_nm"] = torque_nm * ~turning
        self._excuse(axis, _largest(sizes, is_new & is_old))
        if not (is_new & ~is_old).any():
            return None
        extremes = Table.of(EXTREMES, _largest(sizes, is_new & ~is_old))
        ledger = self._ledgers.table.row(axis)
        recent = self._ledgers.table.group(EXTREMES)[axis]
        recent[:] = np.fmax(np.nan if ledger["extremes_reported"] else recent, extremes.values[0])
        peak_nm = np.fmax(ledger["peak_torque_nm"], extremes["torque_nm"][0])
        self._ledgers.set(axis, peak_torque_nm=peak_nm, extremes_reported=0.0, point_owed=1.0)
        return extremes

    def _excuse(self, axis: int, largest: Floats) -> None:
        excused = self._ledgers.table.group(EXCUSED)[axis]
        excused[:] = np.fmax(excused, largest[0])
        self._ledgers.touch(axis)

    def _points(self, samples: Samples) -> Bools:
        """The samples that are health points: each is the first to come an interval after the one before."""
        t, spacing_s = samples["t"], max(self._interval_s - SAME_TIME_S, 1e-3)
        is_point, due_t = np.zeros(len(t), np.bool_), self._ledgers["point_t"][samples.axes] + spacing_s
        due = np.flatnonzero(t[samples.lasts] >= due_t)
        times, points = t.data, []  # bisect on a memoryview is far cheaper than a numpy call
        for at, end, next_t in zip(
            *(v[due].tolist() for v in (samples.starts, samples.bounds[1:], due_t)), strict=True
        ):
            while (at := bisect_left(times, next_t, at, end)) < end:
                points.append(at)
                next_t = times[at] + spacing_s
        is_point[points] = True
        return is_point

    def _reduce(self, intervals: Intervals, ends: Ints) -> tuple[Segments, Table]:
        segments = Segments(intervals, np.append(0, ends[:-1] + 1), self._parameters, self._curves)
        torque_nm = torque_size_nm(intervals.samples.columns)
        new_nm = torque_nm if intervals.repeated_s is None else torque_nm * (intervals.repeated_s == 0)
        for position, count, bends in self._impacts.observe(intervals, new_nm):
            segment = np.searchsorted(ends, position)
            segments.sums["impact_count"][segment] += count
            segments.sums["impact_bends"][segment] += bends
        return segments, segments.extremes(torque_nm)

    def _add_to_spectra(self, intervals: Intervals, segments: Segments, after_t: float = -np.inf) -> None:
        samples, ledgers, parameters = intervals.samples, self._ledgers, self._parameters
        # The bands are fixed by the gear's first sample, so that a corrected rating does not shift them.
        new = samples.axes[np.isnan(ledgers["spectrum_torque_step_nm"][samples.axes])]
        if len(new):
            ledgers.set(
                new,
                spectrum_torque_step_nm=parameters["torque_scale_nm"][new] / BANDS_PER_RATED_TORQUE,
                spectrum_speed_step_rpm=parameters["speed_usual"][new] / SPEED_BANDS,
            )
        revolutions, load = intervals.revolutions, segments.load
        if after_t > -np.inf:
            revolutions, load = (values * (samples["t"] > after_t) for values in (revolutions, load))
        add_to_spectra(
            ledgers.spectra,
            samples,
            bands(segments.held_torque_nm, samples.spread(ledgers["spectrum_torque_step_nm"]), TORQUE_BANDS),
            bands(segments.held_speed_rpm, samples.spread(ledgers["spectrum_speed_step_rpm"]), SPEED_BANDS),
            revolutions,
            load,
        )


def _opens_interval(intervals: Intervals, interval_s: float) -> Bools:
    starts = intervals.samples.starts
    nth = np.floor((intervals.samples["t"] + SAME_TIME_S) / interval_s)
    opens = np.empty(len(nth), np.bool_)
    np.not_equal(nth[1:], nth[:-1], out=opens[1:])
    opens[starts] = nth[starts] != np.floor((intervals.before["t"][starts] + SAME_TIME_S) / interval_s)
    return opens


def _fade(sums: Table, time_constant_s: Floats) -> Floats:
    """Fill in the segments' part of the fading sums, and give the share of each running sum that is kept."""
    kept = Table(sums.index, np.ones_like(sums.values))
    age = np.maximum(sums["observed_s"] / time_constant_s, 1e-300)
    weight = -np.expm1(-age) / age
    for name, total in zip(WINDOW, ("observed_s", "revolutions", "load_sum"), strict=True):
        sums[name], kept[name] = sums[total] * weight, np.exp(-age)
    for name in ("torque", "speed"):
        kept[f"{name}_frozen_s"] = sums[f"{name}_changes"] == 0
    return kept.values


def _carry_extremes(rows: Table, extremes: Table, starts: Ints, is_point: Bools) -> None:
    peaks, recent = rows.group(PEAKS), rows.group(EXTREMES)
    peaks[:] = running_max(peaks[starts], extremes.values[:, : len(PEAKS)], starts)
    afresh = np.append(False, is_point[:-1])
    afresh[starts] = rows["extremes_reported"][starts] == 1
    recent[afresh] = np.nan
    afresh[starts] = True
    recent[:] = running_max(recent[afresh], extremes.values, np.flatnonzero(afresh))


def _largest(extremes: Table, segments: Bools) -> Floats:
    largest: Floats = np.fmax.reduce(extremes.values[segments], axis=0, initial=np.nan, keepdims=True)
    return largest
