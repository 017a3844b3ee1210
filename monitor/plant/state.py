"""All that is known of a fleet, as loaded from a store."""

import sqlite3
from collections.abc import Sequence

import numpy as np

from monitor.alerts.book import AlertBook
from monitor.arrays import Floats, Ints
from monitor.config.load import Config
from monitor.engine.engine import Engine
from monitor.engine.ledgers import EXTREMES
from monitor.engine.marks import DUTY, FITTED, GREASED, SERVICE_BLANK
from monitor.engine.table import Columns, Table
from monitor.fields import FRICTION, LIMITS
from monitor.friction.verdict import Verdict
from monitor.store.database import read_meta, write_meta
from monitor.store.history import History
from monitor.store.ledgers import StateFile, axis_ids
from monitor.store.logs import Logs
from monitor.store.seams import Seams
from monitor.store.services import Services

HOUR_S = 3600.0


class State:
    def __init__(self, config: Config, db: sqlite3.Connection) -> None:
        self.fleet, self.axes, self._db = config.fleet, config.fleet.axes, db
        self.ids = axis_ids(db, self.axes)
        self.history, self.logs = History(db, self.ids), Logs(db, self.ids)
        self.services = Services(db, self.ids)
        self._file, self._seams = StateFile(db, self.ids), Seams(db, self.ids)
        self.engine = Engine(self.axes, config.interval_s, self._seams, self.logs)
        self.ledgers = self.engine.ledgers
        self.book = AlertBook(self.axes, {name: self.engine.parameters[name] for name in LIMITS})
        self._documents = {**self.engine.documents, "alerts": self.book}

        self._file.load(self.ledgers, self._documents)
        self.book.groups.load(read_meta(db, "alert_groups") or {})
        self.verdicts = [self.engine.friction.verdict(axis.index) for axis in self.axes]
        for axis in self.services.serviced_axes():
            self.read_marks(axis)

    def save(self) -> None:
        self._file.save(self.ledgers, self._documents)
        self._seams.save()
        if self.book.groups.changed:
            write_meta(self._db, "alert_groups", self.book.groups.dump())
            self.book.groups.changed = False

    def save_friction(self, axes: Sequence[int]) -> None:
        """Also what the friction check would not yet think worth saving."""
        self._file.save_documents("friction", self.engine.friction, axes)

    def read_marks(self, axis: int) -> None:
        """Work out from the maintenance record where the axis's figures count from."""
        marks = dict(SERVICE_BLANK)
        standing = [entry for entry in self.services.entries(axis) if entry.undone_at is None]
        for entry in sorted(standing, key=lambda entry: (entry.totals[0], entry.at)):
            if entry.kind in ("replace", "inspect"):
                marks["inspected_t"] = entry.cut_t
            if entry.kind in ("replace", "regrease", "oil"):
                marks |= dict(zip(GREASED, entry.totals, strict=True))
                marks |= {"greased_t": entry.cut_t, "lubricant_since_t": entry.t, "relubricated": 1.0}
            if entry.kind == "replace":
                marks |= dict(zip(FITTED, entry.totals, strict=True))
                marks |= {"fitted_t": entry.cut_t, "replaced": 1.0, "relubricated": 0.0}
        self.engine.marks.group(tuple(SERVICE_BLANK))[axis] = [marks[name] for name in SERVICE_BLANK]

    def look_up_duty(self, axes: Ints) -> None:
        """Move the start of the recent duty, which goes by whole hours, to where it now belongs."""
        marks, ledgers = self.engine.marks, self.ledgers
        window_s = self.engine.parameters["duty_window_s"][axes]
        start_t = np.floor((ledgers["held_t"][axes] - window_s) / HOUR_S) * HOUR_S
        start_t = np.maximum(start_t, ledgers["stepped_back_t"][axes])
        moved = (start_t != marks["duty_looked_up_t"][axes]) & np.isfinite(start_t)
        for axis, t in zip(axes[moved].tolist(), start_t[moved].tolist(), strict=True):
            totals = self.history.totals_at(axis, t)
            marks.group(DUTY)[axis] = 0.0 if totals is None else totals
            marks["duty_t"][axis], marks["duty_looked_up_t"][axis] = np.nan if totals is None else t, t

    def present_t(self, axes: Ints, now: float) -> Floats:
        """What the time is on each axis's own timeline: its newest sample's, and the silence since."""
        return self.ledgers["held_t"][axes] + np.fmax(now - self.ledgers["arrived_at"][axes], 0.0)

    def figures(self, axes: Ints, t: Floats) -> Columns:
        """The figures as they stand."""
        self.look_up_duty(axes)
        ledger = self.ledgers.table.take(axes)
        return self.engine.figures(axes, t, ledger, Table.of(EXTREMES, ledger.group(EXTREMES)))


def friction_figures(verdicts: Sequence[Verdict]) -> Columns:
    rows = [(verdict.level, verdict.ratio, verdict.drift, verdict.baseline_ratio) for verdict in verdicts]
    return dict(zip(FRICTION, np.array(rows, np.float64).reshape(-1, len(FRICTION)).T, strict=True))
