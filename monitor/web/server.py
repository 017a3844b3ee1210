"""The HTTP server."""

import socket
from typing import Any, Protocol

import orjson
import uvicorn
from fastapi import FastAPI, Response

from monitor.plant.plant import Plant


class Running(Protocol):
    """What the pages need of the service."""

    plant: Plant

    def status(self) -> dict[str, Any]: ...

    def deliveries(self) -> list[dict[str, Any]]: ...


class WebServer:
    def __init__(self, port: socket.socket, service: Running, *, banner: str | None = None) -> None:
        app = FastAPI()
        app.get("/api/report")(
            lambda: Response(orjson.dumps(service.plant.report()), media_type="application/json")
        )
        app.get("/api/status")(lambda: service.status() | {"deliveries": service.deliveries()})
        app.get("/healthz")(lambda: "ok")
        app.get("/readyz")(lambda: Response(status_code=200 if service.status()["ready"] else 503))
        self._port = port
        self._server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
        self.url = "http://{}:{}".format(*port.getsockname())

    def run(self) -> None:
        self._server.run([self._port])

    def stop(self) -> None:
        self._server.should_exit = True
