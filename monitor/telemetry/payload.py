"""From the bytes of a message to dicts, lists, numbers and numpy arrays."""

import codecs
from typing import Any

import numpy as np
import orjson

from monitor.telemetry.cbor import read_cbor
from monitor.telemetry.json_repair import UTF16_MARKS, repaired
from monitor.telemetry.rejection import MAX_CONTAINERS, Rejection

try:
    import simdjson
except ImportError:  # It has no wheel for the newest Pythons. Without it, frames are only read more slowly.
    simdjson = None  # type: ignore[assignment]

MAX_JSON_DEPTH = 1024  # orjson's own
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, *UTF16_MARKS)

# Below these orjson is as quick; above them simdjson would keep large buffers for good. In our own shapes
# every array ends up in numpy, so simdjson pays sooner.
_FRAME_BYTES, _OWN_FRAME_BYTES = range(4096, 2**19), range(1024, 2**19)
_FRAME_DEPTH, _FRAME_KEYS, _FRAME_ARRAYS = 3, 64, 256


def is_cbor(payload: bytes) -> bool:
    """JSON starts with an ASCII character or a byte-order mark, and a CBOR map or array never does."""
    return payload[:1] >= b"\x80" and not payload.startswith(_BYTE_ORDER_MARKS)


class PayloadReader:
    def __init__(self) -> None:
        self._parser = simdjson.Parser() if simdjson else None

    def read(self, payload: bytes, *, is_own: bool = False) -> object:
        if is_cbor(payload):
            return read_cbor(payload)
        if self._parser and len(payload) in (_OWN_FRAME_BYTES if is_own else _FRAME_BYTES):
            try:
                return _read_frame(self._parser, payload)
            except (ValueError, TypeError, KeyError, RuntimeError):
                pass  # Nulls, text or an error: the general reader sorts that out.
        return _read_json(payload)


def _read_json(payload: bytes) -> object:
    if len(payload) > 2 * MAX_CONTAINERS and payload.count(b"[") + payload.count(b"{") > MAX_CONTAINERS:
        raise Rejection("too_large", f"more than {MAX_CONTAINERS} arrays and objects")
    try:
        # Windows programs write a byte-order mark, and PLCs send a whole buffer, filled up with zeros.
        return orjson.loads(payload.removeprefix(codecs.BOM_UTF8).rstrip(b"\0"))
    except orjson.JSONDecodeError:
        pass
    try:
        return orjson.loads(repaired(payload))
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg:
            raise Rejection("too_large", f"nested more than {MAX_JSON_DEPTH} deep") from None
        raise Rejection("malformed", f"not JSON at character {error.pos + 1}: {error.msg[:80]}") from None


def _read_frame(parser: "simdjson.Parser", payload: bytes) -> dict[str, object]:
    """Objects that hold flat arrays of numbers, without a Python object for each number."""
    brackets, at = 0, -1
    while (at := payload.find(b"[", at + 1)) >= 0:
        brackets += 1
        if brackets > _FRAME_ARRAYS:
            raise ValueError("too many arrays")
    arrays: list[tuple[dict[str, object], str, Any]] = []
    document = _plain_object(parser.parse(payload), _FRAME_DEPTH, arrays)
    if len(arrays) != brackets:
        raise ValueError("as_buffer would flatten nested arrays")
    for owner, key, array in arrays:
        owner[key] = np.frombuffer(array.as_buffer(of_type="d"))
    return document


def _plain_object(
    node: Any, depth: int, arrays: list[tuple[dict[str, object], str, Any]]
) -> dict[str, object]:
    if type(node) is not simdjson.Object or not depth or (size := len(node)) > _FRAME_KEYS:
        raise ValueError("not the shape of a frame")
    plain: dict[str, object] = {}
    for key in node:
        value = plain[key] = node[key]
        if type(value) is simdjson.Array:
            arrays.append((plain, key, value))
        elif type(value) is simdjson.Object:
            plain[key] = _plain_object(value, depth - 1, arrays)
    if len(plain) != size:
        raise ValueError("of two equal keys simdjson takes the first, and orjson the last")
    return plain
