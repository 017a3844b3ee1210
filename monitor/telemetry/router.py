"""Sends each message to the decoder for its topic."""

from typing import Any

from monitor.config.load import Config
from monitor.telemetry import native
from monitor.telemetry.block import Sink
from monitor.telemetry.payload import PayloadReader
from monitor.telemetry.rejection import MAX_MESSAGE_BYTES, Rejection, quoted, unknown
from monitor.telemetry.values import give


class Router:
    def __init__(self, config: Config) -> None:
        self._fleet, self._reader = config.fleet, PayloadReader()
        robots = list(config.fleet.robots)
        self.subscriptions = [f"telemetry/{r}/#" for r in robots] if config.fleet.partial else ["telemetry/#"]

    def decode(
        self, topic: str, payload: bytes, arrived_at: float, sink: Sink, *, retained: bool = False
    ) -> None:
        try:
            if retained:
                raise Rejection("retained", "a retained message is a replay")
            if len(payload) > MAX_MESSAGE_BYTES:
                raise Rejection("too_large", "more than 4 MiB")
            _, robot, *rest = topic.split("/", 2)
            if robot not in self._fleet.robots:
                raise unknown("robot", robot)
            axes = self._fleet.robots[robot]
            if rest and rest[0] not in axes:
                raise unknown("axis", rest[0])
            document = self._reader.read(payload)
            parts, strangers = (
                ([native.read_axis(document, axes[rest[0]])], [])
                if rest
                else native.read_frame(document, axes)
            )
            for part in parts:
                give(sink, part.axis.index, part.t, part.signals)
            for stranger in strangers:
                sink.reject(stranger.reason, stranger.detail)
        except Rejection as rejection:
            sink.reject(rejection.reason, f"{quoted(topic)}: {rejection.detail}")

    def tick(self, now: float, sink: Sink) -> list[tuple[str, bytes]]:
        return []

    def connection_lost(self) -> None:
        return

    def take_changed(self) -> dict[str, Any]:
        return {}

    def load(self, saved: dict[str, Any]) -> None:
        return
