"""What the steps after an incident need: the no-load test, and the gears to choose from."""

import time
from typing import Any

import orjson
from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field, StrictFloat

from monitor.friction.no_load import LEAST_S
from monitor.plant.no_load import STEADY_S, TIMEOUT_S, steps
from monitor.web.api import as_json, find_axis
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.pages import Pages
from monitor.web.render_queue import RenderQueue
from monitor.web.schemas import answers


class NoLoadAxis(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, json_schema_extra={"examples": [{"target": "r1/j1"}]}
    )

    target: str = Field(max_length=500, description="ROBOT/AXIS.")


class NoLoadStart(NoLoadAxis):
    normal_a: StrictFloat | None = Field(
        None, gt=0, description="The mean current of a sound gear in this test."
    )
    seconds: StrictFloat = Field(STEADY_S, ge=LEAST_S, le=TIMEOUT_S, description="Steady turning to measure.")


def incident_routes(queue: RenderQueue, pages: Pages) -> APIRouter:
    router, plant = APIRouter(), queue.service.plant

    def answer(label: str, *, finish: bool = False) -> Response:
        if (test := plant.no_load_test(label, time.time(), finish=finish)) is None:
            raise HTTPException(404, f"no no-load test of {label} has been started")
        return Response(orjson.dumps(test, option=orjson.OPT_SERIALIZE_NUMPY), media_type="application/json")

    @router.post("/api/no-load", responses=answers("NoLoadTest"))
    def start_no_load_test(start: NoLoadStart) -> Response:
        """Start a no-load test on the axis's telemetry from now on. It changes no record."""
        plant.start_no_load_test(start.target, start.seconds, start.normal_a, time.time())
        return answer(start.target)

    @router.get("/api/no-load", responses=answers("NoLoadTest"))
    def no_load_test(robot: str, axis: str) -> Response:
        """The progress or the result of the axis's latest test. It is kept for an hour."""
        return answer(find_axis(queue.ranking(), robot, axis).label)

    @router.post("/api/no-load/finish", responses=answers("NoLoadTest"))
    def finish_no_load_test(finish: NoLoadAxis) -> Response:
        """Judge what has been measured so far."""
        return answer(finish.target, finish=True)

    @router.get("/api/gears", responses=answers("Gears"))
    async def gears() -> Response:
        """The codes of the known gears."""
        return await as_json(queue.pages, lambda _: [gear.model for gear in plant.config.catalog.gears()])

    @router.api_route("/no-load", methods=["GET", "HEAD"], include_in_schema=False)
    async def no_load_page(request: Request, robot: str, axis: str) -> Response:
        def view(ranking: FleetRanking) -> dict[str, Any]:
            found = find_axis(ranking, robot, axis)
            buckled = (alert for alert in ranking.alerts_of.get(found.index, ()) if alert.rule == "buckling")
            test = plant.no_load_test(found.label, time.time())
            return {
                "axis": found,
                "steps": steps(found),
                "test": test,
                "may_be_destroyed": next(buckled, None),
            }

        return await pages.page(request, "no_load", view)

    return router
