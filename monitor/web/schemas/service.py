"""The answers about the service itself."""

from monitor.web.schemas.shapes import COUNT, NUMBER, TEXT, Schema, list_of, named, object_of, typed

_DELIVERY = object_of(
    "One destination.",
    name=TEXT,
    depth=typed("integer", "Messages that wait."),
    bytes=typed("integer", "Their size."),
    oldest_age_s=typed("number?"),
    last_error=typed("string?"),
    sent=COUNT,
    set_aside=typed("integer", "Refused for good."),
    thinned=typed("integer", "Health points dropped from a full outbox."),
)

SCHEMAS: dict[str, Schema] = {
    "Status": object_of(
        ready=typed("boolean", "Subscribed to the broker."),
        problem=typed("string?", "Why telemetry is not being counted."),
        started_at=NUMBER,
        instance=typed("string?", "The name of this share of the fleet."),
        cells=list_of(TEXT, "The cells that this instance watches."),
        axes=typed("integer", "How many axes it watches."),
        moves=object_of(
            unfinished=typed("string?", "The move of a cell that is under way, or was interrupted."),
            notes=list_of(TEXT, "The cells for which a move overrules --cell."),
        ),
        broker=typed(
            "object", "The url in use, all its urls, the protocol, warnings, and whether it is embedded."
        ),
        intake=typed("object", "Counts since the start, lag_s and store_problem."),
        connectors=list_of(
            object_of(
                robot=TEXT,
                url=TEXT,
                state=typed("string", "connecting, reading or failing."),
                detail=typed("string?", "What is being read."),
                problem=typed("string?", "Why it is failing, or what is missing while it is reading."),
                samples=NUMBER,
                failures=NUMBER,
                last_sample_at=typed("number?", "When the newest sample was read."),
            ),
            "The robots that this instance reads itself.",
        ),
        connector_queue=typed("object?", "Their frames that wait, disk_bytes, sent, dropped and problem."),
        configuration=object_of(
            "How the configuration in use differs from the file, as that was last read.",
            path=TEXT,
            loaded_at=NUMBER,
            error=typed("string?", "Why the file was not applied."),
            needs_restart=list_of(TEXT, "The changed keys that only a restart applies."),
            unexplained_gears=list_of(TEXT, "The changed gears that wait for a maintenance entry."),
            outdated_gears=list_of(
                TEXT, "The replacements by another model that the file does not have yet."
            ),
        ),
        left_behind=list_of(
            object_of(name=TEXT, axes=list_of(TEXT), open_alerts=list_of(TEXT), message=TEXT),
            "The robots and axes that have a record, and are no longer in the configuration.",
        ),
        unconfigured=list_of(
            object_of(robot=TEXT, axes=list_of(TEXT), last_at=NUMBER, lines=TEXT),
            "The robots and axes that send telemetry and are not configured, with the lines to add.",
        ),
        deliveries=list_of(named("Delivery")),
    ),
    "Delivery": _DELIVERY,
    "Error": object_of(error=typed("string", "The cause, in words.")),
}
