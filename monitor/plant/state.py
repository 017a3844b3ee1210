"""All that is known of a fleet, as loaded from a store."""

import sqlite3
from collections.abc import Callable, Sequence

import numpy as np

from monitor.alerts.manager import AlertManager
from monitor.base.arrays import Floats, Ints, run_starts
from monitor.base.table import Columns, Table
from monitor.budgets import LUBRICANT_CHANGES
from monitor.config.load import Config
from monitor.figures.calculation import all_figures, figures_for_rules
from monitor.figures.fields import FRICTION, LIMITS
from monitor.friction.verdict import Verdict
from monitor.ledger.accumulator import LONGEST_SEGMENT_S
from monitor.ledger.reset_points import FITTED, GREASED, SERVICE_BLANK
from monitor.ledger.segments import EXTREMES, TOTALS
from monitor.plant.backlog import Backlog
from monitor.plant.caveats import Caveats, Offer
from monitor.plant.inspections import level_of, standing_finding
from monitor.plant.like_robots import like_groups
from monitor.plant.pipeline import Pipeline
from monitor.plant.recent_duty import RecentDuty
from monitor.plant.schedule import Schedule
from monitor.store.backlog import StoredBacklog
from monitor.store.conversions import Conversions
from monitor.store.database import read_meta, write_meta
from monitor.store.history import History
from monitor.store.ledgers import LedgerStore, axis_ids
from monitor.store.logs import Logs
from monitor.store.maintenance_log import MaintenanceLog
from monitor.store.open_intervals import StoredIntervals
from monitor.store.programs import StoredPrograms
from monitor.store.restamping import restamp
from monitor.store.stops import StopLog
from monitor.timeline.leaps import ClockReturn


class State:
    def __init__(self, config: Config, db: sqlite3.Connection) -> None:
        self.config, self.fleet, self.axes, self.db = config, config.fleet, config.fleet.axes, db
        self.ids, self.interval_s = axis_ids(db, self.axes), config.interval_s
        self.history, self.logs = History(db, self.ids), Logs(db, self.ids)
        self.maintenance = MaintenanceLog(db, self.ids)
        self._file, self.open_intervals = LedgerStore(db, self.ids), StoredIntervals(db, self.ids)
        self.program_log = StoredPrograms(db, self.ids)
        self.pipeline = Pipeline(
            self.axes,
            config.interval_s,
            self.open_intervals,
            self.logs,
            self.program_log,
            StopLog(db, self.ids),
        )
        self.ledgers = self.pipeline.ledgers
        self.backlog = Backlog(
            StoredBacklog(db, self.ids),
            min(self.interval_s, LONGEST_SEGMENT_S),
            self.pipeline.parameters["max_gap_s"],
        )
        self.schedule = Schedule(self.fleet, self.ledgers, self.history, self.maintenance)
        self.look_up_duty = RecentDuty(self.pipeline, self.history, self.open_intervals).look_up
        self.alerts = AlertManager(self.axes, {name: self.pipeline.parameters[name] for name in LIMITS})
        self.caveats, self.conversion_store = Caveats(), Conversions(db, self.ids)
        self.conversions, self.conversions_noted = self.conversion_store.by_axis(), False
        self.offers: dict[int, list[Offer]] | None = None  # worked out when they are first asked for
        self._documents = {**self.pipeline.documents, "alerts": self.alerts, "caveats": self.caveats}

        self._file.load(self.ledgers, self._documents)
        self.alerts.groups.load(read_meta(db, "alert_groups") or {})
        self.like_groups = like_groups(self.axes)
        self.verdicts = [self.pipeline.friction.verdict(axis.index) for axis in self.axes]
        for axis in self.maintenance.serviced_axes():
            self.load_reset_points(axis)

    def save(self) -> None:
        self._file.save(self.ledgers, self._documents)
        self.open_intervals.save()
        if self.alerts.groups.changed:
            write_meta(self.db, "alert_groups", self.alerts.groups.dump())
            self.alerts.groups.changed = False

    def save_friction(self, axes: Sequence[int]) -> None:
        """Also what the friction check would not yet think worth saving."""
        self._file.save_documents("friction", self.pipeline.friction, axes)

    def load_reset_points(self, axis: int) -> None:
        """Work out from the maintenance record where the axis's figures count from."""
        self.schedule.read_again(axis)
        resets = dict(SERVICE_BLANK)
        active = [entry for entry in self.maintenance.entries(axis) if entry.undone_at is None]
        resets["inspection_level"] = level_of(standing_finding(active))
        for entry in sorted(active, key=lambda entry: (entry.totals[0], entry.at)):
            if entry.kind in ("replace", "inspect"):
                resets["inspected_t"] = max(resets["inspected_t"], entry.inspected_t)
            if entry.kind in ("replace", *LUBRICANT_CHANGES):
                resets |= dict(zip(GREASED, entry.totals, strict=True))
                resets |= {"greased_t": entry.cut_t, "lubricant_since_t": entry.t, "relubricated": 1.0}
                resets |= {"greased_at": entry.at, "greased_recorded_at": entry.recorded_at}
            if entry.kind == "replace":
                resets |= dict(zip(FITTED, entry.totals, strict=True))
                resets |= {"fitted_t": entry.cut_t, "replaced": 1.0, "relubricated": 0.0}
                resets |= {"fitted_at": entry.at, "fitted_recorded_at": entry.recorded_at}
        self.pipeline.resets.group(tuple(SERVICE_BLANK))[axis] = [resets[name] for name in SERVICE_BLANK]

    def take_back_leap(self, back: ClockReturn) -> None:
        axis = back.axis
        for end_t, seconds in back.never_passed:
            totals = -seconds * (np.array(TOTALS) == "unobserved_s")
            self.ledgers.totals[axis] += totals
            self.history.credit(axis, end_t, totals)
        restamp(self.db, int(self.ids[axis]), back)
        self.history.note_totals(axis, back.edge_t, self.ledgers.totals[axis])
        self.ledgers.set(axis, tidied_t=back.moved(self.ledgers["tidied_t"][axis]))
        self.pipeline.impacts.restamp(axis, back.moved)
        self.restamp_programs(axis, back.to_t, back.moved)
        self.pipeline.stops.reload(axis)
        self.alerts.restamp(axis, back.moved)
        self.load_reset_points(axis)
        self.pipeline.resets["duty_looked_up_t"][axis] = np.nan

    def restamp_programs(self, axis: int, after_t: float, moved: Callable[[float], float]) -> None:
        self.pipeline.programs.restamp(axis, moved)
        self.program_log.restamp(axis, after_t, moved)

    def present_t(self, axes: Ints, now: float) -> Floats:
        """What the time is on each axis's own timeline: its newest sample's, and the silence since."""
        return self.ledgers["held_t"][axes] + np.fmax(now - self.ledgers["arrived_at"][axes], 0.0)

    def figures(self, axes: Ints, t: Floats, *, for_rules: bool = False) -> Columns:
        """The figures as they stand."""
        self.look_up_duty(axes)
        ledger = self.ledgers.table.take(axes)
        basis, extremes = self.pipeline.basis(axes, t, ledger), Table.of(EXTREMES, ledger.group(EXTREMES))
        figures = all_figures(basis, extremes)
        return figures_for_rules(basis, extremes, figures) if for_rules else figures


def friction_figures(verdicts: Sequence[Verdict]) -> Columns:
    firsts = run_starts(np.fromiter(map(id, verdicts), np.uint64, len(verdicts)))  # one stands for long
    rows = np.array([verdicts[at].figures for at in firsts.tolist()], np.float64).reshape(-1, len(FRICTION))
    return dict(zip(FRICTION, np.repeat(rows, np.diff(firsts, append=len(verdicts)), axis=0).T, strict=True))
