"""The answers about alerts, maintenance entries, the log and the no-load test."""

from monitor.alerts.alert import SEVERITIES
from monitor.web.schemas.shapes import (
    ASSET,
    COUNT,
    NUMBER,
    PLACE,
    TEXT,
    Schema,
    list_of,
    named,
    object_of,
    one_of,
    typed,
)

_ACKNOWLEDGED, _SILENCED = "Set while it is acknowledged.", "Set while it is silenced."
_ALERT = object_of(
    "One period in which one rule is broken. Times are Unix seconds.",
    id=typed("string", "It stays the same until the alert ends."),
    rule=typed("string", "The rule's name."),
    **PLACE,
    asset=ASSET,
    severity=one_of(SEVERITIES, "How serious it is."),
    state=one_of(("firing", "resolved"), "Whether it is open."),
    message=typed("string", "What happened, and what to do."),
    reading=typed("number?", "The worst value so far."),
    limit=typed("number?", "The threshold that it passed."),
    started_at=typed("number", "The time by the telemetry's clock."),
    changed_at=typed("number", "The time by the telemetry's clock."),
    latched=typed("boolean", "It stays on until an inspection or a replacement."),
    group=typed("string?", "The id of the group that announced it."),
    members=list_of(TEXT, "The axes of a group. Its robot and axis are null."),
    acknowledged_by=typed("string?", _ACKNOWLEDGED),
    acknowledged_at=typed("number?", _ACKNOWLEDGED),
    acknowledged_note=typed("string?", _ACKNOWLEDGED),
    silenced_until=typed("number?", _SILENCED),
    silenced_by=typed("string?", _SILENCED),
    silenced_note=typed("string?", _SILENCED),
    raised_at=typed("number", "When it fired, by the service's clock."),
    notified_at=typed("number?", "When it was last announced."),
    escalated=typed("boolean", "It became critical because nobody acknowledged it."),
)
_ENTRY = object_of(
    "A maintenance entry. One that is undone stays on record.",
    entry=typed("integer", "Its number on this axis."),
    kind=TEXT,
    job=typed("string?", "The scheduled job, for the kind done."),
    at=typed("number", "When the work was done, in Unix seconds."),
    t=typed("number", "The same moment by the telemetry's clock."),
    by=TEXT,
    note=TEXT,
    recorded_at=NUMBER,
    undone_at=typed("number?"),
    undone_by=typed("string?"),
    result=one_of(("ok", "watch", "replace", None), "Of an inspection."),
    gear=typed("string?", "The new gear, if a replacement fitted another model."),
    correction=typed(
        "object?",
        "What a correction did: its text, the period really used (from, to), its factors (torque, speed), "
        "the main figures before and after, those as changes in words, and remarks.",
    ),
)
_LOG_ROW = object_of(
    "An incident, another alert, or a maintenance entry.",
    time=typed("number", "When it began or was done, in Unix seconds."),
    kind=one_of(("incident", "alert", "work")),
    what=TEXT,
    cell=typed("string?"),
    robot=typed("string?", "Null for alerts that fired together on several robots."),
    asset=ASSET,
    axes=list_of(TEXT, "As ROBOT/AXIS."),
    severity=one_of((*SEVERITIES, None)),
    state=one_of(("open", "ended", "done", "undone")),
    ended=typed("number?", "When it ended or was undone."),
    result=typed("string?", "Of an inspection."),
    by=typed("string?", "Who did the work, or acknowledged the alert."),
    text=typed("string", "The worst alert's message, or the entry's note."),
    rules=list_of(TEXT),
    id=typed("string", "The first alert's id, or ROBOT/AXIS/ENTRY."),
)
_NO_LOAD_TEST = object_of(
    state=one_of(("listening", "done", "failed")),
    started_at=NUMBER,
    wanted_s=NUMBER,
    steady_s=typed("number", "Steady turning so far."),
    samples=COUNT,
    outcome=typed("object?", "As `no-load-test --json` gives it."),
    text=list_of(TEXT, "The outcome in words."),
    settings=list_of(TEXT, "If no normal is known: the lines that would make this test the normal."),
)

SCHEMAS: dict[str, Schema] = {
    "Alert": _ALERT,
    "Alerts": list_of(named("Alert")),
    "Entry": _ENTRY,
    "Entries": object_of(entries=list_of(named("Entry"), "In the order given, each with its target.")),
    "Outcome": {"oneOf": [named("Entry"), named("Alert")]},
    "Log": object_of(total=COUNT, page=COUNT, size=COUNT, rows=list_of(_LOG_ROW, "The newest first.")),
    "NoLoadTest": _NO_LOAD_TEST,
}
