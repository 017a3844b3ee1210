"""CBOR (RFC 8949), with the typed arrays of RFC 8746 as numpy views."""

import io
from collections.abc import Callable
from typing import Any

import cbor2
import numpy as np

from monitor.telemetry.rejection import MAX_CONTAINERS, MAX_SAMPLES, Rejection

MAX_DEPTH = 32
MAX_ITEMS = 2 * MAX_SAMPLES

_TEXT_TIME, _EPOCH_TIME, _HOMOGENEOUS_ARRAY, _SELF_DESCRIBED = 0, 1, 41, 55799
_CLAMPED_BYTES = 68
_BYTES, _TEXT = 2, 3


def _typed_array(dtype: np.dtype[Any]) -> Callable[[Any, bool], object]:
    def read(content: object, _immutable: bool) -> object:
        if not isinstance(content, bytes):
            raise ValueError("a typed array holds no bytes")
        return np.frombuffer(content, dtype)

    return read


def _element_types() -> dict[int, np.dtype[Any]]:
    """By tag, whose bits are 010fsell: float, signed, little-endian, and log2 of the size."""
    types: dict[int, np.dtype[Any]] = {_CLAMPED_BYTES: np.dtype("u1"), 64: np.dtype("u1"), 72: np.dtype("i1")}
    for order, order_bit in ((">", 0), ("<", 4)):
        for power in (1, 2, 3):
            for kind, tag in (("u", 64 + power), ("i", 72 + power), ("f", 79 + power)):
                types[tag + order_bit] = np.dtype(f"{order}{kind}{2**power}")
    return types


class _TagReaders(dict[int, Callable[[Any, bool], object]]):
    """Other tags stay unread: some make cbor2 compile patterns, build huge numbers or share references."""

    def __missing__(self, tag: int) -> Callable[[Any, bool], object]:
        return lambda _content, _immutable: cbor2.CBORTag(tag, None)


_READERS = _TagReaders({tag: _typed_array(dtype) for tag, dtype in _element_types().items()})
_READERS.update(
    dict.fromkeys((_TEXT_TIME, _EPOCH_TIME, _HOMOGENEOUS_ARRAY, _SELF_DESCRIBED), lambda content, _: content)
)


def read_cbor(payload: bytes) -> object:
    if len(payload) > MAX_CONTAINERS:
        _count_items(payload)
    stream = io.BytesIO(payload)
    decoder = cbor2.CBORDecoder(
        stream,
        read_size=len(payload),
        semantic_decoders=_READERS,
        max_depth=MAX_DEPTH,
        strict_hashable_types=True,
    )
    try:
        document = decoder.decode()
    except cbor2.CBORDecodeError as error:
        if "nesting depth" in str(error):
            raise Rejection("too_large", f"nested more than {MAX_DEPTH} deep") from None
        raise Rejection(
            "malformed", f"not CBOR: {ascii(str(error.__cause__ or error))[1:-1][:100]}"
        ) from None
    if stream.tell() < len(payload):
        raise Rejection("malformed", "the payload is neither JSON nor one CBOR item")
    return document


def _count_items(payload: bytes) -> None:
    """One byte can stand for a whole empty array, so a long message is counted before it is built."""
    at = containers = 0
    for _ in range(MAX_ITEMS + 1):
        if at >= len(payload):
            return
        major, extra = divmod(payload[at], 32)
        width = 1 << (extra - 24) if 24 <= extra <= 27 else 0
        at += 1 + width
        if major in (_BYTES, _TEXT) and extra <= 27:
            at += int.from_bytes(payload[at - width : at]) if width else extra
        elif 4 <= major <= 6:
            containers += 1
            if containers > MAX_CONTAINERS:
                raise Rejection("too_large", f"more than {MAX_CONTAINERS} arrays, maps and tags")
    raise Rejection("too_large", f"more than {MAX_ITEMS} items; send typed arrays")
