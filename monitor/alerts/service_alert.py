"""Alerts about the service itself. They name no robot, and are always critical."""

from monitor.alerts.alert import Alert, alert_id

STORE, BROKER, CRASHED, STALLED, MOVE = RULES = (
    "service_store",
    "service_broker",
    "service_crashed",
    "service_stalled",
    "service_move",
)
MEANINGS = {
    STORE: "The store cannot be opened or written.",
    BROKER: "The service is not subscribed to the broker.",
    CRASHED: "A part of the service has died, and the service exits.",
    STALLED: "The service has stopped working.",
    MOVE: "The move of a cell was interrupted, so it may not be watched. Run `move-cell` again.",
}


def service_alert(rule: str, message: str, now: float) -> Alert:
    return Alert(
        id=alert_id(rule, now),
        rule=rule,
        cell=None,
        robot=None,
        axis=None,
        gear=None,
        severity="critical",
        state="firing",
        message=message,
        reading=None,
        limit=None,
        started_at=now,
        changed_at=now,
        raised_at=now,
        notified_at=now,
    )
