"""Tells an axis's regular pauses, such as nights and weekends, from outages.

A forecast takes a pause for idle time. An outage is left out, since the robot may well have worked meanwhile.
"""

from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

DAY_S = 86_400.0
SHORTEST_PAUSE_S = 600.0
_SAME_TIME_OF_DAY_S = 3 * 3600.0
_MOST_GAPS = 400


class Gap(NamedTuple):
    start_t: float
    end_t: float
    pause_s: float  # the part that is a regular pause


def classify(
    newest_first: Iterable[tuple[float, float]], newest_t: float, first_t: float, window_s: float
) -> list[Gap]:
    """Reads only as many gaps as the recent duty, and a comparison with the weeks before it, need."""
    gaps: list[tuple[float, float]] = []
    horizon_t = newest_t - 2 * window_s - 8 * DAY_S
    for start_t, end_t in newest_first:
        if end_t < horizon_t or len(gaps) == _MOST_GAPS:
            break
        gaps.append((start_t, end_t))
        horizon_t -= max(end_t - start_t - DAY_S, 0.0)
    return [Gap(*gap, min(gap[1] - gap[0], _usual_s(*gap, gaps, first_t))) for gap in gaps]


def _usual_s(start_t: float, end_t: float, gaps: list[tuple[float, float]], first_t: float) -> float:
    """How long the axis pauses at this time: a day or a week away, or on most other days."""
    if start_t - first_t < DAY_S and end_t - start_t < DAY_S and end_t - start_t > 6 * 3600:
        return DAY_S  # nothing speaks against its being the first night
    near, others = [], []
    for other_t, other_end_t in gaps:
        days = round((other_t - start_t) / DAY_S)
        if days and abs(other_t - start_t - days * DAY_S) <= _SAME_TIME_OF_DAY_S:
            others.append(other_end_t - other_t)
            near += others[-1:] if abs(days) in (1, 7) else []
    return max([0.0, *near, median(others) if len(others) >= 3 else 0.0])


def duty_window(gaps: list[Gap], start_t: float) -> tuple[float, float]:
    """Moves the start of the recent duty back by its outages. Also gives the regular pauses after it."""
    paused_s = 0.0
    for gap in gaps:
        if gap.end_t > start_t:
            paused_s += min(gap.pause_s, gap.end_t - start_t)
            if gap.end_t - gap.pause_s > start_t:
                start_t -= gap.end_t - gap.start_t - gap.pause_s
    return start_t, paused_s
