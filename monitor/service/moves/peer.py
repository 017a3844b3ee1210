"""Asks an instance of `[instances]` for a step of a move."""

from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import orjson

from monitor.base.errors import InputError, ServiceError
from monitor.config.load import Config
from monitor.delivery.http import Endpoint, Reply
from monitor.delivery.secrets import Secrets
from monitor.store.moves import Move

STEP_TIMEOUT_S = 600.0  # a cell's record can have hundreds of megabytes
_STATE_TIMEOUT_S = 25.0  # longer than an instance waits for its own main loop


class Peer:
    def __init__(self, config: Config, name: str) -> None:
        if name not in (instances := config.settings.instances):
            known = (
                f"there are: {', '.join(instances)}"
                if instances
                else "list each instance there, with its url"
            )
            raise InputError(f"{config.path}: instances: none is named {name!r}; {known}")
        self.name = name
        self._access = instances[name].with_login(config.settings.http, read_only=False)
        self._place = f"{config.path}: instances.{name}"

    def state(self) -> dict[str, Any]:
        state: dict[str, Any] = self.ask("state", timeout_s=_STATE_TIMEOUT_S)
        if not isinstance(state, dict) or state.get("instance") != self.name:
            found = state.get("instance") if isinstance(state, dict) else None
            raise InputError(f"{self._place}.url: the instance at that address is named {found!r}")
        return state

    def ask(self, step: str, timeout_s: float = STEP_TIMEOUT_S, **body: Any) -> Any:
        server, reply = self._post(step, body, timeout_s)
        try:
            return orjson.loads(reply.text)
        except orjson.JSONDecodeError:
            raise ServiceError(f"the answer of {self.name} at {server.origin} cannot be read") from None

    def download(self, step: str, move: Move, file: Path) -> None:
        with file.open("wb") as target:
            self._post(step, {"move": move}, STEP_TIMEOUT_S, target)

    def _post(
        self, step: str, body: dict[str, Any], timeout_s: float, save_to: BinaryIO | None = None
    ) -> tuple[Endpoint, Reply]:
        access = self._access.model_copy(update={"timeout_s": max(timeout_s, self._access.timeout_s)})
        server = Endpoint(access.url, access, Secrets(self._place))
        url, content = f"{server.url}/api/moves/{step}", msgspec.json.encode(body)
        reply = server.request("POST", url, content, save_to, Content_Type="application/json")
        self._check(server, reply)
        return server, reply

    def _check(self, server: Endpoint, reply: Reply) -> None:
        if reply.status == 200:
            return
        if reply.status == 404:
            raise InputError(
                f"{self.name} at {server.origin} cannot move cells; upgrade it, or check its url"
            )
        if reply.status in (400, 503):
            with suppress(orjson.JSONDecodeError, KeyError, TypeError):
                why = f"{self.name} answered: {orjson.loads(reply.text)['error']}"
                raise InputError(why) if reply.status == 400 else ServiceError(why)
        raise ServiceError(f"{self.name}: {server.outcome(reply).reason}")
