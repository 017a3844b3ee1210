"""An axis's friction state as JSON. Arrays go as their bytes, which keeps them exact, including NaN."""

import base64
from typing import Any

import msgspec
import numpy as np

from monitor.base.arrays import Floats
from monitor.config.axis import AxisSettings
from monitor.friction.axis_state import AxisFriction
from monitor.friction.frames import OpenWindow


class SavedFriction(msgspec.Struct, frozen=True, rename={"state": "joint"}):
    state: AxisFriction
    unfinished: OpenWindow
    units: str


def units_of(settings: AxisSettings) -> str:
    """The settings that a baseline depends on. Once one changes, the old baseline would raise an alert."""
    speed = settings.speed_unit, settings.speed_side, settings.scale.get("speed", 1.0)
    rated_a = settings.motor_rated_current_a if settings.current_unit == "%" else None
    return " ".join(map(str, (*speed, rated_a, settings.scale.get("current", 1.0))))


def to_json(saved: SavedFriction) -> dict[str, Any]:
    dumped: dict[str, Any] = msgspec.to_builtins(saved, enc_hook=_pack)
    return dumped


def from_json(dumped: dict[str, Any]) -> SavedFriction:
    return msgspec.convert(dumped, SavedFriction, dec_hook=_unpack)


def _pack(array: Floats) -> dict[str, Any]:
    """msgspec writes bytes as base64."""
    return {"shape": list(array.shape), "float64": array.astype("<f8", copy=False).tobytes()}


def _unpack(_type: type, packed: dict[str, Any]) -> Floats:
    values = np.frombuffer(base64.b64decode(packed["float64"]), "<f8")
    return values.astype(np.float64).reshape(packed["shape"])
