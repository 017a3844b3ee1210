"""The readers of all the instances in the configuration, and the plant as their readings show it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from monitor.config.load import Config
from monitor.web.render_queue import STORE_FAILURES, RenderQueue
from monitor.web.whole_plant.client import NoShareError, ShareClient
from monitor.web.whole_plant.ownership import Ownership
from monitor.web.whole_plant.ranking import PlantRanking
from monitor.web.whole_plant.reader import PAGE_WAIT_S, POLL_S, InstanceReader, Reading
from monitor.web.whole_plant.share import Share, axes_in_file, fleet_digest, own_share

FRESH_S = 2.0  # a page that is asked for again within this time reads no instance again
_OWN_TIMEOUT_S = 5.0
_NO_NAME = "(no name)"


@dataclass(frozen=True)
class Picture:
    """The plant at one moment. An address in `urls` is empty for this instance, whose links are relative."""

    ownership: Ownership
    urls: dict[str, str]
    taken_at: float  # of the oldest reading in it

    @cached_property
    def ranking(self) -> PlantRanking:
        return PlantRanking(self.ownership, self.taken_at)

    @property
    def summary(self) -> dict[str, Any]:
        return {"complete": not self.ownership.problems, "problems": self.ownership.problems}


class _Instances:
    """What changes only with the configuration."""

    def __init__(self, config: Config, read_own: Callable[[str], Share]) -> None:
        self.config, settings, own = config, config.settings, config.instance or _NO_NAME
        self.in_file = axes_in_file(config)
        self.digest = fleet_digest(self.in_file)
        self.unlisted = None if own in settings.instances else own
        self.urls: dict[str, str] = {}
        readers = {}
        for name, instance in settings.instances.items():
            client = ShareClient(name, instance.with_login(settings.http, read_only=True))
            readers[name] = InstanceReader(name, client.read, instance.timeout_s)
            self.urls[name] = f"{instance.browser_url or instance.url}/"
        readers[own], self.urls[own] = InstanceReader(own, partial(read_own, self.digest), _OWN_TIMEOUT_S), ""
        self.readers = list(readers.values())

    def close(self) -> None:
        for reader in self.readers:
            reader.close()


class Overview:
    def __init__(self, queue: RenderQueue) -> None:
        self._queue, self._lock = queue, threading.Lock()
        self._instances: _Instances | None = None
        self._latest: tuple[list[Reading], Picture] | None = None

    @property
    def is_configured(self) -> bool:
        return bool(self._queue.service.plant.config.settings.instances)

    def share(self) -> Share:
        return self._own_share(self._current().digest)

    def for_page(self) -> Picture:
        return self._picture(FRESH_S, lambda _: PAGE_WAIT_S)

    def for_export(self) -> Picture:
        """A file is not renewed as a page is, so it waits for a slow instance."""
        return self._picture(FRESH_S, lambda reader: reader.timeout_s)

    def for_metrics(self) -> Picture:
        return self._picture(POLL_S, lambda _: PAGE_WAIT_S)

    def close(self) -> None:
        if self._instances:
            self._instances.close()

    def _picture(self, fresh_s: float, wait_s: Callable[[InstanceReader], float]) -> Picture:
        instances = self._current()
        for reader in instances.readers:
            reader.ask(fresh_s)
        readings = [reader.latest(wait_s(reader)) for reader in instances.readers]
        if (latest := self._latest) is None or latest[0] != readings:
            ownership = Ownership(readings, instances.in_file, instances.digest, instances.unlisted)
            taken_at = min((reading.at for reading in readings if reading.at), default=time.time())
            latest = self._latest = readings, Picture(ownership, instances.urls, taken_at)
        return latest[1]

    def _current(self) -> _Instances:
        with self._lock:
            config = self._queue.service.plant.config
            if self._instances is None or self._instances.config is not config:
                self.close()
                self._instances = _Instances(config, self._read_own)
            return self._instances

    def _own_share(self, digest: str) -> Share:
        """Not queued behind the pages, or a busy dashboard would make this instance look missing."""
        return own_share(self._queue.ranking(), self._queue.service.status(), digest)

    def _read_own(self, digest: str) -> Share:
        try:
            return self._own_share(digest)
        except STORE_FAILURES as error:
            raise NoShareError(f"cannot read its store ({error})") from None
