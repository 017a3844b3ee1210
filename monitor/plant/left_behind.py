"""Axes that have left the configuration, and whose record is still in the store."""

import shlex
import sqlite3
from typing import Any

from monitor.alerts.alert import Notice
from monitor.alerts.withdrawal import open_rules, withdraw
from monitor.base.numbers import counted
from monitor.config.load import Config
from monitor.store.unwatched import StoredAxis, UnwatchedAxes

_NAMED = 8


def _moved(config: Config, unwatched: UnwatchedAxes) -> set[int]:
    """Those of another instance, which carries on their alerts. They stay its own once removed."""
    earlier = unwatched.moved()
    return {
        axis.key
        for axis in unwatched.axes
        if axis.robot not in config.fleet.robots
        and (axis.robot in config.settings.robots or axis.key in earlier)
    }


def withdraw_alerts(config: Config, db: sqlite3.Connection, now: float) -> list[Notice]:
    """End the alerts of the axes that have left, inside the caller's transaction."""
    unwatched, notices = UnwatchedAxes(db, config.fleet.axes), []
    unwatched.note_moved(moved := _moved(config, unwatched))
    for axis in unwatched.axes:
        dumped = None if axis.key in moved else unwatched.alerts(axis)
        if dumped and (ended := withdraw(dumped, now)):
            unwatched.save_alerts(axis, dumped, [notice.alert for notice in ended])
            notices += ended
    return notices


def left_behind(config: Config, db: sqlite3.Connection) -> list[dict[str, Any]]:
    """One entry for each robot that is gone, and for each missing axis of the other robots."""
    unwatched, retired = UnwatchedAxes(db, config.fleet.axes), set(config.settings.retired)
    moved = _moved(config, unwatched)
    by_name: dict[str, list[StoredAxis]] = {}
    for axis in unwatched.axes:
        label = f"{axis.robot}/{axis.name}"
        if axis.key not in moved and retired.isdisjoint((axis.robot, label)) and unwatched.has_record(axis):
            by_name.setdefault(label if axis.robot in config.fleet.robots else axis.robot, []).append(axis)
    found = []
    for name, axes in by_name.items():
        labels = [f"{axis.robot}/{axis.name}" for axis in axes]
        alerts = [
            f"{label}/{rule}"
            for axis, label in zip(axes, labels, strict=True)
            for rule in open_rules(unwatched.alerts(axis))
        ]
        found.append(
            {"name": name, "axes": labels, "open_alerts": alerts, "message": _message(name, labels, alerts)}
        )
    return sorted(found, key=lambda entry: not entry["open_alerts"])


def _message(name: str, labels: list[str], alerts: list[str]) -> str:
    having = f"{counted(len(alerts), 'open alert')} ({_some(alerts)})" if alerts else "no open alert"
    return (
        f"{name} is no longer in the configuration. The record of {_some(labels)} is still in the store, "
        f"with {having}. If it was renamed, run `strainwatch service rename {shlex.quote(name)} NEW` with "
        "its new name. If it was removed permanently, list it under `retired` in the configuration."
    )


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if names[_NAMED:] else "")
