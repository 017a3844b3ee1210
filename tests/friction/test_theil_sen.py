import numpy as np
import pytest
from scipy.stats import theilslopes

from monitor.friction.theil_sen import theil_sen


@pytest.mark.parametrize("digits", [0, 1, 2, 9], ids="rounded to {} digits".format)
def test_the_slope_and_its_interval_are_those_of_scipy(digits):
    """Rounding makes ties, which narrow the interval."""
    random = np.random.default_rng(digits)
    for count in (*range(5, 32), 90, 151):
        day = np.cumsum(random.integers(1, 4, count)).astype(float)
        ratio = (1 + random.normal(0, 0.003) * day + random.normal(0, 0.05, count)).round(digits)
        fit = theilslopes(ratio, day, 0.95)
        assert theil_sen(day, ratio, 0.95) == pytest.approx((fit.slope, fit.low_slope, fit.high_slope))
