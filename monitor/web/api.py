"""The JSON API, the exports, and what monitoring asks for."""

from collections.abc import AsyncIterator, Callable
from datetime import datetime
from itertools import chain
from typing import Annotated, Any, Literal

import orjson
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import PlainTextResponse, StreamingResponse
from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from monitor.base.errors import InputError
from monitor.config.fleet import Axis, Fleet
from monitor.plant.requests import Result, make_request
from monitor.plant.robot_programs import robot_programs
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.listing import AxisChoice, axis_list
from monitor.web.metrics import Metrics
from monitor.web.plan import JOB_COLUMNS, SPARES_COLUMNS, Plan, PlanChoice
from monitor.web.render_queue import STORE_FAILURES, Lane, RenderQueue
from monitor.web.schemas import answers
from monitor.web.spreadsheet import as_csv
from monitor.web.whole_plant.overview import Overview

_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"
CSV_ANSWER: dict[int | str, dict[str, Any]] = {200: {"description": "A table.", "content": {"text/csv": {}}}}


def unix_seconds(given: object, parse: ValidatorFunctionWrapHandler) -> object:
    try:
        when = parse(given)
    except ValidationError:
        raise ValueError("write Unix seconds, or a time with its zone: 2026-03-01T14:30+01:00") from None
    return when.timestamp() if isinstance(when, datetime) else when


class Action(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"action": "regrease", "target": "r1/j1", "by": "night shift"}]},
    )

    action: Literal[
        "acknowledge",
        "silence",
        "regrease",
        "oil",
        "inspect",
        "replace",
        "rebaseline",
        "freeze",
        "unfreeze",
        "correct",
        "exclude",
        "rescale",
        "keep",
        "rename",
        "done",
        "undo",
    ]
    target: str = Field(
        max_length=500,
        description="ROBOT/AXIS. For an alert: its id, its group, incident:ID, or ROBOT/AXIS/RULE.",
    )
    by: str = Field("", description="Who did it.")
    note: str = Field("", description="Kept with the maintenance entry, or with the alert.")
    when: StrictFloat | AwareDatetime | None = Field(
        None, description="When the work was done, if not now: Unix seconds, or ISO 8601 with a zone."
    )
    entry: StrictInt | None = Field(None, description="The entry to undo, if not the latest.")
    result: Result = Field("ok", description="What an inspection found.")
    new_gear: str | None = Field(None, description="To replace by another model than the configured one.")
    hours: StrictFloat = Field(8.0, description="How long to silence. 0 ends a silence.")
    start: StrictFloat | AwareDatetime | None = Field(
        None, alias="from", description="The start of the period to correct, if not the gear's fitting."
    )
    end: StrictFloat | AwareDatetime | None = Field(None, alias="to", description="Its end, if not now.")
    impact: StrictFloat | AwareDatetime | None = Field(None, description="The time of one impact to exclude.")
    torque: StrictFloat = Field(1.0, description="To rescale: the true torque over the counted one.")
    speed: StrictFloat = Field(1.0, description="To rescale: the true speed over the counted one.")
    new_name: str | None = Field(
        None, max_length=500, description="To rename the target: ROBOT or ROBOT/AXIS."
    )
    job: str | None = Field(None, description="For done: the scheduled job. The target may then be a robot.")
    dry_run: StrictBool = Field(False, description="Only show what an exclusion or a rescale would do.")

    _times = field_validator("when", "start", "end", "impact", mode="wrap")(unix_seconds)


def find_axis(ranking: FleetRanking, robot: str, axis: str) -> Axis:
    """In the ranking's own fleet, since a reload can change an axis's index."""
    try:
        return Fleet(ranking.snapshot.axes).find(f"{robot}/{axis}")
    except InputError as error:
        raise HTTPException(404, str(error)) from None


def fleet_routes(queue: RenderQueue) -> APIRouter:
    router, plant = APIRouter(prefix="/api"), queue.service.plant

    @router.get("/report", responses=answers("Report"))
    async def report() -> Response:
        """Every axis, the alerts that fire, and what was rejected: the same as `status --json`."""
        parts = await queue.exports.serve(FleetRanking.report_json)

        async def body() -> AsyncIterator[bytes]:
            while part := await queue.exports.run(lambda: next(parts, b"")):
                yield part

        return StreamingResponse(body(), media_type="application/json")

    @router.get("/axes", responses=answers("AxisPage"))
    async def axes(choice: Annotated[AxisChoice, Query()]) -> Response:
        """One page of axes, the most urgent first. A page past the end gives the last."""
        return await as_json(queue.pages, lambda ranking: axis_list(ranking, choice))

    @router.get("/axis", responses=answers("AxisDetail"))
    async def axis(robot: str, axis: str) -> Response:
        """All that is on record about one axis. 404 if it is not configured."""
        return await as_json(
            queue.pages,
            lambda ranking: plant.axis_detail(find_axis(ranking, robot, axis).index, ranking.snapshot),
        )

    @router.get("/programs", responses=answers("RobotPrograms"))
    async def programs(robot: str) -> Response:
        """A robot's wear by program, or null if it names none. 404 if the robot is not configured."""

        def wear(ranking: FleetRanking) -> dict[str, Any] | None:
            if all(axis.robot != robot for axis in ranking.snapshot.axes):
                raise HTTPException(404, f"no robot {robot!r} is configured")
            return robot_programs(ranking.snapshot, robot)

        return await as_json(queue.pages, wear)

    @router.get("/alerts", responses=answers("Alerts"))
    async def alerts() -> Response:
        """The alerts that fire, the most severe first."""
        return await as_json(queue.pages, lambda ranking: [*ranking.service_alerts, *ranking.snapshot.firing])

    @router.post("/actions", responses=answers("Outcome"))
    def act(action: Action) -> Response:
        """Answer an alert, record maintenance, correct the past, or undo. It is stored before the answer."""
        outcome = queue.perform(make_request(**dict(action)))
        return Response(orjson.dumps(outcome), media_type="application/json")

    return router


def plan_routes(queue: RenderQueue) -> APIRouter:
    router = APIRouter(prefix="/api")

    @router.get("/plan", responses=answers("Plan"))
    async def plan(choice: Annotated[PlanChoice, Query()]) -> Response:
        """What comes due, the axes that have no date yet, and expected failures by gear model."""
        return await as_json(queue.exports, lambda ranking: Plan(ranking, choice).view())

    @router.get("/plan.csv", response_class=Response, responses=CSV_ANSWER)
    async def plan_csv(choice: Annotated[PlanChoice, Query()]) -> Response:
        """The jobs that come due, and then the axes that have no date yet."""

        def table(ranking: FleetRanking) -> bytes:
            plan = Plan(ranking, choice)
            return as_csv(JOB_COLUMNS, chain(plan.jobs(), plan.undated()))

        return download(await queue.exports.serve(table), "plan")

    @router.get("/spares.csv", response_class=Response, responses=CSV_ANSWER)
    async def spares_csv(choice: Annotated[PlanChoice, Query()]) -> Response:
        """Expected failures and spares by gear model."""
        table = await queue.exports.serve(
            lambda ranking: as_csv(SPARES_COLUMNS, Plan(ranking, choice).spares())
        )
        return download(table, "spares")

    return router


def service_routes(queue: RenderQueue, overview: Overview) -> APIRouter:
    router, figures = APIRouter(), Metrics()

    @router.get("/api/status", responses=answers("Status"))
    def status() -> Response:
        """The service itself: its broker, intake and destinations."""
        return Response(orjson.dumps(queue.status()), media_type="application/json")

    @router.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        """Intake, rejections, lag and outbox depth, for Prometheus."""
        try:
            ranking = queue.ranking()  # not queued: a scrape must not wait behind the pages
        except STORE_FAILURES:
            ranking = None
        plant = overview.for_metrics().ownership if overview.is_configured else None
        return Response(figures.text(queue.status(), ranking, plant), media_type=_PROMETHEUS_TEXT)

    @router.head("/healthz", include_in_schema=False)
    @router.get("/healthz", response_class=PlainTextResponse)
    async def healthz() -> str:
        """200 while the process answers. It needs no login."""
        return "ok\n"

    @router.head("/readyz", include_in_schema=False)
    @router.get("/readyz", response_class=PlainTextResponse, responses={503: {"description": "Not ready."}})
    async def readyz() -> Response:
        """200 while subscribed to the broker, and 503 otherwise. It needs no login."""
        ready = queue.service.status()["ready"]
        return PlainTextResponse("ready\n" if ready else "not ready\n", 200 if ready else 503)

    return router


async def as_json(lane: Lane, work: Callable[[FleetRanking], object]) -> Response:
    body = await lane.serve(lambda ranking: orjson.dumps(work(ranking), option=orjson.OPT_SERIALIZE_NUMPY))
    return Response(body, media_type="application/json")


def download(table: bytes, name: str) -> Response:
    headers = {"content-disposition": f'attachment; filename="strainwatch-{name}.csv"'}
    return Response(table, headers=headers, media_type="text/csv")
