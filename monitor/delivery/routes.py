"""The configured destinations by name, and which alerts each one gets."""

import hashlib
from collections import Counter
from dataclasses import dataclass

from monitor.alerts.alert import SEVERITIES, Notice, Severity
from monitor.base.errors import InputError
from monitor.config.destinations import NotifySettings
from monitor.config.load import Config

INFLUXDB = "influxdb"
MQTT = "mqtt"


@dataclass(frozen=True, slots=True)
class Route:
    """A destination for alerts. The outbox knows it by `name`, so that must outlast edits and restarts."""

    name: str
    place: str  # in the configuration, for errors
    settings: NotifySettings
    known_cells: frozenset[str | None] = frozenset()

    def takes_cell(self, cell: str | None) -> bool:
        return self.settings.cells is None or cell in self.settings.cells

    def takes_severity(self, severity: Severity) -> bool:
        return SEVERITIES.index(severity) >= SEVERITIES.index(self.settings.min_severity)

    def takes(self, notice: Notice) -> bool:
        alert = notice.alert
        # A receiver that keeps state must get every change of an alert that it knows, even in a silence.
        follows = self.settings.keeps_state and notice.record and alert.notified_at is not None
        # Whoever got an alert is notified when it eases or ends, but gets no reminder below min_severity.
        was_taken = notice.event != "reminder" and self.takes_severity(notice.highest_severity)
        # Nobody knows any more who got the alerts of a cell that has left the configuration.
        cell_is_gone = notice.event == "resolved" and alert.cell not in (None, *self.known_cells)
        return (
            (notice.announce or follows)
            and (self.takes_cell(alert.cell) or cell_is_gone)
            and (self.takes_severity(alert.severity) or was_taken)
        )


def alert_routes(config: Config) -> list[Route]:
    """MQTT, which is always there, and each `[[notify]]`."""
    cells = frozenset(robot.cell for robot in config.settings.robots.values())
    unnamed = Counter(entry.type for entry in config.settings.notify if entry.name is None)
    routes: dict[str, Route] = {}
    for position, entry in enumerate(config.settings.notify):
        place = f"{config.path}: notify.{position}"
        for cell in entry.cells or ():
            if cell not in cells:
                raise InputError(f"{place}.cells: no robot is in a cell named {cell!r}")
        if entry.type == MQTT and MQTT in routes:
            raise InputError(f'{place}: only one entry can have type = "mqtt"')
        alone = unnamed[entry.type] == 1 or entry.type == MQTT
        name = entry.name or (entry.type if alone else _name_by_url(entry))
        if name in routes:
            raise InputError(
                f"{place}.name: another entry has the name {name!r}; give this one a name of its own"
            )
        routes[name] = Route(name, place, entry, cells)
    broker = routes.pop(MQTT, None) or Route(MQTT, str(config.path), NotifySettings(type="mqtt"))
    return [broker, *routes.values()]


def destination_names(config: Config) -> list[str]:
    return [INFLUXDB] * bool(config.settings.influxdb) + [route.name for route in alert_routes(config)]


def _name_by_url(entry: NotifySettings) -> str:
    """Not by position, or reordering the file would hand one team's backlog to another."""
    source = entry.url or entry.url_env or (entry.url_file.name if entry.url_file else "")
    identity = repr((source, entry.min_severity, sorted(entry.cells or ())))
    return f"{entry.type}-{hashlib.sha256(identity.encode()).hexdigest()[:6]}"
