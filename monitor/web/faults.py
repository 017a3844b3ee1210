"""The job that an axis's critical alerts call for. No forecast covers it, so it is due now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from monitor.alerts.alert import Alert
from monitor.alerts.rules import Rule
from monitor.figures.fields import EVENTS, FRICTION

# (the job, the entry that records it, whether the gear may be damaged). The first that applies counts.
_REPLACE = "Replace gear", "replace", True
_RESEAT = "Reseat or replace gear", "replace", True
_INSPECT = "Inspect gear, and replace if damaged", "inspect", True
_RELIEVE = "Remove the cause, and check the gear", "inspect", True
_MEND_TELEMETRY = "Repair the telemetry", None, False
_BY_RANK: tuple[tuple[str, str | None, bool], ...] = (_REPLACE, _RESEAT, _INSPECT, _RELIEVE, _MEND_TELEMETRY)
_OF_TELEMETRY = (*EVENTS, "telemetry_problems", "stuck_s", "temperature_lost", "poor_coverage", "coverage")


@dataclass(frozen=True, slots=True)
class FaultJob:
    job: str
    work: str | None
    needs_spare: bool
    rules: tuple[str, ...]  # of the alerts behind it


def is_foreseen(rule: Rule | None) -> bool:
    """Whether the rule only tells of a budget, or of silence."""
    return rule is not None and (rule.field.endswith("_consumed") or rule.field == "silent_s")


def fault_job(alerts: Sequence[Alert], rules: Mapping[str, Rule]) -> FaultJob | None:
    remedies = {}
    for alert in alerts:
        rule = rules.get(alert.rule)
        if alert.severity == "critical" and rule and not is_foreseen(rule) and rule.field != "overdue_jobs":
            remedies[alert.rule] = _BY_RANK.index(_remedy(rule))
    if not remedies:
        return None
    job, work, needs_spare = _BY_RANK[min(remedies.values())]
    return FaultJob(job, work, needs_spare, tuple(sorted(remedies, key=remedies.__getitem__)))


def _remedy(rule: Rule) -> tuple[str, str | None, bool]:
    if rule.field == "inspection_level":
        return _REPLACE
    if rule.field == "dedoidal_level":
        return _RESEAT
    if rule.field in _OF_TELEMETRY:
        return _MEND_TELEMETRY
    return _INSPECT if rule.latch or rule.field in FRICTION else _RELIEVE
