"""The API for a shutdown, the calendar feed, and recording many jobs at once."""

from typing import Annotated, Any, Literal

import orjson
from fastapi import APIRouter, Query, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StrictFloat, StrictInt, field_validator

from monitor.plant.requests import make_request
from monitor.web.api import CSV_ANSWER, as_json, download, unix_seconds
from monitor.web.calendar_feed import as_calendar
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.plan import Plan, PlanChoice
from monitor.web.render_queue import RenderQueue
from monitor.web.schemas import answers
from monitor.web.shutdown import ORDER_COLUMNS, SHUTDOWN_COLUMNS, ShutdownChoice, shutdown_view
from monitor.web.spreadsheet import as_csv

MOST_AT_ONCE = 600  # no telemetry is counted while they are recorded
CALENDAR_ANSWER: dict[int | str, dict[str, Any]] = {
    200: {"description": "A calendar.", "content": {"text/calendar": {}}}
}


class WorkItem(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: Literal["regrease", "oil", "replace", "done", "undo"]
    target: str = Field(max_length=500, description="ROBOT/AXIS, or ROBOT for a whole robot's scheduled job.")
    job: str | None = Field(None, description="For done: the scheduled job's name.")
    entry: StrictInt | None = Field(None, description="For undo: the entry, if not the latest.")


class Work(BaseModel):
    model_config = ConfigDict(extra="forbid")

    work: list[WorkItem] = Field(min_length=1, max_length=MOST_AT_ONCE, description="Recorded in this order.")
    by: str = Field("", description="Who did it.")
    note: str = Field("", description="Kept with each entry.")
    when: StrictFloat | AwareDatetime | None = Field(
        None, description="When the work was done, if not now: Unix seconds, or ISO 8601 with a zone."
    )

    _when = field_validator("when", mode="wrap")(unix_seconds)


def calendar_download(feed: bytes, name: str) -> Response:
    headers = {"content-disposition": f'attachment; filename="strainwatch-{name}.ics"'}
    return Response(feed, headers=headers, media_type="text/calendar")


def planning_routes(queue: RenderQueue) -> APIRouter:
    router = APIRouter(prefix="/api")

    @router.get("/plan.ics", response_class=Response, responses=CALENDAR_ANSWER)
    async def plan_ics(choice: Annotated[PlanChoice, Query()]) -> Response:
        """The jobs that come due, as an iCalendar feed. A job keeps its UID when its date moves."""

        def feed(ranking: FleetRanking) -> bytes:
            plan, name = Plan(ranking, choice), f"{queue.service.plant.config.instance}\n{choice!r}"
            return as_calendar(plan.jobs(), plan.undated_count, ranking.snapshot.taken_at, name)

        return calendar_download(await queue.exports.serve(feed), "plan")

    @router.get("/shutdown", responses=answers("Shutdown"))
    async def shutdown(choice: Annotated[ShutdownChoice, Query()]) -> Response:
        """The jobs that come due before the next shutdown, by robot, and what to order for them."""
        return await as_json(queue.exports, lambda ranking: shutdown_view(ranking, choice))

    @router.get("/shutdown.csv", response_class=Response, responses=CSV_ANSWER)
    async def shutdown_csv(choice: Annotated[ShutdownChoice, Query()]) -> Response:
        """A shutdown's jobs, and then those that have no date yet."""

        def table(ranking: FleetRanking) -> bytes:
            view = shutdown_view(ranking, choice)
            undated = [dict.fromkeys(SHUTDOWN_COLUMNS) | job for job in view["undated"]]
            return as_csv(
                SHUTDOWN_COLUMNS, [job for robot in view["robots"] for job in robot["jobs"]] + undated
            )

        return download(await queue.exports.serve(table), "shutdown")

    @router.get("/order.csv", response_class=Response, responses=CSV_ANSWER)
    async def order_csv(choice: Annotated[ShutdownChoice, Query()]) -> Response:
        """The gears and lubricants to order for a shutdown."""
        table = await queue.exports.serve(
            lambda ranking: as_csv(ORDER_COLUMNS, shutdown_view(ranking, choice)["order"])
        )
        return download(table, "order")

    @router.post("/work", responses=answers("Entries"))
    def record_work(work: Work) -> Response:
        """Record many jobs at once, or undo many entries. If one is refused, none is recorded."""
        shared = {"by": work.by, "note": work.note, "when": work.when}
        requests = [make_request(**dict(item), **shared) for item in work.work]
        outcome = queue.perform(make_request(action="batch", target="", work=requests))
        return Response(orjson.dumps(outcome), media_type="application/json")

    return router
