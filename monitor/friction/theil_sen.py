"""A slope that a few odd points do not move. Importing scipy's would take 65 MB and stall the service."""

import math
from collections import Counter
from statistics import NormalDist

import numpy as np

from monitor.base.arrays import Floats


def theil_sen(x: Floats, y: Floats, confidence: float) -> tuple[float, float, float]:
    """The median of the slopes between all pairs of points, and the two ends of its confidence interval.

    `x` must rise strictly. The interval is Sen's, from the variance of Kendall's score.
    """
    earlier, later = np.triu_indices(len(x), 1)
    slopes = np.sort((y[later] - y[earlier]) / (x[later] - x[earlier]))
    variance = _score_variance(len(y)) - sum(map(_score_variance, Counter(y.tolist()).values()))
    reach = NormalDist().inv_cdf((1 + confidence) / 2) * math.sqrt(variance)
    pairs = len(slopes)
    low, high = max(round((pairs - reach) / 2) - 1, 0), min(round((pairs + reach) / 2), pairs - 1)
    middle = (slopes[(pairs - 1) // 2] + slopes[pairs // 2]) / 2
    return float(middle), float(slopes[low]), float(slopes[high])


def _score_variance(points: int) -> float:
    return points * (points - 1) * (2 * points + 5) / 18
