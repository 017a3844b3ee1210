"""Keeps the outbox below its size limit, and warns of messages whose destination is not configured."""

import logging
import math
from collections.abc import Iterator

from monitor.config.load import Config
from monitor.delivery.line_protocol import series_and_time
from monitor.delivery.routes import INFLUXDB, destination_names
from monitor.delivery.sender import BackgroundTask, Connect
from monitor.store.outbox import Outbox

log = logging.getLogger(__name__)

CHECK_EVERY_S = 1.0
_TARGET = 0.8  # of the cap, so that thinning is rare
_SPARED = 0.25  # of the cap: the newest points, thinned only when nothing else is left
_ROWS_AT_ONCE = 16  # keeps each write transaction short

ORPHANED = (
    "is no longer configured. Its messages are kept: configure a destination of this name to deliver them, "
    "or list the name under discard in [outbox]"
)


class Retention(BackgroundTask):
    def __init__(self, config: Config, connect: Connect) -> None:
        super().__init__("outbox", connect)
        self._settings = config.settings.outbox
        self._configured = destination_names(config)
        self._cap_bytes = self._settings.max_mb * 1e6
        self._finest_s = self._spacing_s = 2 * config.interval_s
        self._floor_bytes = 0  # the size that the last thinning could not get below

    def _work(self, outbox: Outbox) -> None:
        self._handle_orphans(outbox)
        while True:
            size = self._retry_store(outbox.size_bytes)
            self._floor_bytes = min(self._floor_bytes, size)
            if size > max(self._cap_bytes, self._floor_bytes / _TARGET):
                self._thin_to_cap(outbox)
            elif size < self._cap_bytes * _SPARED:
                self._spacing_s = self._finest_s
            self._raise_if_stopping(CHECK_EVERY_S)

    def _handle_orphans(self, outbox: Outbox) -> None:
        for name, totals in self._retry_store(outbox.totals).items():
            if name in self._configured or not totals["depth"]:
                continue
            if name in self._settings.discard:
                count = self._retry_store(outbox.discard, name)
                log.warning("outbox: discarded %d messages for %s, as configured", count, name)
            else:
                log.warning("outbox: %s, with %d waiting, %s", name, totals["depth"], ORPHANED)

    def _thin_to_cap(self, outbox: Outbox) -> None:
        """Points are running totals, so thinning costs detail and no wear."""
        thinned = 0
        for spared_bytes in (self._cap_bytes * _SPARED, 0):
            while self._retry_store(outbox.size_bytes) > self._cap_bytes * _TARGET:
                count, span_s = self._thin(outbox, spared_bytes)
                thinned += count
                if self._retry_store(outbox.size_bytes) <= self._cap_bytes * _TARGET or span_s == 0:
                    break
                self._spacing_s *= 2
        self._floor_bytes = self._retry_store(outbox.size_bytes)
        if thinned:
            text = (
                f"thinned {thinned} old health points, keeping one for each axis every {self._spacing_s:g} s"
            )
            self._warn("thinned", f"the queue is larger than max_mb = {self._settings.max_mb:g}: {text}")
        if self._floor_bytes > self._cap_bytes:
            self._warn(
                "over",
                "the queue is still larger than max_mb. It holds only alerts and each axis's newest "
                "point, so all are kept",
            )

    def _thin(self, outbox: Outbox, spared_bytes: float) -> tuple[int, float]:
        """Keep each axis's newest point in each slot of time.

        Gives the number dropped, and the longest time that an axis's remaining points span.
        """
        newest: dict[bytes, float] = {}
        slots: dict[bytes, float] = {}
        thinned, span_s = 0, 0.0
        for rows in self._health_rows(outbox):
            survivors = []
            for row_id, body in rows:
                spared_bytes -= len(body)
                if spared_bytes >= 0:
                    continue
                points, kept = body.split(b"\n"), []
                for point in reversed(points):
                    series, t = series_and_time(point)
                    slot = math.floor(abs(t) / self._spacing_s)
                    if slots.get(series) != slot:
                        slots[series] = slot
                        span_s = max(span_s, abs(newest.setdefault(series, t) - t))
                        kept.append(point)
                if len(kept) < len(points):
                    survivors.append((row_id, kept[::-1]))
            if survivors:
                thinned += self._retry_store(outbox.thin, INFLUXDB, survivors)
        return thinned, span_s

    def _health_rows(self, outbox: Outbox) -> Iterator[list[tuple[int, bytes]]]:
        before_id = 2**63 - 1
        while rows := self._retry_store(outbox.health_before, INFLUXDB, before_id, _ROWS_AT_ONCE):
            self._raise_if_stopping()
            yield rows
            before_id = rows[-1][0]
