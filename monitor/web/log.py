"""The fleet's log: one row for each incident, each other alert and each maintenance entry."""

import math
import time
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
from pydantic import Field

from monitor.alerts.incidents import role_of
from monitor.base.arrays import Bools
from monitor.config.fleet import Axis
from monitor.plant.event_log import TooManyAlertsError, read_events
from monitor.plant.plant import Plant
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.incidents import AlertRow, alert_rows
from monitor.web.listing import PagedChoice
from monitor.web.render_queue import STORE_FAILURES
from monitor.web.words import WORK_NAMES, is_dated

DAY_S = 86_400
LOG_COLUMNS = (
    "time",
    "kind",
    "what",
    "cell",
    "robot",
    "asset",
    "axes",
    "severity",
    "state",
    "ended",
    "result",
    "by",
    "text",
    "rules",
    "id",
)
_KEPT_TIMES_AS_LONG = 100  # as it took to read


class LogChoice(PagedChoice):
    days: int = Field(7, ge=1, le=3660, description="How far to look back.")
    show: Literal["", "incident", "alert", "work"] = Field("", description="Only rows of this kind.")

    def rows(self, plant: Plant, ranking: FleetRanking) -> list[dict[str, Any]]:
        start = ranking.snapshot.taken_at - self.days * DAY_S
        rows = log_rows(
            plant,
            ranking,
            self.chosen(ranking),
            start,
            math.inf,
            {"incident": incident_rules(ranking), "work": []}.get(self.show),
        )
        return [row for row in rows if self.show in ("", row["kind"])]


def incident_rules(ranking: FleetRanking) -> list[str]:
    rule_sets = {id(axis.rules): axis.rules for axis in ranking.snapshot.axes}
    return sorted({name for rules in rule_sets.values() for name in rules if role_of(name, rules)})


def log_rows(
    plant: Plant,
    ranking: FleetRanking,
    chosen: Bools,
    start: float,
    end: float,
    rules: list[str] | None = None,
) -> list[dict[str, Any]]:
    """The newest first. With `rules`, only the alerts of those are read."""
    events = read_events(plant, ranking.snapshot.axes, np.flatnonzero(chosen).tolist(), start, end, rules)
    # The store has an alert as it was at its last change of state. An open one may have grown worse since.
    firing = {alert.id: alert for alert in ranking.alerts}
    alerts = (firing.get(one.id, one) if one.state == "firing" else one for one in events.alerts)
    rows = [_of_alerts(row, start, end) for row in alert_rows(ranking, alerts)]
    rows += [_of_entry(axis, entry) for axis, entry in reversed(events.entries)]
    return sorted(rows, key=lambda row: -row["time"])


def _of_alerts(row: AlertRow, start: float, end: float) -> dict[str, Any]:
    alerts, worst = row.alerts, row.alerts[0]
    first = min(alerts, key=lambda alert: alert.started_at)
    # A robot's clock that is far off gives way to the service's.
    is_usable = is_dated(first.started_at) and start <= first.started_at < min(end, first.raised_at + DAY_S)
    shift_s = 0.0 if is_usable else first.raised_at - first.started_at
    is_open = any(alert.state == "firing" for alert in alerts)
    is_one_robot = all(alert.robot == worst.robot for alert in alerts)
    return {
        "time": first.started_at + shift_s,
        "kind": "incident" if row.incident else "alert",
        "what": row.title,
        "cell": worst.cell,
        "robot": worst.robot if is_one_robot else None,
        "asset": worst.asset if is_one_robot else None,
        "axes": [f"{robot}/{axis}" for robot, axis in row.by_axis],
        "severity": worst.severity,
        "state": "open" if is_open else "ended",
        "ended": None if is_open else max(alert.changed_at for alert in alerts) + shift_s,
        "result": None,
        "by": next((alert.acknowledged_by for alert in alerts if alert.acknowledged_by), None),
        "text": worst.message,
        "rules": list(dict.fromkeys(alert.rule for alert in alerts)),
        "id": first.id,
    }


def _of_entry(axis: Axis, entry: dict[str, Any]) -> dict[str, Any]:
    fitted = f"New gear: {entry['gear']}." if entry["gear"] else ""
    corrected = entry["correction"]["text"] if entry["correction"] else ""
    return {
        "time": entry["at"],
        "kind": "work",
        "what": WORK_NAMES.get(entry["kind"], entry["kind"])
        + (f": {entry['job']}" if entry.get("job") else ""),
        "cell": axis.cell,
        "robot": axis.robot,
        "asset": axis.asset,
        "axes": [axis.label],
        "severity": None,
        "state": "done" if entry["undone_at"] is None else "undone",
        "ended": entry["undone_at"],
        "result": entry["result"],
        "by": entry["by"] or None,
        "text": " ".join(filter(None, (fitted, corrected, entry["note"]))),
        "rules": [],
        "id": f"{axis.label}/{entry['entry']}",
    }


def for_csv(row: dict[str, Any]) -> dict[str, Any]:
    times = {name: _iso(row[name]) for name in ("time", "ended")}
    return row | times | {name: ", ".join(row[name]) for name in ("axes", "rules")}


def _iso(t: float | None) -> str | None:
    return None if t is None or not is_dated(t) else f"{datetime.fromtimestamp(t, UTC):%Y-%m-%dT%H:%M:%SZ}"


class EndedLately:
    """The incidents of the last day that have ended with no answer and no work on their axes.

    Pages that renew themselves often ask for them, so a large fleet's are kept for a while.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant, self._good_until = plant, 0.0
        self._rows: list[dict[str, Any]] = []

    def rows(self, ranking: FleetRanking) -> list[dict[str, Any]]:
        if (began := time.monotonic()) >= self._good_until:
            every, start = np.ones(len(ranking.snapshot.axes), np.bool_), ranking.snapshot.taken_at - DAY_S
            try:
                rows = log_rows(self._plant, ranking, every, start, math.inf, incident_rules(ranking))
            except (TooManyAlertsError, *STORE_FAILURES):  # the open alerts must show all the same
                rows = self._rows
            worked_on = set[str]()
            self._rows = []
            for row in rows:
                if row["state"] == "done" and (row["result"] or row["what"] == WORK_NAMES["replace"]):
                    worked_on.update(row["axes"])
                is_seen = row["by"] or worked_on.issuperset(row["axes"])
                if (row["kind"], row["state"]) == ("incident", "ended") and not is_seen:
                    self._rows.append(row)
            self._good_until = began + min((time.monotonic() - began) * _KEPT_TIMES_AS_LONG, 60.0)
        return self._rows
