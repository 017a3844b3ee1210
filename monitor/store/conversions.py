"""How each axis's telemetry has been converted, and since when."""

import math
import sqlite3
from dataclasses import asdict, dataclass, field

import orjson

from monitor.base.arrays import Ints
from monitor.store.database import to_json


@dataclass(frozen=True, slots=True)
class Conversion:
    t: float  # it holds for the samples after this time
    noted_at: float
    gains: dict[str, float | None]  # from a sent torque, current and speed to Nm and input rpm
    gear: str
    # The ratio and the repeated peak torque of each gear that the axis has been configured with.
    ratings: dict[str, list[float | None]] = field(default_factory=dict)
    # By how much the torque and the speed that it gives exceed those of the conversion before.
    torque: float = 1.0
    speed: float = 1.0
    # By signal, its offset over its scale. None if the store was written before these were noted.
    offsets: dict[str, float] | None = None
    # By how much those of the torque and the speed differ from the conversion before, where they do.
    shifts: dict[str, float] = field(default_factory=dict)

    def over(self, other: "Conversion", *, from_current: bool) -> tuple[float, float]:
        """The torque and the speed that this gives, over the other's. 1 where a constant is not stated."""
        names = "current" if from_current else "torque", "speed"
        factors = ((self.gains[name] or math.nan) / (other.gains[name] or math.nan) for name in names)
        torque, speed = (factor if abs(factor - 1) > 1e-9 else 1.0 for factor in factors)
        return torque, speed

    def shifts_from(self, other: "Conversion", *, from_current: bool) -> dict[str, float]:
        if self.offsets is None or other.offsets is None:
            return {}
        signals = {"torque": "current" if from_current else "torque", "speed": "speed"}
        pairs = {name: (self.offsets[signal], other.offsets[signal]) for name, signal in signals.items()}
        return {name: new - old for name, (new, old) in pairs.items() if not math.isclose(new, old)}


class Conversions:
    def __init__(self, db: sqlite3.Connection, ids: Ints) -> None:
        self._db, self._ids = db, ids

    def by_axis(self) -> dict[int, list[Conversion]]:
        """Oldest first."""
        index = {key: nth for nth, key in enumerate(self._ids.tolist())}
        found: dict[int, list[Conversion]] = {}
        for key, t, noted_at, body in self._db.execute(
            "SELECT axis, t, noted_at, body FROM conversions ORDER BY id"
        ):
            if key in index:
                found.setdefault(index[key], []).append(Conversion(t, noted_at, **orjson.loads(body)))
        return found

    def put(self, axis: int, conversions: list[Conversion]) -> None:
        key = int(self._ids[axis])
        self._db.execute("DELETE FROM conversions WHERE axis = ?", (key,))
        for body in map(asdict, conversions):
            self._db.execute(
                "INSERT INTO conversions (axis, t, noted_at, body) VALUES (?, ?, ?, ?)",
                (key, body.pop("t"), body.pop("noted_at"), to_json(body)),
            )
