"""From the latest ratios to a level: 0 normal, 1 suspect, 2 dedoidal."""

import math
from collections.abc import Sequence
from statistics import fmean

from msgspec import Struct

from monitor.config.friction import FrictionSettings
from monitor.friction.frames import WINDOW_S
from monitor.friction.ratio import Ratio

STANDARD_ERRORS = 3.0
LASTING = 0.7  # of a threshold's excess over 1, which every recent ratio must show
CLEAR = 0.5  # of that excess, which must be left when every doubt is taken off
ONE_WAY_SHARE = 0.35  # a load that passes for friction shows as a hidden load of at least this share of it
ALIKE = 1.3
LOWEST = 0.35  # less friction than this is a fault in the signals

NOISY = "the data is too noisy to separate friction from the load"
WAITING = "friction has risen, and more motion is needed to confirm the rise"
DOUBTFUL = "friction is high, but the load, a low temperature or noise could explain it"
COLD = "the grease may be cold after a pause or light work, and there is no temperature signal to check this"
HIDDEN_LOAD = (
    "friction is high, but the cause may be a load that the torque does not show, such as a part that is "
    "carried in one direction only"
)
TOO_LOW = (
    "friction is far below the baseline: check the unit and the sign of the current, or learn the baseline "
    "again"
)


class Judgement(Struct, frozen=True, gc=False):
    level: int
    ratio: float
    margin: float
    doubt: str  # why the ratio supports no verdict; empty if it does


def latest(ratios: list[Ratio], settings: FrictionSettings) -> list[Ratio]:
    """The fewest of the newest ratios that last long enough, or all if they do not."""
    first, windows = 0, sum([ratio.windows for ratio in ratios])
    while _persists(len(ratios) - first - 1, windows := windows - ratios[first].windows, settings):
        first += 1
    return ratios[first:]


def judge(ratios: Sequence[Ratio], level: int, cold_ceiling: float, settings: FrictionSettings) -> Judgement:
    """`cold_ceiling` is the most that cold grease could now explain, where no temperature accounts for it."""
    values, errors, strays, allowances, windows = [], [], [], [], 0
    for ratio in ratios:
        values.append(ratio.value)
        errors.append(ratio.error)
        strays.append(ratio.stray)
        allowances.append(ratio.allowance)
        windows += ratio.windows
    value, error, stray = round(_median(values), 3), _median(errors) / math.sqrt(len(ratios)), _median(strays)
    margin = math.hypot(STANDARD_ERRORS * error, stray + _median(allowances))
    thresholds = settings.suspect_ratio, settings.dedoidal_ratio
    persists = _persists(len(ratios), windows, settings)
    doubt = ""
    if value < LOWEST:
        doubt = TOO_LOW
    elif value < thresholds[0]:
        doubt = NOISY if value + math.hypot(2 * error, stray) >= thresholds[1] else ""
    elif not persists or min(values) < _part_of(thresholds[0], LASTING):
        doubt = WAITING
    elif value < cold_ceiling + (cold_ceiling - 1) * stray:
        doubt = COLD
    elif _load_could_explain(ratios, value, thresholds[0]):
        doubt = HIDDEN_LOAD
    else:
        shown = sum(
            value >= at and min(values) >= _part_of(at, LASTING) and value - margin >= _part_of(at, CLEAR)
            for at in thresholds
        )
        level, doubt = max(level, shown), "" if shown else DOUBTFUL
    if level and persists and not doubt and not any(ratio.unseen for ratio in ratios):
        highest = max(*values, value + 2 * error)
        level = min(level, sum(highest >= _part_of(at, LASTING) for at in thresholds))
    return Judgement(level, value, margin, doubt)


def _load_could_explain(ratios: Sequence[Ratio], value: float, threshold: float) -> bool:
    """A part that is lifted one way and not the other adds to the dry friction, but not to the viscous."""
    hidden_share = fmean(ratio.hidden_load for ratio in ratios) / (value - 1)
    if hidden_share < ONE_WAY_SHARE:
        return False
    # One direction is just as it was. A part whose lever is longest in mid-stroke even mimics viscosity.
    if 1 / ALIKE <= hidden_share <= ALIKE:
        return True
    weights = [ratio.viscous_error**-2 for ratio in ratios]
    viscous = fmean([ratio.viscous for ratio in ratios], weights)
    # A programme repeats its errors, so they are not taken to average out.
    shown = viscous - STANDARD_ERRORS * min(ratio.viscous_error for ratio in ratios) >= threshold
    return not (shown and 1 / ALIKE <= viscous / value <= ALIKE)


def _part_of(threshold: float, share: float) -> float:
    return 1 + share * (threshold - 1)


def _persists(ratios: int, windows: int, settings: FrictionSettings) -> bool:
    return ratios >= 2 and WINDOW_S * windows >= settings.persist_s * (1.0 if ratios > 2 else 1.5)


def _median(values: list[float]) -> float:
    values.sort()
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2
