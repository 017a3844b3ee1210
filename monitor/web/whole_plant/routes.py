"""The pages, the API and the exports of the whole plant."""

import time
from collections.abc import Callable
from dataclasses import asdict
from itertools import chain
from typing import Annotated, Any, TypeVar

import msgspec
import orjson
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from monitor.web.api import CSV_ANSWER, download
from monitor.web.calendar_feed import as_calendar
from monitor.web.listing import AxisChoice, FleetChoice, axis_list, fleet_view
from monitor.web.pages import PLAN_ROWS, Pages
from monitor.web.plan import JOB_COLUMNS, SPARES_COLUMNS, PlanChoice, PlanPageChoice
from monitor.web.planning_api import CALENDAR_ANSWER, calendar_download
from monitor.web.render_queue import Lane, RenderQueue
from monitor.web.schemas import answers
from monitor.web.spreadsheet import as_csv
from monitor.web.views import axis_link, render, robot_link
from monitor.web.whole_plant.overview import Overview, Picture
from monitor.web.whole_plant.ranking import PlantPlan

T = TypeVar("T")

_JOB_COLUMNS = (*JOB_COLUMNS, "instance")
_SPARES_COLUMNS = (*SPARES_COLUMNS, "remark")


class _Serving:
    def __init__(self, queue: RenderQueue, overview: Overview) -> None:
        self._queue, self._overview = queue, overview

    async def _serve(self, lane: Lane, read: Callable[[], Picture], work: Callable[[Picture], T]) -> T:
        """The wait for the other instances holds up neither the render queue nor the plant."""
        if not self._overview.is_configured:
            raise HTTPException(
                404, "the configuration lists no [instances], so the fleet page shows the whole plant"
            )
        picture = await run_in_threadpool(read)
        return await lane.run(lambda: work(picture))

    async def page(self, work: Callable[[Picture], str], *, is_long: bool = False) -> Response:
        lane = self._queue.exports if is_long else self._queue.pages
        return HTMLResponse(await self._serve(lane, self._overview.for_page, work))

    async def json(self, work: Callable[[Picture], dict[str, Any]], *, is_long: bool = False) -> Response:
        lane = self._queue.exports if is_long else self._queue.pages
        body = await self._serve(
            lane, self._overview.for_page, lambda picture: orjson.dumps(picture.summary | work(picture))
        )
        return Response(body, media_type="application/json")

    async def export(self, work: Callable[[Picture], bytes]) -> bytes:
        return await self._serve(self._queue.exports, self._overview.for_export, work)


def plant_pages(queue: RenderQueue, overview: Overview, pages: Pages) -> APIRouter:
    router, serving = APIRouter(include_in_schema=False), _Serving(queue, overview)

    @router.api_route("/plant", methods=["GET", "HEAD"])
    async def fleet(request: Request, choice: Annotated[FleetChoice, Query()]) -> Response:
        def page(picture: Picture) -> str:
            view = fleet_view(picture.ranking, choice)
            return render("pages/plant.html", **pages.frame(request, "plant") | _context(picture) | view)

        return await serving.page(page)

    @router.api_route("/plant-plan", methods=["GET", "HEAD"])
    async def plan(request: Request, choice: Annotated[PlanPageChoice, Query()]) -> Response:
        def page(picture: Picture) -> str:
            view = {
                "choice": choice,
                "plan": PlantPlan(picture.ranking, choice).view(None if choice.all else PLAN_ROWS),
            }
            return render("pages/plan.html", **pages.frame(request, "plant-plan") | _context(picture) | view)

        return await serving.page(page, is_long=choice.all)

    return router


def _context(picture: Picture) -> dict[str, Any]:
    ranking = picture.ranking

    def at_owner(path: str, robot: str, axis: str | None = None) -> str | None:
        owner = ranking.source_of(ranking.axis_for(robot, axis))["instance"]
        return None if owner is None else picture.urls[owner] + path

    return {
        "plant_wide": True,
        "incomplete": bool(picture.ownership.problems),
        "picture": picture,
        "now": time.time(),
        "ranking": ranking,
        "axis_link": lambda robot, axis: at_owner(axis_link(robot, axis), robot, axis),
        "robot_link": lambda robot: at_owner(robot_link(robot), robot),
    }


def plant_api(queue: RenderQueue, overview: Overview) -> APIRouter:
    router, serving = APIRouter(prefix="/api"), _Serving(queue, overview)

    @router.get("/share", responses=answers("Share"))
    def share() -> Response:
        """This instance's part of the plant, as the other instances read it."""
        return Response(msgspec.json.encode(overview.share()), media_type="application/json")

    @router.get("/plant", responses=answers("Plant"))
    async def plant() -> Response:
        """The state of each instance, and the number of axes in each condition. 404 with no [instances]."""
        return await serving.json(
            lambda picture: {
                "instances": [asdict(instance) for instance in picture.ownership.instances],
                "counts": picture.ranking.counts,
            }
        )

    @router.get("/plant/axes", responses=answers("PlantAxes"))
    async def plant_axes(choice: Annotated[AxisChoice, Query()]) -> Response:
        """One page of the axes of all instances, the most urgent first."""
        return await serving.json(lambda picture: axis_list(picture.ranking, choice))

    @router.get("/plant/plan", responses=answers("PlantPlan"))
    async def plant_plan(choice: Annotated[PlanChoice, Query()]) -> Response:
        """The plan of all instances. Each job also has its instance, and any doubt about it."""
        return await serving.json(lambda picture: PlantPlan(picture.ranking, choice).view(), is_long=True)

    @router.get("/plant/plan.csv", response_class=Response, responses=CSV_ANSWER)
    async def plant_plan_csv(choice: Annotated[PlanChoice, Query()]) -> Response:
        """The jobs of all instances. If the plan is incomplete, its first rows say why."""

        def table(picture: Picture) -> bytes:
            plan = PlantPlan(picture.ranking, choice)
            warnings = _warning_rows(picture, _JOB_COLUMNS, budget="missing", job="This plan is incomplete")
            return as_csv(_JOB_COLUMNS, chain(warnings, plan.jobs(), plan.undated()))

        return download(await serving.export(table), "plant-plan")

    @router.get("/plant/spares.csv", response_class=Response, responses=CSV_ANSWER)
    async def plant_spares_csv(choice: Annotated[PlanChoice, Query()]) -> Response:
        """Expected failures and spares of all instances. If they are incomplete, the first rows say why."""

        def table(picture: Picture) -> bytes:
            spares = [row | {"remark": None} for row in PlantPlan(picture.ranking, choice).spares()]
            warnings = _warning_rows(picture, _SPARES_COLUMNS, gear="This list is incomplete")
            return as_csv(_SPARES_COLUMNS, warnings + spares)

        return download(await serving.export(table), "plant-spares")

    @router.get("/plant/plan.ics", response_class=Response, responses=CALENDAR_ANSWER)
    async def plant_plan_ics(choice: Annotated[PlanChoice, Query()]) -> Response:
        """The jobs of all instances as an iCalendar feed. If it is incomplete, an event today says why."""

        def feed(picture: Picture) -> bytes:
            plan, name = PlantPlan(picture.ranking, choice), f"whole plant\n{choice!r}"
            return as_calendar(
                plan.jobs(), plan.undated_count, picture.taken_at, name, picture.ownership.problems
            )

        return calendar_download(await serving.export(feed), "plant-plan")

    return router


def _warning_rows(picture: Picture, columns: tuple[str, ...], **cells: str) -> list[dict[str, Any]]:
    return [dict.fromkeys(columns) | cells | {"remark": problem} for problem in picture.ownership.problems]
