"""The log and the weekly summary: their pages, their JSON and their CSV."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from monitor.web.api import CSV_ANSWER, as_json, download
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.listing import Choice, Page, page_of
from monitor.web.log import LOG_COLUMNS, LogChoice, for_csv
from monitor.web.pages import Pages
from monitor.web.render_queue import RenderQueue
from monitor.web.schemas import answers
from monitor.web.spreadsheet import as_csv
from monitor.web.weekly import WEEK_S, week_until


class WeekChoice(Choice):
    back: int = Field(0, ge=0, le=520)  # weeks


def log_routes(queue: RenderQueue, pages: Pages) -> APIRouter:
    router, plant = APIRouter(), queue.service.plant

    def paged(ranking: FleetRanking, choice: LogChoice) -> Page[dict[str, Any]]:
        return page_of(choice.rows(plant, ranking), choice)

    @router.get("/api/log", responses=answers("Log"))
    async def log(choice: Annotated[LogChoice, Query()]) -> Response:
        """One page of the fleet's incidents, other alerts and work done, the newest first."""

        def listed(ranking: FleetRanking) -> dict[str, Any]:
            page = paged(ranking, choice)
            return {"total": page.total, "page": page.number, "size": page.size, "rows": page.rows}

        return await as_json(queue.pages, listed)

    @router.get("/api/log.csv", response_class=Response, responses=CSV_ANSWER)
    async def log_csv(choice: Annotated[LogChoice, Query()]) -> Response:
        """Every row of the log in the period, with times in UTC."""
        table = await queue.exports.serve(
            lambda ranking: as_csv(LOG_COLUMNS, map(for_csv, choice.rows(plant, ranking)))
        )
        return download(table, "log")

    @router.api_route("/log", methods=["GET", "HEAD"], include_in_schema=False)
    async def log_page(request: Request, choice: Annotated[LogChoice, Query()]) -> Response:
        return await pages.page(
            request, "log", lambda ranking: {"choice": choice, "page": paged(ranking, choice)}
        )

    @router.api_route("/summary", methods=["GET", "HEAD"], include_in_schema=False)
    async def summary_page(request: Request, choice: Annotated[WeekChoice, Query()]) -> Response:
        def view(ranking: FleetRanking) -> dict[str, Any]:
            end = ranking.snapshot.taken_at - choice.back * WEEK_S
            return {"choice": choice, "week": week_until(plant, ranking, choice.chosen(ranking), end)}

        return await pages.page(request, "summary", view)

    return router
