"""The newest health of each axis, handed out no faster than a broker should be asked to take it."""

import threading
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from monitor.config.fleet import Axis, Fleet
from monitor.figures.fields import WHOLE_FIELDS
from monitor.plant.results import HealthPoints

SHORTEST_GAP_S = 1.0  # between two messages on one axis


class HealthBuffer:
    """`update` runs in the main loop, so it only copies columns. An axis is encoded when it is due."""

    def __init__(self, fleet: Fleet, per_s: float) -> None:
        self._axes, self._per_s = fleet.axes, per_s
        self._lock = threading.Lock()
        self._columns: dict[str, NDArray[Any]] = {}
        self._has_health = np.zeros(len(fleet.axes), dtype=np.bool_)
        self._changed = np.zeros(len(fleet.axes), dtype=np.bool_)
        self._taken_at = np.full(len(fleet.axes), -np.inf)
        self._allowance, self._allowance_at = 0.0, -np.inf

    def reconfigure(self, fleet: Fleet, per_s: float) -> None:
        """Axes are known by name, since their places in the fleet may have changed."""
        with self._lock:
            earlier = {axis.label: axis.index for axis in self._axes}
            rows = np.array([earlier.get(axis.label, -1) for axis in fleet.axes], np.intp)
            self._axes, self._per_s = fleet.axes, per_s
            # A new axis takes the blank row that is added at the end.
            self._columns = {name: np.append(column, np.nan)[rows] for name, column in self._columns.items()}
            self._has_health = np.append(self._has_health, False)[rows] & (per_s > 0)
            self._changed = np.append(self._changed, False)[rows] & self._has_health
            self._taken_at = np.append(self._taken_at, -np.inf)[rows]

    def update(self, points: HealthPoints) -> None:
        if not self._per_s:
            return
        with self._lock:
            for name, values in {"t": points.t, **points.numbers, **points.texts}.items():
                if name not in self._columns:
                    self._columns[name] = np.full(len(self._axes), None if name in points.texts else np.nan)
                self._columns[name][points.axes] = values
            self._has_health[points.axes] = self._changed[points.axes] = True

    def repeat_all(self) -> None:
        with self._lock:
            self._changed[:] = self._has_health

    def take_due(self, now: float) -> list[tuple[Axis, bytes]]:
        """Changed axes as JSON, those that have waited longest first."""
        if not self._per_s:
            return []
        earned = (now - self._allowance_at) * self._per_s
        self._allowance, self._allowance_at = min(max(self._per_s, 1), self._allowance + earned), now
        if self._allowance < 1:
            return []
        with self._lock:
            due = np.flatnonzero(self._changed & (self._taken_at <= now - SHORTEST_GAP_S))
            due = due[np.argsort(self._taken_at[due], kind="stable")[: int(self._allowance)]]
            self._allowance -= len(due)
            self._taken_at[due] = now
            return self._take(due)

    def take_rest(self) -> list[tuple[Axis, bytes]]:
        with self._lock:
            return self._take(np.flatnonzero(self._changed))

    def _take(self, indexes: NDArray[np.intp]) -> list[tuple[Axis, bytes]]:
        if not len(indexes):
            return []
        self._changed[indexes] = False
        columns = [column[indexes].tolist() for column in self._columns.values()]
        messages = []
        for index, *values in zip(indexes.tolist(), *columns, strict=True):
            axis = self._axes[index]
            figures = dict(zip(self._columns, values, strict=True))
            figures |= {name: int(figures[name]) for name in WHOLE_FIELDS if figures.get(name, -1) >= 0}
            names = {key: name for key, name in axis.names.items() if key != "asset"}
            messages.append((axis, orjson.dumps(names | figures)))  # NaN becomes null
        return messages
