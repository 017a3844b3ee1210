"""One step of the procedure: a value held against a limit."""

import math
from dataclasses import dataclass
from typing import Literal

Result = Literal["pass", "fail", "unavailable"]

UNKNOWN_RATING = "the rating is unknown"
_ROUNDING = 1e-9  # a value that equals its limit must not fail on its last bit


@dataclass(frozen=True, slots=True)
class Step:
    name: str
    unit: str
    value: float | None = None
    limit: float | None = None
    bound: Literal["at most", "at least"] = "at most"
    detail: str = ""
    # Whether the gear can be said to pass only once this step has.
    required: bool = True

    @property
    def margin(self) -> float | None:
        """How far the value is on the safe side of the limit, as a fraction of the limit."""
        if self.value is None or self.limit is None:
            return None
        excess = self.value - self.limit
        share = excess / abs(self.limit) if self.limit else math.copysign(math.inf, excess) if excess else 0.0
        return share if self.bound == "at least" else 0.0 - share

    @property
    def result(self) -> Result:
        if self.margin is None:
            return "unavailable"
        return "pass" if self.margin >= -_ROUNDING else "fail"


def rated(name: str, unit: str, value: float, rating: float | None, *, required: bool = True) -> Step:
    """A value against one of the gear's ratings."""
    return Step(name, unit, value, rating, detail=UNKNOWN_RATING if rating is None else "", required=required)


def asked(
    name: str,
    unit: str,
    value: float | None,
    limit: float | None,
    option: str,
    *,
    bound: Literal["at most", "at least"] = "at most",
    detail: str = "",
) -> Step:
    """A value against a limit that only the user can give, with `option`."""
    hint = f"give {option}" if limit is None else ""
    return Step(name, unit, value, limit, bound, "; ".join(filter(None, (detail, hint))), limit is not None)
