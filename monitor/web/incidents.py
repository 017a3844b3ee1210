"""Open alerts as the pages list them: one row for an incident, for a group, or for a single alert."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from monitor.alerts.alert import Alert
from monitor.alerts.incidents import Incident, find_incidents, worst_first
from monitor.base.arrays import Bools
from monitor.web.fleet_ranking import Ranking
from monitor.web.words import rule_name


@dataclass(frozen=True, slots=True)
class AlertRow:
    alerts: list[Alert]  # the worst first
    incident: Incident | None = None

    @property
    def title(self) -> str:
        return rule_name(self.incident.kind if self.incident else self.alerts[0].rule)

    @property
    def by_axis(self) -> dict[tuple[str | None, str | None], list[Alert]]:
        found: dict[tuple[str | None, str | None], list[Alert]] = {}
        for alert in self.alerts:
            found.setdefault((alert.robot, alert.axis), []).append(alert)
        return found


def alert_rows(ranking: Ranking, alerts: Iterable[Alert], chosen: Bools | None = None) -> list[AlertRow]:
    """The worst first. An incident that touches a `chosen` axis comes whole, since it is answered whole."""

    def is_chosen(alert: Alert) -> bool:
        return chosen is None or bool(chosen[ranking.axis_of(alert)])

    incidents, others = find_incidents(alerts, lambda alert: ranking.rules_of(ranking.axis_of(alert)))
    together: dict[str, list[Alert]] = {}
    for alert in sorted(filter(is_chosen, others), key=worst_first):
        together.setdefault(alert.group or alert.id, []).append(alert)
    rows = [
        AlertRow(incident.alerts, incident) for incident in incidents if any(map(is_chosen, incident.alerts))
    ]
    rows += map(AlertRow, together.values())
    return sorted(rows, key=lambda row: worst_first(row.alerts[0]))


def rows_of(ranking: Ranking, robot: str, axis: str | None = None) -> list[AlertRow]:
    """Those of one robot, or of one of its axes."""
    chosen = None if axis is None else np.arange(len(ranking.fleet.axes)) == ranking.fleet.index[robot, axis]
    own = np.flatnonzero(ranking.fleet.robots.having(robot)).tolist()
    return alert_rows(ranking, (alert for index in own for alert in ranking.alerts_of.get(index, ())), chosen)
