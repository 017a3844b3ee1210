"""The one way in to a fleet's state. Any thread may call it."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from monitor.alerts.alert import Alert
from monitor.alerts.incidents import TARGET_PREFIX, find_incidents
from monitor.base.errors import InputError, ServiceError
from monitor.config.fleet import Axis
from monitor.config.load import Config
from monitor.plant import left_behind
from monitor.plant.detail import axis_detail
from monitor.plant.entries import find_axis, perform_entry
from monitor.plant.fitted_gears import forget_caught_up
from monitor.plant.gear_changes import GearOnRecord, configured_gear, describe_change
from monitor.plant.no_load import LiveTests
from monitor.plant.noting import note_conversions
from monitor.plant.program_recount import recount_stale_programs
from monitor.plant.renaming import end_misnamed_alerts
from monitor.plant.requests import Request, check_options
from monitor.plant.results import Results
from monitor.plant.setting_changes import offers
from monitor.plant.snapshot import Snapshot
from monitor.plant.state import State
from monitor.plant.transaction import Transaction
from monitor.samples.batch import Batch
from monitor.store import database
from monitor.store.ledgers import axis_ids, register
from monitor.store.maintenance_log import MaintenanceLog
from monitor.timeline.clock import Origin

Enqueue = Callable[[sqlite3.Connection, Results], None]


class Plant:
    def __init__(self, config: Config, db: sqlite3.Connection, enqueue: Enqueue | None = None) -> None:
        """`enqueue` is called inside each transaction, and `on_commit` after it."""
        self.config, self.db = config, db
        self.on_commit: Callable[[Results], None] = lambda _: None
        self.service_alerts: Callable[[], list[Alert]] = list
        self.is_recording = False
        self._enqueue = enqueue
        self.lock = threading.RLock()
        self._loaded: State | None = None
        self._no_load_tests = LiveTests()

    @classmethod
    def in_memory(cls, config: Config) -> Self:
        return cls.writable(config, database.in_memory())

    @classmethod
    def writable(cls, config: Config, db: sqlite3.Connection, enqueue: Enqueue | None = None) -> Self:
        with database.naming_failures(config.state_dir / database.STORE_NAME), database.transaction(db):
            register(db, config.fleet.axes)
        return cls(config, db, enqueue)

    @property
    def _state(self) -> State:
        if self._loaded is None:
            self._loaded = State(self.config, self.db)
        return self._loaded

    @contextmanager
    def transaction(self, now: float) -> Iterator[Transaction]:
        """One transaction. If it fails, memory is dropped too, so that the same work can be tried again."""
        with self.lock:
            written = self.db.total_changes
            try:
                with database.naming_failures(self.config.state_dir / database.STORE_NAME):  # noqa: SIM117
                    with database.transaction(self.db), np.errstate(invalid="ignore", over="ignore"):
                        transaction = Transaction(self._state, now)
                        transaction.observe = self._no_load_tests.observe
                        if not transaction.state.conversions_noted:
                            end_misnamed_alerts(transaction)
                            note_conversions(transaction)
                            recount_stale_programs(transaction)
                        yield transaction
                        transaction.finish()
                        self._loaded = transaction.state  # a rename loads it anew
                        if self._enqueue:
                            self._enqueue(self.db, transaction.results)
            except InputError:
                # A request is refused before it changes anything, but maybe not before a row is written.
                self._loaded = self._loaded if self.db.total_changes == written else None
                raise
            except BaseException:
                self._loaded = None
                raise
            self.on_commit(transaction.results)

    def ingest(self, batch: Batch, origin: Origin, now: float) -> Results:
        self.is_recording = origin is Origin.FILE
        with self.transaction(now) as transaction:
            transaction.ingest(batch, origin)
        return transaction.results

    def flush(self, now: float) -> Results:
        """At the end of a stream: every axis's latest state becomes a health point, and all is saved."""
        with self.transaction(now) as transaction:
            transaction.flush_health_points(pause_s=0.0)
            transaction.state.save_friction(np.flatnonzero(transaction.state.ledgers["samples"]).tolist())
        return transaction.results

    def perform(self, request: Request, now: float | None = None) -> dict[str, Any]:
        """Gives the maintenance entry, or the alert. InputError says why a request is refused."""
        with self.transaction(time.time() if now is None else now) as transaction:
            return perform(transaction, request)

    def snapshot(self, now: float | None = None) -> Snapshot:
        with self.lock:
            return Snapshot.of(
                self._state, time.time() if now is None else now, is_recording=self.is_recording
            )

    def report(self, now: float | None = None) -> dict[str, Any]:
        """That of a recording lists every alert that fired; any other, those that fire now."""
        report = self.snapshot(now).report()
        report["alerts"][:0] = [alert.to_dict() for alert in self.service_alerts()]
        if self.is_recording:
            with self.lock:
                past = [
                    alert for axis in self.config.fleet.axes for alert in self._state.logs.alerts(axis.index)
                ]
            report["alerts"] += [alert for alert in past if alert["state"] == "resolved"]
            report["alerts"].sort(key=lambda alert: alert["started_at"])
            if stopped := self._state.pipeline.stops.robots:
                report["stops"] = [stop for robot in stopped for stop in self.robot_stops(robot)]
        return report

    def robot_stops(self, robot: str) -> list[dict[str, Any]]:
        """Newest first, with each axis's largest torque around each."""
        with self.lock:
            return self._state.pipeline.stops.describe_robot(robot)

    def axis_detail(self, index: int, snapshot: Snapshot | None = None) -> dict[str, Any]:
        snapshot = snapshot or self.snapshot()
        row = snapshot.rows(np.array([index]))[0]
        with self.lock:
            if snapshot.axes is not self._state.axes:
                raise ServiceError("the configuration has just changed; try again")
            return axis_detail(self._state, index, row)

    def start_no_load_test(self, label: str, seconds: float, normal_a: float | None, now: float) -> None:
        with self.lock:
            self._no_load_tests.start(self._state, self.config.fleet.find(label), seconds, normal_a, now)

    def no_load_test(self, label: str, now: float, *, finish: bool = False) -> dict[str, Any] | None:
        """How the axis's latest test stands, if there is one."""
        with self.lock:
            return self._no_load_tests.status(self._state, self.config.fleet.find(label), now, finish=finish)

    def find(self, label: str) -> Axis:
        with self.lock:
            return find_axis(self._state, label)

    def offer_notes(self) -> list[str]:
        """For each changed unit, scale or constant, the command that would rescale the time before it."""
        with self.lock:
            axes = self._state.axes
            return [
                f"{axes[index].label}: {one.note}"
                for index, some in offers(self._state).items()
                for one in some
            ]

    def announced_alerts(self) -> list[Alert]:
        with self.lock:
            return self._state.alerts.announced()

    def reconfigure(
        self, config: Config, enqueue: Enqueue | None, also: Callable[[], None] = lambda: None
    ) -> None:
        """Go on from what is stored, under another configuration. If that fails, the old one stays.

        `also` may change the store in the same transaction, before the new state is read from it.
        """
        with self.lock:
            with self.transaction(time.time()) as transaction:
                transaction.state.save_friction(np.flatnonzero(transaction.state.ledgers["samples"]).tolist())
                also()
                register(self.db, config.fleet.axes)
                self._withdraw_alerts(config, enqueue, transaction.now)
                state = State(config, self.db)
            self.config, self._enqueue, self._loaded = config, enqueue, state

    def withdraw_alerts(self) -> None:
        """End the alerts of the axes that have left the configuration."""
        with self.transaction(time.time()) as transaction:
            self._withdraw_alerts(self.config, self._enqueue, transaction.now)

    def _withdraw_alerts(self, config: Config, enqueue: Enqueue | None, now: float) -> None:
        results = Results(notices=left_behind.withdraw_alerts(config, self.db, now))
        if enqueue:
            enqueue(self.db, results)

    def _changed_gears(self) -> list[tuple[Axis, GearOnRecord]]:
        axes = self.config.fleet.axes
        ids = axis_ids(self.db, axes)
        recorded = MaintenanceLog(self.db, ids).gears()
        stored = [
            (axis, recorded[key]) for axis, key in zip(axes, ids.tolist(), strict=True) if key in recorded
        ]
        return [(axis, gear) for axis, gear in stored if gear != configured_gear(axis)]

    def _has_run(self, axis: Axis) -> bool:
        samples, at_fitting = self._state.ledgers["samples"], self._state.pipeline.resets["fitted_samples"]
        return bool(samples[axis.index] > at_fitting[axis.index])

    def unexplained_gears(self) -> dict[str, GearOnRecord]:
        """By axis, the gear on record, where that has run and another is configured."""
        with self.lock:
            return {axis.label: gear for axis, gear in self._changed_gears() if self._has_run(axis)}

    def check_gears(self) -> None:
        """Refuse a configuration in which a gear that has run differs from the one on record."""
        for label, gear in self.unexplained_gears().items():
            raise InputError(f"{self.config.path}: {describe_change(self.config.fleet.find(label), gear)}")

    def adopt_gears(self, *, but: str | None = None) -> None:
        """An axis that has not run takes the gear that is configured."""
        with self.transaction(time.time()) as transaction:
            forget_caught_up(self.db, self.config.fleet.axes)
            for axis, _ in self._changed_gears():
                if axis.label != but and not self._has_run(axis):
                    transaction.state.maintenance.set_gear(axis.index, *configured_gear(axis))


def _alerts_named(state: State, target: str) -> list[tuple[int, Alert]]:
    firing, ids = state.alerts.firing(), {target}
    if target.startswith(TARGET_PREFIX):
        rules = {alert.id: state.axes[axis].rules for axis, alert in firing}
        incidents, _ = find_incidents((alert for _, alert in firing), lambda alert: rules[alert.id])
        members = ({alert.id for alert in incident.alerts} for incident in incidents)
        ids = next((some for some in members if target.removeprefix(TARGET_PREFIX) in some), set())
    return [
        (axis, alert)
        for axis, alert in firing
        if alert.id in ids or target in (alert.group, f"{alert.robot}/{alert.axis}/{alert.rule}")
    ]


def perform(transaction: Transaction, request: Request) -> dict[str, Any]:
    state = transaction.state
    if request.action not in ("acknowledge", "silence"):
        return perform_entry(transaction, request)
    check_options(request)
    found = _alerts_named(state, request.target)
    if not found:
        raise InputError(
            f"no alert {request.target!r} is firing; `strainwatch alerts list` shows those that are"
        )
    for axis, alert in found:
        if request.action == "acknowledge":
            state.alerts.acknowledge(axis, alert.rule, request.by, request.note, transaction.now)
        else:
            state.alerts.silence(
                axis, alert.rule, transaction.now + request.hours * 3600, request.by, request.note
            )
    state.alerts.run_timers(transaction.now)
    return next(
        (alert for _, alert in state.alerts.firing() if alert.id == found[0][1].id), found[0][1]
    ).to_dict()
