"""The connectors, as a worker of the service. A fleet with no `connect` needs no queue and no thread."""

from collections.abc import Callable
from typing import Any

from monitor.config.load import Config, with_cells
from monitor.connectors.gateway import Gateway, Spawn
from monitor.connectors.readers import connected_robots
from monitor.plant.cells import cells_of


class Connectors:
    """If not `enabled`, the robots are left to a gateway. `is_ready` is whether we are subscribed."""

    def __init__(self, config: Config, spawn: Spawn, is_ready: Callable[[], bool], *, enabled: bool) -> None:
        self._spawn, self._is_ready, self._enabled = spawn, is_ready, enabled
        self._broker_keeps, self._was_ready = config.settings.mqtt is not None, False
        self._gateway: Gateway | None = None
        self._is_started = False
        self.prepare(config)

    def prepare(self, config: Config) -> Callable[[], None]:
        if config.released_cell:  # its robots are read here until the other instance reads them
            config = with_cells(config, cells_of(config) | {config.released_cell})
        if self._gateway is None and self._enabled and connected_robots(config):
            self._gateway = Gateway(config, "connectors", self._spawn, self._is_awaited)
        switch = self._gateway.prepare(config) if self._gateway else lambda: None

        def apply() -> None:
            switch()
            self.start()

        return apply

    def _is_awaited(self) -> bool:
        """A broker drops what nobody has subscribed to, and the embedded one keeps nothing for later."""
        self._was_ready = self._is_ready() or (self._was_ready and self._broker_keeps)
        return self._was_ready

    def start(self) -> None:
        if self._gateway and not self._is_started:
            self._is_started = True
            self._gateway.start()

    def stop(self) -> None:
        if self._gateway:
            self._gateway.stop()

    def status(self) -> dict[str, Any]:
        if self._gateway and self._is_started:
            return self._gateway.status()
        return {"connectors": [], "connector_queue": None}
