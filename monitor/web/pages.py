"""The pages of the running service."""

import shlex
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from monitor.config.load import Config
from monitor.web.api import find_axis
from monitor.web.comparison import comparison_view, robot_view
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.guard import is_read_only
from monitor.web.listing import FleetChoice, PagedChoice, alert_page, fleet_view
from monitor.web.log import EndedLately
from monitor.web.plan import Plan, PlanPageChoice
from monitor.web.planning_api import MOST_AT_ONCE
from monitor.web.render_queue import RenderQueue
from monitor.web.service_problems import service_problems
from monitor.web.shutdown import ShutdownChoice, shutdown_view
from monitor.web.views import SCRIPTS, STYLES, asset, axis_link, axis_view, render

PLAN_ROWS = 500  # the screen shows the first hundred, and paper all of them
RECENT_REJECTION_S = 600.0
_ASSETS = (*STYLES, *SCRIPTS, "live.js", "shutdown.js", "icon.svg")
_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Pages:
    def __init__(self, queue: RenderQueue, banner: str | None) -> None:
        self._queue, self._banner, self._plant = queue, banner, queue.service.plant
        self._ended_lately = EndedLately(self._plant)
        self.router = APIRouter(include_in_schema=False)
        routes: dict[str, Callable[..., Any]] = {
            "/": self._fleet,
            "/axis": self._axis,
            "/alerts": self._alerts,
            "/plan": self._plan,
            "/shutdown": self._shutdown,
            "/robot": self._robot,
            "/compare": self._compare,
            "/system": self._system,
            "/docs": self._docs,
            "/static/{name:path}": _static,
        }
        for path, answer in routes.items():
            self.router.add_api_route(path, answer, methods=["GET", "HEAD"], response_model=None)

    async def _fleet(self, request: Request, choice: Annotated[FleetChoice, Query()]) -> Response:
        def view(ranking: FleetRanking) -> dict[str, Any]:
            since = ranking.snapshot.taken_at - RECENT_REJECTION_S
            rejections = [item for item in ranking.snapshot.rejections if item["reason"] != "duplicate"]
            return fleet_view(ranking, choice) | {
                "first_steps": _first_steps(self._plant.config)
                if ranking.snapshot.axes and (ranking.freshness == "none").all()
                else None,
                "recently_rejected": [item for item in rejections if (item["at"] or 0.0) > since],
            }

        return await self.page(request, "fleet", view)

    async def _axis(self, request: Request, robot: str, axis: str) -> Response:
        def view(ranking: FleetRanking) -> dict[str, Any]:
            found = find_axis(ranking, robot, axis)
            return {"axis": axis_view(ranking, found, self._plant.axis_detail(found.index, ranking.snapshot))}

        return await self.page(request, "axis", view)

    async def _alerts(self, request: Request, choice: Annotated[PagedChoice, Query()]) -> Response:
        return await self.page(
            request, "alerts", lambda ranking: {"choice": choice, "page": alert_page(ranking, choice)}
        )

    async def _plan(self, request: Request, choice: Annotated[PlanPageChoice, Query()]) -> Response:
        most = None if choice.all else PLAN_ROWS
        return await self.page(
            request,
            "plan",
            lambda ranking: {"choice": choice, "plan": Plan(ranking, choice).view(most)},
            is_long=choice.all,
        )

    async def _shutdown(self, request: Request, choice: Annotated[ShutdownChoice, Query()]) -> Response:
        def view(ranking: FleetRanking) -> dict[str, Any]:
            problem = choice.problem(now := ranking.snapshot.taken_at)
            return {
                "choice": choice,
                "dates": choice.dates(now),
                "problem": problem,
                "shutdown": None if problem else shutdown_view(ranking, choice),
                "most_at_once": MOST_AT_ONCE,
            }

        return await self.page(request, "shutdown", view, is_long=True)

    async def _robot(self, request: Request, robot: str) -> Response:
        def view(ranking: FleetRanking) -> dict[str, Any]:
            if robot not in ranking.fleet.robots.names:
                raise HTTPException(404, f"no robot {robot[:200]!r} is configured")
            detail_of = partial(self._plant.axis_detail, snapshot=ranking.snapshot)
            with self._plant.lock:  # once, or each axis would wait for another commit
                return {
                    "robot": robot_view(ranking, robot, detail_of),
                    "stops": self._plant.robot_stops(robot),
                }

        return await self.page(request, "robot", view)

    async def _compare(self, request: Request, robot: str, axis: str, others: str | None = None) -> Response:
        def view(ranking: FleetRanking) -> dict[str, Any]:
            detail_of = partial(self._plant.axis_detail, snapshot=ranking.snapshot)
            found = find_axis(ranking, robot, axis)
            with self._plant.lock:  # once, or each axis would wait for another commit
                return {"comparison": comparison_view(ranking, found, others, detail_of)}

        return await self.page(request, "compare", view)

    async def _system(self, request: Request) -> Response:
        return await self.page(request, "system", lambda _: {})

    async def _docs(self, request: Request) -> Response:
        return await self.page(request, "docs", lambda _: {"api": request.app.openapi()})

    async def page(
        self,
        request: Request,
        name: str,
        view: Callable[[FleetRanking], dict[str, Any]],
        *,
        is_long: bool = False,
    ) -> Response:
        """A page that `is_long` has no limit on its rows."""

        def work(ranking: FleetRanking) -> str:
            return render(f"pages/{name}.html", **self.frame(request, name), ranking=ranking, **view(ranking))

        return HTMLResponse(await (self._queue.exports if is_long else self._queue.pages).serve(work))

    def error(self, request: Request, status: int, message: str) -> Response:
        frame = self.frame(request, "error")
        return HTMLResponse(render("pages/error.html", **frame, ranking=None, message=message), status)

    def frame(self, request: Request, name: str) -> dict[str, Any]:
        def link(path: str = "", **changes: object) -> str:
            """This page's address with some choices changed. Relative, so that it works behind a proxy."""
            query = {**request.query_params, "page": "", **changes}
            return f"{path}?{urlencode({key: value for key, value in query.items() if value != ''})}"

        status = self._queue.status()
        return {
            "live": True,
            "here": name,
            "root": "../" * (request.url.path.count("/") - 1),
            "banner": self._banner,
            "status": status,
            "has_instances": bool(self._plant.config.settings.instances),
            "read_only": is_read_only(request.scope),
            "ended_lately": self._ended_lately,
            "service_problems": service_problems(status),
            "link": link,
            "axis_link": axis_link,
        }


async def _static(name: str) -> Response:
    if name not in _ASSETS:
        raise HTTPException(404)
    headers = {"cache-control": "private, max-age=31536000, immutable"}
    return Response(asset(name), headers=headers, media_type=_MEDIA_TYPES[name.rpartition(".")[2]])


def _first_steps(config: Config) -> dict[str, str]:
    axis, broker = config.fleet.axes[0], config.broker
    host, port = broker.address
    topic = f"telemetry/{axis.label}"
    options = ["-h", host, "-p", str(port), "-q", "1"]
    options += ["--cafile", "CA_FILE"] if broker.tls else []
    options += ["-u", "USER", "-P", "PASSWORD"] if broker.username else []
    # At standstill and with no load, so that trying it adds no wear to a real gear's ledger.
    message = '"{\\"t\\": $(date +%s), \\"torque\\": 0, \\"speed\\": 0}"'
    return {
        "topic": topic,
        "publish": f"mosquitto_pub {shlex.join([*options, '-t', topic])} -m {message}",
        "config": shlex.quote(config.path.name),
    }
