"""The routes put together, and what errors become."""

from copy import deepcopy
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from monitor.base.errors import InputError
from monitor.web import api
from monitor.web.guard import PROBES, Guard
from monitor.web.incident_routes import incident_routes
from monitor.web.log_routes import log_routes
from monitor.web.move_routes import move_routes
from monitor.web.pages import Pages
from monitor.web.planning_api import planning_routes
from monitor.web.render_queue import STORE_FAILURES, RenderQueue
from monitor.web.schemas import SCHEMAS
from monitor.web.whole_plant.overview import Overview
from monitor.web.whole_plant.routes import plant_api, plant_pages

_DESCRIPTION = (
    "Wear of the strain-wave gears in a fleet of robots. Units are in the names. Fractions run from 0 and "
    "may pass 1. What is unknown is null. A POST needs the header Content-Type: application/json."
)


def make_app(queue: RenderQueue, overview: Overview, banner: str | None) -> ASGIApp:
    settings, pages = queue.service.plant.config.settings.http, Pages(queue, banner)
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="strainwatch",
        version=version("strainwatch"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    for router in (
        api.fleet_routes(queue),
        api.plan_routes(queue),
        planning_routes(queue),
        plant_api(queue, overview),
        api.service_routes(queue, overview),
        pages.router,
        plant_pages(queue, overview, pages),
    ):
        app.include_router(router)
    app.include_router(log_routes(queue, pages))
    app.include_router(incident_routes(queue, pages))
    app.include_router(move_routes(lambda: queue.service.moves))
    # Made when it is first asked for, so that the service starts sooner.
    describe = partial(_description, app, needs_login=settings.has_password)
    app.openapi = cache(describe)  # type: ignore[method-assign]

    async def explain(request: Request, error: Exception) -> Response:
        status, message = _in_words(error)
        message = message.encode(errors="replace").decode()
        if "text/html" in request.headers.get("accept", "") and not request.url.path.startswith("/api/"):
            return await run_in_threadpool(pages.error, request, status, message)
        headers = error.headers if isinstance(error, HTTPException) else None
        return Response(orjson.dumps({"error": message}), status, headers, "application/json")

    for kind in (InputError, RequestValidationError, HTTPException, *STORE_FAILURES):
        app.add_exception_handler(kind, explain)
    return Guard(app, settings)


def _in_words(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        problem = error.errors()[0]
        if problem["type"] == "json_invalid":
            return 400, f"the body is not JSON: {problem['ctx']['error']}"
        place = problem["loc"][:2][-1]
        return 400, f"{str(place)[:100]}: {problem['msg'].removeprefix('Value error, ')}"
    return 400 if isinstance(error, InputError) else 503, str(error)


def _description(app: FastAPI, *, needs_login: bool) -> dict[str, Any]:
    document = deepcopy(FastAPI.openapi(app))
    components = document["components"]
    bodies = {name: one for name, one in components["schemas"].items() if "ValidationError" not in name}
    components["schemas"] = bodies | SCHEMAS
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)  # bad input is answered with 400
            if needs_login and path not in PROBES:
                operation["security"] = [{"basic": []}]
                components["securitySchemes"] = {"basic": {"type": "http", "scheme": "basic"}}
    return document
