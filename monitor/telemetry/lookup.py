"""Follows paths through one parsed payload."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from monitor.config.paths import Each, Pick, Step, parse_path
from monitor.telemetry.quality import FIELDS_KEYS, VALUE_KEYS, Quality
from monitor.telemetry.rejection import Rejection, check_samples, quoted
from monitor.telemetry.values import kind_of

ABSENT: Any = object()
MAX_RECORDS = 10_000

# What is left of a DataValue or a Variant whose value is null.
_FACT_KEYS = frozenset(("Type", "UaType", "Status", "StatusCode", "SourceTimestamp", "ServerTimestamp"))

_Steps = tuple[Step, ...]


def is_array(value: object) -> bool:
    return type(value) in (list, np.ndarray)


def as_list(array: Any) -> list[Any]:
    return array if type(array) is list else array.tolist()


class Lookup:
    __slots__ = ("_indexes", "document")

    def __init__(self, document: object) -> None:
        self.document = document
        self._indexes: dict[tuple[int, str], dict[str, list[Any]]] = {}  # by array and key

    def required(self, path: str, axis: str = "") -> Any:
        value = self.follow(self.document, parse_path(path), axis)
        if value is ABSENT:
            raise Rejection("missing_field", f"nothing at {path}; {self.outline()}")
        return value

    def follow(self, node: Any, steps: _Steps, axis: str = "", quality: Quality | None = None) -> Any:
        """What the path leads to, or ABSENT. Under `[*]`, an item that lacks it gives a null.

        With `quality` the path is a signal's: a bad value gives a null, and a tag gives the value in it.
        """
        for nth, step in enumerate(steps):
            if type(step) is str:
                if type(node) is not dict:
                    return ABSENT
                key = step.replace("{axis}", axis)
                if quality and not node.keys().isdisjoint(quality.keys) and quality.is_bad(node, key):
                    return None if self._has_signal(node, key, steps[nth + 1 :], axis) else ABSENT
                node = node.get(key, ABSENT)
            elif type(step) is Pick:
                node = self._only(node, step, axis)
            elif not is_array(node):
                return ABSENT
            elif isinstance(step, int):
                node = (
                    ABSENT if step >= len(node) else node[step] if type(node) is list else node[step].item()
                )
            else:
                return self._each(node, steps[nth + 1 :], axis, quality)
        return unwrapped(node, quality) if quality and type(node) is dict else node

    def stamped(
        self, node: Any, steps: _Steps, axis: str, quality: Quality, time_key: str, stamp: Any = None
    ) -> Iterator[tuple[Any, Any]]:
        """Every value that the path leads to, with the `time_key` of the nearest object around it."""
        if type(node) is dict:
            stamp = node.get(time_key, stamp)
        if not steps:
            yield unwrapped(node, quality), stamp
            return
        step, rest = steps[0], steps[1:]
        if isinstance(step, Pick):
            items = self.picked(node, step, axis)
        elif isinstance(step, Each):
            items = node if type(node) is list else []
        else:
            items = [self.follow(node, (step,), axis)]
            if type(node) is dict and isinstance(step, str):
                key = step.replace("{axis}", axis)
                if quality.is_bad(node, key):
                    yield from [(None, stamp)] if self._has_signal(node, key, rest, axis) else ()
                    return
        check_samples(len(items))
        for item in items:
            if item is not ABSENT:
                yield from self.stamped(item, rest, axis, quality, time_key, stamp)

    def picked(self, node: Any, pick: Pick, axis: str) -> list[Any]:
        """One object stands for an array of one, as OPC UA's Messages may."""
        place = id(node), pick.key
        if (index := self._indexes.get(place)) is None:
            index = self._indexes[place] = {}
            for item in node if type(node) is list else (node,):
                if type(item) is dict and type(name := item.get(pick.key)) in (str, int):
                    index.setdefault(str(name), []).append(item)
        return index.get(pick.text.replace("{axis}", axis), [])

    def records(self, steps: _Steps, pick: Pick) -> Iterator["Lookup"]:
        """For each picked item of the array at `steps`, the payload as if it held that item alone."""
        node = self.follow(self.document, steps)
        items = node if "{axis}" in pick.text and type(node) is list else self.picked(node, pick, "")
        if type(node) is not list:
            yield self
            return
        copied_keys = sum(len(self.follow(self.document, steps[:nth])) for nth in range(len(steps)))
        if len(items) > MAX_RECORDS or len(items) * copied_keys > 100 * MAX_RECORDS:
            raise Rejection(
                "too_large",
                f"the message has {len(items)} items that must each be read as a message, which is too many",
            )
        yield from (Lookup(_replaced(self.document, steps, [item])) for item in items)

    def outline(self) -> str:
        if not isinstance(self.document, dict):
            return f"the payload is {kind_of(self.document)}"
        keys = ", ".join(str(key)[:40] for key in list(self.document)[:10])
        ids = ", ".join([name[:40] for index in self._indexes.values() for name in index][:10])
        return f"the items are {quoted(ids)}" if ids else f"the payload's keys are {quoted(keys)}"

    def _only(self, node: Any, pick: Pick, axis: str) -> Any:
        items = self.picked(node, pick, axis)
        if len(items) > 1:
            name = quoted(pick.text.replace("{axis}", axis))
            raise Rejection(
                "bad_value",
                f"{len(items)} items have the {pick.key} {name}; to read them all, set value_time",
            )
        return items[0] if items else ABSENT

    def _each(self, array: Any, steps: _Steps, axis: str, quality: Quality | None) -> Any:
        check_samples(len(array))
        items = [self.follow(item, steps, axis, quality) for item in as_list(array)]
        if all(item is ABSENT for item in items):
            return ABSENT
        return [None if item is ABSENT else item for item in items]

    def _has_signal(self, owner: dict[str, Any], key: str, rest: _Steps, axis: str) -> bool:
        """Whether a bad flag is about this signal. A bad tag or DataSetMessage may leave its values out."""
        if key in VALUE_KEYS or (key in FIELDS_KEYS and not owner.get(key)):
            return True
        try:
            return self.follow(owner.get(key, ABSENT), rest, axis) is not ABSENT
        except Rejection:
            return True  # more than once


def unwrapped(node: Any, quality: Quality | None = None) -> Any:
    """The value in a tag, a DataValue or a Variant. Anything else is given back as it is."""
    while type(node) is dict:
        key = next((key for key in VALUE_KEYS if key in node), "Value")
        if quality and quality.is_bad(node, key):
            return None
        if key not in node:
            return None if not node or not _FACT_KEYS.isdisjoint(node) else node
        node = node[key]
    return node


def _replaced(node: Any, steps: _Steps, new: object) -> object:
    if not steps:
        return new
    copy = node.copy()
    copy[steps[0]] = _replaced(node[steps[0]], steps[1:], new)
    return copy
