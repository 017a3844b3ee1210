"""One transaction on the state: what follows from new samples, and from the passing of time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from monitor.base.arrays import Floats, Ints, run_starts
from monitor.base.table import Columns, Table
from monitor.figures.calculation import all_figures, figures_for_rules
from monitor.figures.fields import EVENTS, HEALTH_FIELDS
from monitor.friction.verdict import Verdict
from monitor.ledger.accumulator import LateHistory, LateWear, LedgerRows
from monitor.ledger.segments import TOTALS
from monitor.plant import evidence
from monitor.plant.judging import Judge
from monitor.plant.pipeline import Counted, Event, UncountedOverload
from monitor.plant.recent_duty import HOUR_S
from monitor.plant.results import HealthPoints, Results
from monitor.plant.state import State, friction_figures
from monitor.samples.batch import Batch, Rejections
from monitor.samples.samples import Samples
from monitor.store.history import LARGEST
from monitor.timeline.clock import Arrival, Origin
from monitor.timeline.clock_tracker import ClockChange, ClockConflict
from monitor.timeline.leaps import ClockReturn
from monitor.timeline.validation import SetAside

PAUSE_S = 5.0  # of silence, after which an axis's latest state becomes a health point
POSITIONS_WAIT_S = 60.0  # of silence, after which its friction is fitted without the joints that lag
_JUDGED_TOGETHER = 2000  # rows of the ledger
_LATER_S = 1e-3  # points are never overwritten, so a new state at an old time is stamped this much later


class Transaction:
    def __init__(self, state: State, now: float) -> None:
        self.state, self.now = state, now
        self.results = Results()
        self.rejections = Rejections()
        self.samples, self.newest_t = 0, -np.inf
        self._in_batch: set[int] | None = None
        self._unjudged: list[Counted] = []
        self.observe: Callable[[State, Samples, float], None] = lambda *_: None  # sees the samples as sent

    @property
    def judge(self) -> Judge:
        return Judge(self.state, self.now)

    def ingest(self, batch: Batch, origin: Origin, limit_s: float = np.inf) -> None:
        """Of live samples, a backlog is counted for about `limit_s`. The rest of it waits in the store."""
        self.rejections.counts.update(batch.rejections.counts)
        self.rejections.examples.update(batch.rejections.examples)
        arrival = Arrival(origin, self.now, self.rejections.add)
        findings, backlog = self.state.pipeline.findings, self.state.backlog
        slices = backlog.of_live(batch, limit_s) if origin is Origin.LIVE else backlog.of_recording(batch)
        # Working out figures costs much for each call, so slices of different axes share one.
        axes: list[Ints] = []
        for samples in slices:
            rows = sum(len(counted.rows.axes) for counted in self._unjudged)
            if axes and (samples.axes[0] <= axes[-1][-1] or rows >= _JUDGED_TOGETHER):
                self._conclude(np.concatenate(axes), origin)
                axes = []
            self.observe(self.state, samples, self.now)
            for item in self.state.pipeline.ingest(samples, arrival):
                if isinstance(item, Counted) and item.samples == len(samples):
                    self._unjudged.append(item)
                else:
                    self._follow_unjudged()
                    self._handle(item)
            self.samples += len(samples)
            axes.append(samples.axes)
            self.judge.findings(findings.observe(samples, self.now, is_live=origin is Origin.LIVE))
        if axes:
            self._conclude(np.concatenate(axes), origin)
        if origin is Origin.LIVE:
            self.judge.findings(findings.tick(self.now))

    def _follow_unjudged(self) -> None:
        if self._unjudged:
            self._follow(Counted.join(self._unjudged))
            self._unjudged = []

    def _conclude(self, axes: Ints, origin: Origin) -> None:
        self._follow_unjudged()
        self._follow_stops(origin)
        self.newest_t = max(self.newest_t, float(self.state.ledgers["held_t"][axes].max()))
        self.state.look_up_duty(axes)
        self._thin_history(axes, keep_all_alerts=origin is Origin.FILE)

    def end_recording(self) -> None:
        for counted in self.state.pipeline.end_recording(self.now):
            self._follow(counted)
        self.judge.findings(self.state.pipeline.findings.end_of_file(self.now))
        for robot in self.state.pipeline.stops.robots:
            self.judge.stops(robot)

    def _follow_stops(self, origin: Origin) -> None:
        """A recording is judged at each stop. Elsewhere only the present is, or a backfill would alert."""
        stops = self.state.pipeline.stops
        for robot, added_t in stops.take_changed().items():
            self.judge.stops(robot, sorted(added_t) if origin is Origin.FILE else ())
            stops.trim(robot)

    def _handle(self, event: Event) -> None:
        state = self.state
        match event:
            case Counted():
                self._follow(event)
            case LateWear():
                self._add_late_wear(event)
            case LateHistory(axis, start_t, columns):
                state.history.add_late(
                    axis, start_t, columns, state.ledgers["held_t"][axis], state.interval_s
                )
                if state.pipeline.programs.of(axis).changes:
                    state.program_log.merge(axis, state.history.row_before(axis, start_t), columns["t"][-1])
            case UncountedOverload(axis, extremes):
                self.judge.event(axis, {name: extremes[name] for name in extremes.index}, "")
            case ClockChange():
                self._change_clock(event)
            case ClockReturn():
                state.take_back_leap(event)
                self.judge.excused(event.axis)
            case ClockConflict(axis, cause):
                self.judge.event(axis, {"clock_conflicts": np.ones(1)}, cause)
            case _:
                self._set_aside(event)

    def _follow(self, counted: Counted) -> None:
        state, ledger_rows = self.state, counted.rows
        axes, ledger, t = ledger_rows.axes, ledger_rows.ledger, ledger_rows.ledger["held_t"]
        firsts = run_starts(axes)  # a pause that has just ended must be known before the forecasts are judged
        state.look_up_duty(axes[firsts][t[firsts] > state.ledgers["held_t"][axes[firsts]] - HOUR_S])
        basis = state.pipeline.basis(axes, t, ledger)
        figures = all_figures(basis, ledger_rows.extremes)
        no_events = dict.fromkeys(EVENTS, np.zeros(len(axes)))
        self.judge.figures(
            axes, t, figures_for_rules(basis, ledger_rows.extremes, figures) | no_events, ledger
        )
        if ledger_rows.is_point.any():
            rows = np.flatnonzero(ledger_rows.is_point)
            points = {name: figures[name][rows] for name in HEALTH_FIELDS if name in figures}
            self._add_points(
                axes[rows], t[rows], ledger.take(rows), points, self._verdicts_at(ledger_rows, counted)
            )
        if counted.verdicts:
            self.renew_verdicts(sorted(counted.verdicts, key=lambda renewal: renewal[0]))

    def _verdicts_at(self, ledger_rows: LedgerRows, counted: Counted) -> list[Verdict]:
        """The friction verdict that stood at each health point."""
        renewals: dict[int, list[tuple[float, Verdict]]] = {}
        for axis, t, verdict in reversed(counted.verdicts):
            renewals.setdefault(axis, []).append((t, verdict))
        latest, verdicts = self.state.verdicts, []
        points = (
            ledger_rows.axes[ledger_rows.is_point].tolist(),
            ledger_rows.ledger["held_t"][ledger_rows.is_point].tolist(),
        )
        for axis, t in zip(*points, strict=True):
            waiting = renewals.get(axis)
            while waiting and waiting[-1][0] <= t:
                latest[axis] = waiting.pop()[1]
            verdicts.append(latest[axis])
        return verdicts

    def renew_verdicts(self, renewals: Sequence[tuple[int, float, Verdict]]) -> None:
        """By axis, and then by time."""
        state, (axes, t, verdicts) = self.state, zip(*renewals, strict=True)
        for axis, _, verdict in renewals:
            state.verdicts[axis] = verdict

        def words(axis: int, field: str, row: int) -> str:
            return evidence.of_friction(state, axis, field, t[row], verdicts[row])

        state.alerts.judge(np.array(axes), np.array(t), friction_figures(verdicts), self.now, words)

    def _add_points(
        self, axes: Ints, t: Floats, ledger: Table, figures: Columns, verdicts: list[Verdict]
    ) -> None:
        shown = {**figures, **friction_figures(verdicts), **{name: ledger[name] for name in LARGEST}}
        totals = {name: ledger[name] for name in TOTALS}
        self.state.history.add(
            axes, {**shown, **totals, "t": ledger["held_t"], "fingerprint": ledger["held_fingerprint"]}
        )
        numbers = {name: shown[name] for name in HEALTH_FIELDS}
        states = {"dedoidal_state": [verdict.state for verdict in verdicts]}
        self.results.health.append(HealthPoints(axes, t, numbers, states))

    def _add_late_wear(self, credit: LateWear) -> None:
        state, resets = self.state, self.state.pipeline.resets
        state.history.credit(credit.axis, credit.t, credit.totals)
        state.schedule.read_again(credit.axis)
        if credit.t <= max(resets[name][credit.axis] for name in ("greased_t", "inspected_t")):
            state.load_reset_points(credit.axis)
        if credit.t <= resets["duty_t"][credit.axis]:
            resets["duty_looked_up_t"][credit.axis] = np.nan

    def _change_clock(self, change: ClockChange) -> None:
        if change.backward:
            self.state.maintenance.rewind(change.axis, min(change.t, change.since_t))
            self.state.load_reset_points(change.axis)
            self.state.restamp_programs(change.axis, change.t, lambda t: min(t, change.t))
            # Forecasts start afresh from here, so the totals at this moment must be on record.
            self.state.history.note_totals(change.axis, change.t, self.state.ledgers.totals[change.axis])
            self.state.pipeline.resets["duty_looked_up_t"][change.axis] = np.nan
            self.state.pipeline.stops.clock_went_back(change.axis, change.t)
            self.judge.excused(change.axis)

    def _set_aside(self, values: list[SetAside]) -> None:
        self.state.logs.add_set_aside(values)
        values = sorted(values, key=lambda value: value.axis)
        axes = np.array([value.axis for value in values])
        firsts = run_starts(axes)
        counts = np.diff(firsts, append=len(axes)).astype(np.float64)
        self.state.alerts.judge(
            axes[firsts],
            self.judge.alert_t(axes[firsts]),
            {"implausible_values": counts},
            self.now,
            lambda _axis, _field, row: str(values[firsts[row]]),
        )

    def _thin_history(self, axes: Ints, *, keep_all_alerts: bool) -> None:
        """Once an hour for each axis, and not for all at the same moment."""
        state, stagger_s = self.state, axes * 2225.0 % HOUR_S
        newest_t, tidied_t = state.ledgers["held_t"][axes], state.ledgers["tidied_t"][axes]
        # A clock that has leapt ahead must not age the history.
        newest_t = np.minimum(newest_t, self.now + state.ledgers["trusted_lead_s"][axes] + HOUR_S)
        due = np.floor((newest_t + stagger_s) / HOUR_S) != np.floor((tidied_t + stagger_s) / HOUR_S)
        due &= np.isfinite(newest_t)
        for axis, t, last_t in zip(*(some[due].tolist() for some in (axes, newest_t, tidied_t)), strict=True):
            if last_t == last_t:
                state.history.thin(axis, last_t, t)
                if state.pipeline.programs.of(axis).changes:
                    state.program_log.thin(axis, last_t, t)
                state.logs.trim(axis, alerts=not keep_all_alerts)
            state.ledgers.set(axis, tidied_t=t)

    def flush_health_points(self, pause_s: float = PAUSE_S) -> None:
        """Give a health point to each axis whose stream has paused since its last."""
        ledgers = self.state.ledgers
        silent_s = np.abs(self.now - ledgers["arrived_at"])
        friction, wait_s = self.state.pipeline.friction, POSITIONS_WAIT_S if pause_s else 0.0
        if renewals := friction.stop_waiting(
            sorted(a for a in friction.waiting_axes if silent_s[a] >= wait_s)
        ):
            self.renew_verdicts(sorted(renewals, key=lambda renewal: renewal[0]))
        self.add_present_points(np.flatnonzero((ledgers["point_owed"] == 1) & (silent_s >= pause_s)))

    def flush_late_health_points(self) -> None:
        ledgers = self.state.ledgers
        self.add_present_points(np.flatnonzero(ledgers["point_owed"] * ledgers["only_late"]))

    def add_present_points(self, axes: Ints) -> None:
        state, ledgers = self.state, self.state.ledgers
        axes = axes[np.isfinite(ledgers["held_t"][axes])]
        if len(axes):
            t = np.maximum(ledgers["held_t"][axes], ledgers["point_t"][axes] + _LATER_S)
            verdicts = [state.verdicts[axis] for axis in axes.tolist()]
            self._add_points(axes, t, ledgers.table.take(axes), state.figures(axes, t), verdicts)
            state.pipeline.programs.close(axes)
            ledgers.set(axes, point_t=t, point_owed=0.0, extremes_reported=1.0)

    def after_entries(self, axes: Ints) -> None:
        if self._in_batch is None:
            self.judge.review(axes)
            self.add_present_points(axes)
        else:
            self._in_batch.update(axes.tolist())

    @contextmanager
    def batch_of_entries(self) -> Iterator[None]:
        """The axes are judged once, at its end: that is quicker, and no alert tells of a half-done state."""
        self._in_batch = axes = set[int]()
        yield
        self._in_batch = None
        self.after_entries(np.array(sorted(axes), np.intp))

    def finish(self) -> None:
        """Write all that has changed, inside the caller's transaction."""
        state = self.state
        self.results.notices += (notices := state.alerts.take_notices())
        for notice in notices:
            if notice.record:
                alert = notice.alert
                state.logs.note_alert(state.fleet.find(f"{alert.robot}/{alert.axis}").index, alert)
        state.logs.add_rejections(self.rejections, self.now)
        state.save()
