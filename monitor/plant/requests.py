"""What people ask for: a maintenance entry, its undoing, or an answer to an alert."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from monitor.base.errors import InputError
from monitor.base.settings import NonNegative, Number, Positive, Settings

Work = Literal["regrease", "oil", "inspect", "replace", "correct", "rebaseline", "freeze", "unfreeze"]
Action = (
    Work | Literal["exclude", "rescale", "keep", "rename", "done", "batch", "undo", "acknowledge", "silence"]
)
Result = Literal["ok", "watch", "replace"]
Factor = Annotated[Number, Field(ge=1e-9, le=1e9)]

LONGEST_SILENCE_H = 366 * 24


class Request(Settings):
    action: Action
    target: str  # ROBOT/AXIS; for an alert, its id or ROBOT/AXIS/RULE
    by: Annotated[str, Field(max_length=100)] = ""
    note: Annotated[str, Field(max_length=2000)] = ""
    when: Positive | None = None  # Unix seconds at which the work was done, if not now
    entry: int | None = None  # the one to undo, if not the latest
    hours: Annotated[NonNegative, Field(le=LONGEST_SILENCE_H)] = 8.0  # of silence; 0 ends one
    # The gear and life exponent in the asker's configuration, which may be newer than the service's.
    gear: tuple[str, float] | None = None
    # The period to exclude or rescale, by the telemetry's clock. It defaults to the whole life of the gear.
    start: Number | None = None
    end: Number | None = None
    impact: Number | None = None  # the time of the one impact to exclude
    torque: Factor = 1.0  # the true value over the counted one
    speed: Factor = 1.0
    new_name: str | None = None
    result: Result = "ok"  # of an inspection
    new_gear: Annotated[str, Field(min_length=1, max_length=100)] | None = None  # if not the configured one
    dry_run: bool = False
    job: Annotated[str, Field(max_length=64)] | None = None  # the scheduled job that is done
    work: tuple["Request", ...] = ()  # of a batch, which records all of these or none


# (fields, what people call them, the actions that take them)
_OPTIONS = (
    (("start", "end"), "from and to", ("exclude", "rescale")),
    (("impact",), "impact", ("exclude",)),
    (("torque", "speed"), "torque and speed", ("rescale",)),
    (("job",), "job", ("done",)),
    (("work",), "work", ("batch",)),
    (("result",), "result", ("inspect",)),
    (("new_gear",), "new_gear", ("replace",)),
    (("new_name",), "new_name", ("rename",)),
    (("dry_run",), "dry_run", ("exclude", "rescale")),
)


def check_options(request: Request) -> None:
    for fields, words, actions in _OPTIONS:
        is_given = any(getattr(request, name) != Request.model_fields[name].default for name in fields)
        if is_given and request.action not in actions:
            raise InputError(
                f"{words}: this applies only to {' and '.join(actions)}, not to {request.action}"
            )
    if request.when is not None and request.action in ("exclude", "rescale", "keep", "rename"):
        raise InputError(f"when: this applies only to work on the gear, not to {request.action}")
    if request.action == "done" and not request.job:
        raise InputError("job: name the scheduled job that is done")
    if request.action == "rescale" and request.torque == request.speed == 1:
        raise InputError(
            "give a factor other than 1 for the torque or the speed. The factor is the true value divided "
            "by the counted value"
        )
    if request.start is not None and request.end is not None and request.start > request.end:
        raise InputError("the period ends before it begins; check from and to")
    if request.impact is not None and (request.start, request.end) != (None, None):
        raise InputError("give either one impact or a period, not both")


def make_request(**given: Any) -> Request:
    try:
        return Request(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, problem['loc'][:1]))}: {problem['msg']}") from None
