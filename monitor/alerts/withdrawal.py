"""The alerts of an axis that leaves the configuration end, and fire again on its return."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from monitor.alerts.alert import UNACKNOWLEDGED, Notice, alert_id
from monitor.alerts.rule_state import RuleState
from monitor.alerts.rules import Rule

_WHY = "The axis is no longer in the configuration, so it is no longer monitored. The alert was: "


def withdraw(dumped: dict[str, Any], now: float) -> list[Notice]:
    """Changes an axis's saved alerts in place, and gives the notices of their end."""
    notices = []
    for name, saved in dumped["cases"].items():
        state = RuleState.load(saved)
        if (alert := state.alert) is None or state.withdrawn:
            continue
        ended = replace(state, alert=replace(alert, message=_WHY + alert.message))
        notices.append(ended.resolve(alert.changed_at, now))
        # Receivers have seen this id end, so it comes back under a new one.
        state.amend(id=alert_id(alert.id, "returned"), group=None, notified_at=None, **UNACKNOWLEDGED)
        dumped["cases"][name] = replace(state, announced=None, notices=0, withdrawn=True).dump()
    return notices


def fire_again(state: RuleState, rule: Rule, names: Mapping[str, Any], now: float) -> Iterator[Notice]:
    """`names` are those of the axis now, which may have been renamed."""
    if state.withdrawn:
        state.withdrawn = False
        state.amend(raised_at=now, **names)
        yield state.change_notice("fired", rule, now)


def open_rules(dumped: Mapping[str, Any] | None) -> list[str]:
    return [name for name, saved in dumped["cases"].items() if saved["alert"]] if dumped else []
