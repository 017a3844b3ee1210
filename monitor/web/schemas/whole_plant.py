"""The answers about the whole plant."""

import msgspec

from monitor.web.fleet_ranking import CONDITIONS
from monitor.web.schemas.shapes import (
    COUNT,
    PLACE,
    TEXT,
    Schema,
    list_of,
    map_of,
    named,
    object_of,
    one_of,
    typed,
)
from monitor.web.whole_plant.share import Share

_COMPLETENESS = {
    "complete": typed("boolean", "Whether every instance is in order, and exactly one watches each axis."),
    "problems": list_of(TEXT, "The reasons why it is not complete."),
}
_INSTANCE = object_of(
    name=TEXT,
    state=one_of(("ok", "doubtful", "missing"), "No axis of a doubtful instance counts as in order."),
    problem=typed("string?"),
    read_at=typed("number?", "When its figures were read."),
    cells=list_of(TEXT),
    axes=typed("integer?"),
)
_AXIS = object_of(
    "It also has the keys of a RankedAxis that the fleet page shows.",
    **PLACE,
    condition=one_of(CONDITIONS),
    alerts=list_of(named("Alert"), "Those that fire, on any instance that has this axis."),
    instance=typed("string?", "The instance that the figures come from."),
    doubt=typed("string?", "Why the axis is missing, or its figures are doubtful."),
)
_SHARE = msgspec.json.schema_components([Share], ref_template="#/components/schemas/{name}")[1]

SCHEMAS: dict[str, Schema] = {
    "Plant": object_of(
        **_COMPLETENESS,
        instances=list_of(_INSTANCE),
        counts=map_of(COUNT, "Axes by condition. A silent or missing axis that is also worse counts twice."),
    ),
    "PlantAxes": object_of(**_COMPLETENESS, total=COUNT, page=COUNT, size=COUNT, axes=list_of(_AXIS)),
    "PlantPlan": {"allOf": [object_of(**_COMPLETENESS), named("Plan")]},
    **{name: schema for name, schema in _SHARE.items() if name != "Alert"},
}
