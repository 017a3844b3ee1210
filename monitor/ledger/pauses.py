"""Tells an axis's regular pauses, such as nights and weekends, from outages.

A forecast takes a pause for idle time. An outage is left out, since the robot may well have worked meanwhile.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.base.arrays import Floats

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
    if not gaps:
        return []
    starts_t, ends_t = np.array(gaps).T
    paused_s = np.minimum(ends_t - starts_t, _usual_s(starts_t, ends_t - starts_t, first_t))
    return [Gap(*gap, pause_s) for gap, pause_s in zip(gaps, paused_s.tolist(), strict=True)]


def _usual_s(start_t: Floats, length_s: Floats, first_t: float) -> Floats:
    """For each gap, how long the axis pauses at that time: a day or a week away, or on most other days."""
    apart_s = start_t - start_t[:, None]
    days = np.abs(np.rint(apart_s / DAY_S))
    is_alike = (days > 0) & (np.abs(np.abs(apart_s) - days * DAY_S) <= _SAME_TIME_OF_DAY_S)
    near_s = np.max(length_s * (is_alike & ((days == 1) | (days == 7))), axis=1)
    ranked_s, count, gap = (
        np.sort(np.where(is_alike, length_s, np.inf)),
        is_alike.sum(axis=1),
        np.arange(len(days)),
    )
    median_s = np.where(count >= 3, (ranked_s[gap, (count - 1) // 2] + ranked_s[gap, count // 2]) / 2, 0.0)
    # Nothing speaks against such a gap being the first night.
    is_first_night = (start_t - first_t < DAY_S) & (length_s < DAY_S) & (length_s > 6 * 3600)
    return np.where(is_first_night, DAY_S, np.maximum(near_s, median_s))


def duty_window(gaps: list[Gap], start_t: float) -> tuple[float, float]:
    """Moves the start of the recent duty back by its outages. Also gives the regular pauses after it."""
    paused_s = 0.0
    for gap in gaps:
        if gap.end_t > start_t:
            paused_s += min(gap.pause_s, gap.end_t - start_t)
            if gap.end_t - gap.pause_s > start_t:
                start_t -= gap.end_t - gap.start_t - gap.pause_s
    return start_t, paused_s
