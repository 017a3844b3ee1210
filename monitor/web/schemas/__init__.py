"""The shapes of the API's answers, as JSON Schema. The answers are plain data, made without models."""

from typing import Any

from monitor.web.schemas import events, fleet, planning, service, whole_plant
from monitor.web.schemas.shapes import Schema, named

SCHEMAS: dict[str, Schema] = (
    fleet.SCHEMAS | events.SCHEMAS | planning.SCHEMAS | service.SCHEMAS | whole_plant.SCHEMAS
)


def answers(name: str) -> dict[int | str, dict[str, Any]]:
    """An operation's responses: this schema, or an error."""
    meanings: dict[int | str, tuple[str, str]] = {
        200: ("Done.", name),
        "4XX": ("Refused, and nothing was changed. 400 is for bad input.", "Error"),
        503: ("The store is failing.", "Error"),
    }
    return {
        status: {"description": meaning, "content": {"application/json": {"schema": named(schema)}}}
        for status, (meaning, schema) in meanings.items()
    }
