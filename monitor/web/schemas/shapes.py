"""The parts from which the schemas are built."""

from typing import Any

Schema = dict[str, Any]


def typed(kind: str, meaning: str = "") -> Schema:
    """A kind that ends in ? may be null."""
    schema: Schema = {"type": [kind[:-1], "null"] if kind.endswith("?") else kind}
    return schema | ({"description": meaning} if meaning else {})


def one_of(values: tuple[str | None, ...], meaning: str = "") -> Schema:
    return typed("string?" if None in values else "string", meaning) | {"enum": list(values)}


def named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def list_of(items: Schema, meaning: str = "") -> Schema:
    return typed("array", meaning) | {"items": items}


def map_of(values: Schema, meaning: str) -> Schema:
    return typed("object", meaning) | {"additionalProperties": values}


def object_of(meaning: str = "", /, **properties: Schema) -> Schema:
    return typed("object", meaning) | {"properties": properties, "required": list(properties)}


TEXT, COUNT, NUMBER = typed("string"), typed("integer"), typed("number")
GEAR = {
    "gear": typed("string?", "The gear's code, if one is known."),
    "gear_basis": one_of(("stated", "assumed", None), "Where the gear comes from."),
}
ASSET = typed("string?", "The robot's asset number.")
NAME, NAME_IF_ANY = (typed(kind, "The name in the configuration.") for kind in ("string", "string?"))
PLACE = {"cell": NAME_IF_ANY, "robot": NAME, "axis": NAME, **GEAR}
FRESHNESS = one_of(("live", "stale", "none", "recorded"), "Whether telemetry is coming.")
