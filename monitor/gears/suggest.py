"""What to say about a code that is not in the catalogue."""

import difflib
import math
import re
from collections.abc import Sequence

from monitor.gears.codes import LARGEST_EUROPEAN_SIZE, Code, normal_form, parse_code
from monitor.gears.gear import Gear

SUGGESTIONS = 3


def rated_differently(code: Code) -> bool:
    return bool(code.european) and code.size > LARGEST_EUROPEAN_SIZE


def hint(text: str, gears: Sequence[Gear]) -> str:
    text = re.sub(r"(?<=[0-9])[Oo]+\b", lambda letters: "0" * len(letters[0]), text)
    code = parse_code(text)
    if code and rated_differently(code):
        return f"above size {LARGEST_EUROPEAN_SIZE} it is rated differently from {code.series}"
    nearest = (code and _nearest_in_series(code, gears)) or _nearest_in_spelling(text, gears)
    if not nearest:
        return "`strainwatch catalog list` shows the known ones"
    return f"the nearest {'is' if len(nearest) == 1 else 'are'} {', '.join(nearest)}"


def _nearest_in_series(code: Code, gears: Sequence[Gear]) -> list[str]:
    def distance(gear: Gear) -> tuple[float, float]:
        return abs((gear.size or math.inf) - code.size), abs(gear.ratio - code.ratio)

    family = [gear for gear in gears if gear.series == code.series]
    return [gear.model for gear in sorted(family, key=distance)[:SUGGESTIONS]]


def _nearest_in_spelling(text: str, gears: Sequence[Gear]) -> list[str]:
    code = parse_code(text)
    typed = normal_form(code.model if code else text)

    if begun := [gear.model for gear in gears if normal_form(gear.model).startswith(f"{typed}-")]:
        return begun[:SUGGESTIONS]

    def likeness(model: str) -> tuple[float, bool]:
        spelling = normal_form(model)
        # Swapped letters, as in CFS, are a likelier slip than another letter.
        return difflib.SequenceMatcher(None, typed, spelling).ratio(), sorted(typed) == sorted(spelling)

    scores = {gear.model: likeness(gear.model) for gear in gears}
    close = [model for model, (ratio, _) in scores.items() if ratio >= 0.6]
    return sorted(close, key=scores.__getitem__, reverse=True)[:SUGGESTIONS]
