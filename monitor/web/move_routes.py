"""The steps of `strainwatch move-cell`. They are for that command alone, so the API's document omits them."""

import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Protocol, TypeVar

import msgspec
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from monitor.base.errors import InputError
from monitor.store.moves import Move

T = TypeVar("T")


class MoveSteps(Protocol):
    def state(self) -> dict[str, Any]: ...

    def begin(self, cell: str, target: str, number: int) -> Move: ...

    def expect(self, move: Move) -> None: ...

    def release(
        self, move: Move, latest_held: Mapping[int, int], *, ack_wait_s: float, may_end: bool
    ) -> str | None: ...

    def export(self, move: Move) -> Path: ...

    def take(self, move: Move) -> None: ...

    def finish(self, move: Move) -> dict[str, int]: ...

    def cancel(self, move: Move) -> None: ...


class _Begin(msgspec.Struct):
    cell: str
    target: str
    number: Annotated[int, msgspec.Meta(ge=1, le=2**53)]


class _Step(msgspec.Struct):
    move: Move


class _Release(_Step):
    latest_held: list[tuple[int, int]]
    may_end: bool
    ack_wait_s: float


def move_routes(steps: Callable[[], MoveSteps]) -> APIRouter:
    """All are POSTs, so the read-only login can use none."""
    router = APIRouter(prefix="/api/moves", include_in_schema=False)

    def add(name: str, shape: type[T], work: Callable[[T], object]) -> None:
        async def route(request: Request) -> Response:
            try:
                body = msgspec.json.decode(await request.body(), type=shape)
            except (ValueError, RecursionError) as error:
                raise InputError(f"the body cannot be read: {error}") from None
            result = await run_in_threadpool(work, body)
            if isinstance(result, Path):
                return FileResponse(result, background=BackgroundTask(shutil.rmtree, result.parent, True))
            return Response(msgspec.json.encode(result), media_type="application/json")

        router.add_api_route(f"/{name}", route, methods=["POST"], name=f"move_{name}")

    def release(body: _Release) -> str | None:
        latest_held = dict(body.latest_held)
        return steps().release(body.move, latest_held, ack_wait_s=body.ack_wait_s, may_end=body.may_end)

    add("state", dict, lambda _: steps().state())
    add("begin", _Begin, lambda body: steps().begin(body.cell, body.target, body.number))
    add("expect", _Step, lambda body: steps().expect(body.move))
    add("release", _Release, release)
    add("export", _Step, lambda body: steps().export(body.move))
    add("take", _Step, lambda body: steps().take(body.move))
    add("finish", _Step, lambda body: steps().finish(body.move))
    add("cancel", _Step, lambda body: steps().cancel(body.move))
    return router
