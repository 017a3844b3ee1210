"""What the daily figures say: the level that has lasted, a step, and how fast friction rises."""

from dataclasses import dataclass
from statistics import median
from typing import Literal

import numpy as np

from monitor.base.arrays import Floats, Records
from monitor.friction.days import DAY_S
from monitor.friction.theil_sen import theil_sen

LASTING_DAYS = 3
CLEAR = 0.2  # of a level's excess over 1, which must be left when the margin is taken off
SLOPE_DAYS = 5  # the fewest that give a slope
CONFIDENCE = 0.95
LEAST_CHANGE = 0.04  # over the days of a slope; less is called steady, however certain it is
LEAST_STEP = 0.1
RECENT_DAYS = 30  # of work, for which a step describes the trend
LONGEST_FORECAST_DAYS = 3650.0

Shape = Literal["steady", "rising", "falling", "step"]


@dataclass(frozen=True, slots=True)
class Step:
    from_t: float  # the start of the last day at the old level
    t: float  # the start of the first day at the new level
    to_t: float  # and its end
    before: float
    after: float
    load_before: float  # the load's current, in units of the baseline's friction
    load_after: float


@dataclass(frozen=True, slots=True)
class Slope:
    """Theil-Sen's slope of the ratio, with its confidence interval."""

    per_week: float
    low_per_week: float
    high_per_week: float
    days: int


@dataclass(frozen=True, slots=True)
class Forecast:
    """Calendar days from the latest figure until the suspect level."""

    days: float
    earliest_days: float
    latest_days: float


@dataclass(frozen=True, slots=True)
class Trend:
    days: int
    t: float  # the end of the latest day
    ratio: float  # of that day
    margin: float
    sustained: float
    recent: float  # the median of the last days
    recent_shown: float  # the part of it that is clear of their uncertainty
    shape: Shape | None
    step: Step | None
    slope: Slope | None
    forecast: Forecast | None


def trend_of(days: Records, suspect_ratio: float) -> Trend | None:
    if not len(days):
        return None
    ratios = days["ratio"].astype(np.float64)
    shown = np.minimum(ratios, 1 + np.maximum(ratios - 1 - days["margin"], 0.0) / CLEAR)
    dated = in_time_order(days)
    step = _latest_step(dated)
    since = dated[dated["first_t"] >= step.t] if step else dated
    day = since["first_t"] // DAY_S - since["first_t"][-1] // DAY_S
    latest = since["ratio"].astype(np.float64)
    slope = _slope(day, latest)
    if step and len(since) > RECENT_DAYS:
        step = None
    shape = _shape(slope, day, step)
    return Trend(
        days=len(days),
        t=float(days["last_t"][-1]),
        ratio=round(float(ratios[-1]), 3),
        margin=round(float(days["margin"][-1]), 3),
        sustained=round(_sustained(shown.tolist(), ratios.tolist()), 3),
        recent=median(ratios[-LASTING_DAYS:].tolist()),
        recent_shown=median(shown[-LASTING_DAYS:].tolist()),
        shape=shape,
        step=step,
        slope=slope,
        forecast=_forecast(slope, day, latest, suspect_ratio) if slope and shape == "rising" else None,
    )


def in_time_order(days: Records) -> Records:
    """Without the days that a wrong clock dated later than those that followed."""
    day = days["first_t"] // DAY_S
    earliest_after = np.minimum.accumulate(np.append(day, np.inf)[::-1])[::-1][1:]
    ordered: Records = days[day < earliest_after]
    return ordered


def _sustained(shown: list[float], ratios: list[float]) -> float:
    """It begins at 1, and moves only as far as three days in a row agree. So one day ends no alert."""
    level = 1.0
    for end in range(LASTING_DAYS, len(ratios) + 1):
        latest = slice(end - LASTING_DAYS, end)
        level = min(max(level, min(shown[latest])), max(ratios[latest]))
    return level


def _latest_step(days: Records) -> Step | None:
    """Two levels, each far flatter than the gap between them. One day between them may be part of both."""
    ratios, loads = days["ratio"].tolist(), days["load"].tolist()
    for first in range(len(ratios) - 2, 0, -1):
        for last in (first - 1, first - 2):
            old, new = slice(max(last + 1 - LASTING_DAYS, 0), last + 1), slice(first, first + LASTING_DAYS)
            if last >= 0 and _is_step(ratios[old], ratios[new]):
                # The same step may also fit with one more day at the new level.
                if last == first - 2 and _is_step(ratios[old], ratios[first - 1 : new.stop]):
                    continue
                times = days["first_t"][last], days["first_t"][first], days["last_t"][first]
                levels = (median(values[side]) for values in (ratios, loads) for side in (old, new))
                return Step(*map(float, times), *(round(level, 3) for level in levels))
    return None


def _is_step(old: list[float], new: list[float]) -> bool:
    gap = max(min(new) - max(old), min(old) - max(new))
    return gap >= LEAST_STEP and gap >= 2.5 * max(max(old) - min(old), max(new) - min(new))


def _slope(day: Floats, ratios: Floats) -> Slope | None:
    """Over all the days, unless the latest ones clearly have another slope."""
    if len(day) < SLOPE_DAYS:
        return None
    slope = None
    for count in (len(day), *(fewer for fewer in (RECENT_DAYS, 10) if fewer < len(day))):
        fit = theil_sen(day[-count:], ratios[-count:], CONFIDENCE)
        per_week, low, high = (round(7 * per_day, 5) for per_day in fit)
        weeks = float(day[-1] - day[-count]) / 7
        if slope is None or (
            not low <= slope.per_week <= high and abs(per_week - slope.per_week) * weeks >= LEAST_CHANGE
        ):
            slope = Slope(per_week, low, high, count)
    return slope


def _shape(slope: Slope | None, day: Floats, step: Step | None) -> Shape | None:
    if slope and abs(slope.per_week) * (day[-1] - day[-slope.days]) / 7 >= LEAST_CHANGE:
        if slope.low_per_week > 0:
            return "rising"
        if slope.high_per_week < 0:
            return "falling"
    if step:
        return "step"
    return "steady" if slope else None


def _forecast(slope: Slope, day: Floats, ratios: Floats, suspect_ratio: float) -> Forecast | None:
    present = float(np.median((ratios - slope.per_week / 7 * day)[-SLOPE_DAYS:]))
    left = max(suspect_ratio - present, 0.0)
    days = [round(7 * left / rate, 1) for rate in (slope.per_week, slope.high_per_week, slope.low_per_week)]
    return Forecast(*days) if days[0] <= LONGEST_FORECAST_DAYS else None
