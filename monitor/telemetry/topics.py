"""Topic patterns, and subscriptions that never overlap."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from monitor.config.sources import PLACEHOLDER
from monitor.telemetry.rejection import MAX_NAME_LENGTH

_NAME_LENGTHS = f"{{1,{MAX_NAME_LENGTH}}}"  # bounded, so that a long text cannot make a match slow

_Levels = tuple[str, ...]
_Tree = dict[str | None, Any]  # by level; the key None marks where a filter ends


def topic_regex(pattern: str) -> re.Pattern[str]:
    """Matches whole topics, with a group for each placeholder."""
    fixed = pattern.removesuffix("#").removesuffix("/") if pattern.endswith("#") else pattern
    levels = "/".join(
        "[^/]*" if level == "+" else _with_groups(level, f"[^/]{_NAME_LENGTHS}") for level in fixed.split("/")
    )
    rest = "" if fixed == pattern else "(?:/.*)?" if pattern != "#" else ".*"
    return re.compile(levels + rest, re.DOTALL)


def name_regex(pattern: str) -> re.Pattern[str]:
    """Matches whole names of metrics, with a group for each placeholder."""
    return re.compile(_with_groups(pattern, f".{_NAME_LENGTHS}"))


def _with_groups(text: str, anything: str) -> str:
    pieces = PLACEHOLDER.split(text)  # literal, placeholder, literal, ...
    return "".join(
        f"(?P<{piece}>{anything})" if nth % 2 else re.escape(piece) for nth, piece in enumerate(pieces)
    )


def topic_filter(pattern: str) -> str:
    """The subscription for a pattern."""
    return "/".join("+" if PLACEHOLDER.search(level) else level for level in pattern.split("/"))


def without_overlap(filters: Iterable[str]) -> list[str]:
    """Filters that cover the given ones, of which no two match one topic.

    A broker may send a message once for each filter that matches. Two that overlap become one wider filter.
    """
    tree: _Tree = {}
    kept: dict[_Levels, _Tree] = {}
    for text in filters:
        levels = tuple(text.split("/"))
        while rivals := list(_overlapping(tree, levels)):
            for rival in rivals:
                del kept.pop(rival)[None]
                levels = _covering(levels, rival)
        node = tree
        for level in levels:
            node = node.setdefault(level, {})
        node[None], kept[levels] = levels, node
    return ["/".join(levels) for levels in kept]


def _overlapping(node: _Tree, levels: _Levels) -> Iterator[_Levels]:
    if None in node and levels in ((), ("#",)):
        yield node[None]
    if "#" in node and None in node["#"]:
        yield node["#"][None]
    if not levels:
        return
    head = levels[0]
    for level in node if head in ("+", "#") else (head, "+"):
        if level in node and level not in (None, "#"):
            yield from _overlapping(node[level], levels if head == "#" else levels[1:])


def _covering(one: _Levels, other: _Levels) -> _Levels:
    levels: list[str] = []
    for mine, theirs in zip(one, other, strict=False):
        if "#" in (mine, theirs):
            return (*levels, "#")
        levels.append(mine if mine == theirs else "+")
    return tuple(levels) if len(one) == len(other) else (*levels, "#")
