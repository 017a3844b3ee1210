"""The share of an instance whose version has no `/api/share`, from its status and its report."""

from functools import cache
from typing import Any

import msgspec
from msgspec import Struct

from monitor.alerts.alert import Alert
from monitor.alerts.rules import default_rule_tables
from monitor.web.whole_plant.share import FIGURES, Share, SharedAlert, SharedAxis, counting_problem


class _Intake(Struct):
    store_problem: str | None


class _Status(Struct):
    instance: str | None
    ready: bool
    problem: str | None
    intake: _Intake


class _Report(Struct):
    axes: list[SharedAxis]
    alerts: list[Alert]


@cache
def _figures_type() -> Any:
    """It skips the other keys, which would take many times the memory. A figure that it lacks is unknown."""
    row = msgspec.defstruct("Row", [(name, float | None, None) for name in FIGURES])
    return msgspec.defstruct("Rows", [("axes", list[row])])  # type: ignore[valid-type]


@cache
def _watched_fields() -> dict[str, str]:
    """A report does not say what a rule watches, so a site's own rules call for no job."""
    return {name: table["field"] for name, table in default_rule_tables().items()}


def share_from_report(status_json: bytes, report_json: bytes) -> Share:
    status = msgspec.json.decode(status_json, type=_Status)
    report = msgspec.json.decode(report_json, type=_Report)
    rows = msgspec.json.decode(report_json, type=_figures_type()).axes
    alarm = next((alert.message.rstrip(".") for alert in report.alerts if alert.robot is None), None)
    return Share(
        instance=status.instance,
        problem=counting_problem(msgspec.to_builtins(status), alarm),
        fleet_digest=None,
        axes=report.axes,
        figures={name: [getattr(row, name) for row in rows] for name in FIGURES},
        alerts=[SharedAlert(one, _watched_fields().get(one.rule)) for one in report.alerts if one.robot],
        schedule=[],
    )
