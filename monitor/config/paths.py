"""Paths into a payload, such as `joints[*].state.velocity`."""

import re
from dataclasses import dataclass
from functools import lru_cache

WHOLE_PAYLOAD = "."

_STEP = re.compile(
    r"""(?:^|(?<=.)\.)(?P<key>[^.\[\]]+)|\[(?:(?P<index>\d{1,9})|(?P<each>\*)|"(?P<odd>[^"]*)")\]"""
)


@dataclass(frozen=True, slots=True)
class Each:
    """`[*]`: the rest of the path is followed from every item of an array."""


Step = str | int | Each


@lru_cache(maxsize=1024)
def parse_path(path: str) -> tuple[Step, ...]:
    if path == WHOLE_PAYLOAD:
        return ()
    steps: list[Step] = []
    at = 0
    while at < len(path) or not steps:
        step = _STEP.match(path, at)
        if not step:
            raise ValueError(
                f'no path from character {at + 1} on; write a.b, a[0], a[*].b, a["b.c"], or . for all'
            )
        if step["index"]:
            steps.append(int(step["index"]))
        else:
            steps.append(Each() if step["each"] else step["key"] or step["odd"])
        at = step.end()
    return tuple(steps)
