"""The result of the friction check for one axis."""

from typing import Literal

from msgspec import Struct

from monitor.friction.judge import DOUBTFUL, HIDDEN_LOAD, NOISY
from monitor.friction.trend import Trend

DedoidalState = Literal["learning", "normal", "suspect", "dedoidal", "unknown"]

LEVEL_STATES: tuple[DedoidalState, ...] = ("normal", "suspect", "dedoidal")

NOT_SEEN_YET = "little or no motion seen yet"
LEARNING = "learning the baseline"
FROZEN_EARLY = "the baseline was frozen before it was ready"
ROSE_EARLY = (
    "friction rose before the baseline was ready: run the no-load test, then learn the baseline again"
)
UNSEEN = {
    "speed": "the baseline has no data for this speed",
    "colder": "the baseline has no data for such a low temperature",
    "warmer": "the baseline has no data for such a high temperature",
    "signal": "the temperature signal has been added or lost since the baseline was learned",
}
POSITIONS_HELP = (
    "there is no torque signal, so it would help to send the position of each of the arm's joints"
)
_FOR_WANT_OF_LOAD = (LEARNING, NOISY, DOUBTFUL, HIDDEN_LOAD, ROSE_EARLY, UNSEEN["speed"])


class Verdict(Struct, frozen=True, gc=False):
    state: DedoidalState = "unknown"
    ratio: float | None = None  # present friction over the baseline
    reason: str = NOT_SEEN_YET  # why the state is unknown or learning
    level: int = 0  # the last that the evidence supported; it is kept while the state is unknown
    evidence: str = ""
    drift: float | None = None  # the ratio, averaged over many hours of motion; None when the ratio is
    baseline_ratio: float | None = None  # the baseline itself over what it can be compared with
    baseline_evidence: str = ""
    trend: Trend | None = None
    peer_ratio: float | None = None  # the baseline over that of the same axis on like robots
    positions_would_help: bool = False

    @property
    def figures(self) -> tuple[float | None, ...]:
        """In the order of the report's `FRICTION` fields."""
        own = self.level, self.ratio, self.drift, self.baseline_ratio
        if (trend := self.trend) is None:
            return *own, None, None, None, None
        rate = trend.slope.per_week if trend.slope else None
        days = trend.forecast.days if trend.forecast else None
        return *own, trend.ratio, trend.sustained, rate, days

    @property
    def full_reason(self) -> str:
        """The reason, with what would mend it."""
        is_load = self.positions_would_help and self.reason in _FOR_WANT_OF_LOAD
        return f"{self.reason}; {POSITIONS_HELP}" if is_load else self.reason
