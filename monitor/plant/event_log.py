"""What happened across the fleet in a period: incidents, other alerts, and work done."""

import sqlite3
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from monitor.alerts.alert import Alert
from monitor.base.errors import InputError, ServiceError
from monitor.config.fleet import Axis
from monitor.plant.corrections import standing
from monitor.plant.plant import Plant
from monitor.plant.summary import describe
from monitor.store import events
from monitor.store.ledgers import axis_ids
from monitor.store.maintenance_log import MaintenanceLog

MOST_ALERTS = 100_000
_AXES_AT_A_TIME = 50
_LONGEST_HOLD_S = 0.15  # the intake waits while the store is read


class TooManyAlertsError(InputError):
    def __init__(self) -> None:
        super().__init__(
            f"more than {MOST_ALERTS:,} alerts fired; choose fewer days, one cell, or only incidents"
        )


@dataclass(frozen=True, slots=True)
class Events:
    alerts: list[Alert]  # under the names that their axes have now
    entries: list[tuple[Axis, dict[str, Any]]]


def read_events(
    plant: Plant,
    axes: Sequence[Axis],
    chosen: Sequence[int],
    start: float,
    end: float,
    rules: Sequence[str] | None = None,
) -> Events:
    """`chosen` indexes `axes`, the whole fleet. `rules` limits the alerts. Excluded ones are left out."""
    found, first, ids = Events([], []), 0, None
    while ids is None or first < len(chosen):
        # Each turn at the lock may wait for a commit, so as much is read in one as the intake can bear.
        with plant.lock:
            if axes is not plant.config.fleet.axes:
                raise ServiceError("the configuration has just changed; try again")
            until = time.thread_time() + _LONGEST_HOLD_S
            ids = axis_ids(plant.db, axes) if ids is None else ids
            log = MaintenanceLog(plant.db, ids)
            while first < len(chosen):
                by_key = {int(ids[index]): axes[index] for index in chosen[first : first + _AXES_AT_A_TIME]}
                _read_some(plant.db, log, by_key, start, end, rules, found)
                first += _AXES_AT_A_TIME
                if time.thread_time() >= until:
                    break
    return found


def _read_some(
    db: sqlite3.Connection,
    log: MaintenanceLog,
    by_key: dict[int, Axis],
    start: float,
    end: float,
    rules: Sequence[str] | None,
    found: Events,
) -> None:
    alerts = [] if rules == [] else events.alerts_between(db, list(by_key), start, end, rules)
    numbers = events.entries_between(db, list(by_key), start, end)
    corrected = events.corrected_axes(db, list(by_key))
    entries = {key: log.entries(by_key[key].index) for key in {*corrected, *dict(numbers)}}
    excluded = {key: [one for one in standing(entries[key]) if one.excluded] for key in corrected}
    for key, alert in alerts:
        axis, periods = by_key[key], excluded.get(key, ()) if alert.state == "resolved" else ()
        if not any(one.first_t <= alert.started_at <= min(one.last_t, one.end_t) for one in periods):
            found.alerts.append(
                replace(alert, robot=axis.robot, axis=axis.name, cell=axis.cell, asset=axis.asset)
            )
    if len(found.alerts) > MOST_ALERTS:
        raise TooManyAlertsError
    wanted = set(numbers)
    for key, some in entries.items():
        found.entries.extend((by_key[key], describe(one)) for one in some if (key, one.number) in wanted)
