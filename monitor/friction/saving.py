"""An axis's friction state as JSON. Arrays go as their bytes, which keeps them exact, NaN and all."""

import base64
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.friction.frames import Unfinished
from monitor.friction.joint import Joint


@dataclass(frozen=True, slots=True)
class Saved:
    joint: Joint
    unfinished: Unfinished


def to_json(saved: Saved) -> dict[str, Any]:
    dumped: dict[str, Any] = msgspec.to_builtins(saved, enc_hook=_pack)
    return dumped


def from_json(dumped: dict[str, Any]) -> Saved:
    return msgspec.convert(dumped, Saved, dec_hook=_unpack)


def _pack(array: Floats) -> dict[str, Any]:
    return {"shape": list(array.shape), "float64": base64.b64encode(array.astype("<f8").tobytes()).decode()}


def _unpack(_type: type, packed: dict[str, Any]) -> Floats:
    values = np.frombuffer(base64.b64decode(packed["float64"]), "<f8")
    return values.astype(np.float64).reshape(packed["shape"])
