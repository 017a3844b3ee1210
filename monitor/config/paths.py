"""Paths into a payload, such as `joints[*].state.velocity` or `values[id="J1.Torque"].v`."""

import re
from dataclasses import dataclass
from functools import lru_cache

WHOLE_PAYLOAD = "."

_QUOTED = r""""[^"]*"|'[^']*'"""  # no escapes, so that a name can be copied as it is
_STEP = re.compile(
    rf"""(?:^|(?<=.)\.)(?P<key>[^.\[\]]+)
    | \[(?: (?P<index>\d{{1,9}}) | (?P<each>\*) | (?P<odd>{_QUOTED})
          | \ *+ (?P<by>[^\[\]="']+?) \ *=\ * (?: (?P<text>{_QUOTED}) | (?P<number>-?\d{{1,20}}) ) \ *
    )\]""",
    re.VERBOSE | re.DOTALL,
)


@dataclass(frozen=True, slots=True)
class Each:
    """`[*]`: the rest of the path is followed from every item of an array."""


@dataclass(frozen=True, slots=True)
class Pick:
    """`[key="text"]`: the item of an array that has this text, or this whole number, under the key."""

    key: str
    text: str


Step = str | int | Each | Pick


@lru_cache(maxsize=8192)
def parse_path(path: str) -> tuple[Step, ...]:
    if path == WHOLE_PAYLOAD:
        return ()
    steps: list[Step] = []
    at = 0
    while at < len(path) or not steps:
        step = _STEP.match(path, at)
        if not step:
            raise ValueError(
                f'the path is not valid from character {at + 1}; write a.b, a[0], a[*].b, a[id="x"].b, '
                'a["b.c"], or . for the whole payload'
            )
        steps.append(_step(step))
        at = step.end()
    return tuple(steps)


def _step(found: re.Match[str]) -> Step:
    if found["index"]:
        return int(found["index"])
    if found["by"]:
        return Pick(found["by"], found["number"] or found["text"][1:-1])
    return Each() if found["each"] else found["key"] or found["odd"][1:-1]


def key_step(key: str) -> str:
    """How a key is written after another step."""
    return f"[{_quoted(key)}]" if re.search(r"[.\[\]]|^$", key) else f".{key}"


def pick_step(key: str, value: str | int) -> str:
    return f"[{key}={_quoted(value) if isinstance(value, str) else value}]"


def _quoted(text: str) -> str:
    return f"'{text}'" if '"' in text else f'"{text}"'
