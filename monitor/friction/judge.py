"""From the latest ratios to a level: 0 normal, 1 suspect, 2 dedoidal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from monitor.friction.frames import WINDOW_S
from monitor.friction.ratio import Ratio
from monitor.friction.settings import FrictionSettings

STANDARD_ERRORS = 3.0
LASTING = 0.7  # of a threshold's excess over 1, which every recent ratio must show
CLEAR = 0.5  # of that excess, which must be left when every doubt is taken off
LOWEST = 0.35  # less friction than this is a fault in the signals

NOISY = "the fit is too noisy: load that the signals do not show hides the friction"
WAITING = "friction has risen; waiting to see whether it lasts"
DOUBTFUL = "friction reads high, but no more than load, cold or noise could explain"
COLD = "the grease may be cold after a rest, and there is no temperature to compare by"
ONE_WAY_LOAD = "the current has risen in one direction only, as when a load is carried one way"
TOO_LOW = "friction reads far below the baseline: check the current's unit and sign, or learn it again"


@dataclass(frozen=True, slots=True)
class Judgement:
    level: int
    ratio: float
    margin: float
    doubt: str  # why the ratio supports no verdict; empty if it does


def latest(ratios: list[Ratio], settings: FrictionSettings) -> list[Ratio]:
    """The fewest of the newest ratios that last long enough, or all if they do not."""
    while _last_long_enough(ratios[1:], settings):
        ratios = ratios[1:]
    return ratios


def judge(ratios: Sequence[Ratio], level: int, cold_ceiling: float, settings: FrictionSettings) -> Judgement:
    """`cold_ceiling` is the most that cold grease could now explain, where no temperature accounts for it."""
    values = [ratio.value for ratio in ratios]
    value = round(median(values), 3)
    error = median(ratio.error for ratio in ratios) / math.sqrt(len(ratios))
    stray = median(ratio.stray for ratio in ratios)
    margin = math.hypot(STANDARD_ERRORS * error, stray, median(ratio.allowance for ratio in ratios))
    thresholds = settings.suspect_ratio, settings.dedoidal_ratio
    lasting = _last_long_enough(ratios, settings)
    doubt = ""
    if value < LOWEST:
        doubt = TOO_LOW
    elif value < thresholds[0]:
        doubt = NOISY if value + math.hypot(2 * error, stray) >= thresholds[1] else ""
    elif not lasting or min(values) < _part_of(thresholds[0], LASTING):
        doubt = WAITING
    elif value < cold_ceiling:
        doubt = COLD
    elif all(0.6 < abs(ratio.hidden_load) / (ratio.value - 1) < 1.5 for ratio in ratios):
        doubt = ONE_WAY_LOAD
    else:
        shown = sum(
            value >= at and min(values) >= _part_of(at, LASTING) and value - margin >= _part_of(at, CLEAR)
            for at in thresholds
        )
        level, doubt = max(level, shown), "" if shown else DOUBTFUL
    if lasting and not doubt:
        highest = max(*values, value + 2 * error)
        level = min(level, sum(highest >= _part_of(at, LASTING) for at in thresholds))
    return Judgement(level, value, margin, doubt)


def _part_of(threshold: float, share: float) -> float:
    return 1 + share * (threshold - 1)


def _last_long_enough(ratios: Sequence[Ratio], settings: FrictionSettings) -> bool:
    seconds = WINDOW_S * sum(ratio.windows for ratio in ratios)
    return len(ratios) >= 2 and seconds >= settings.persist_s * (1.0 if len(ratios) > 2 else 1.5)
