"""Many windows are fitted at once, and ahead of time. Each axis must get what it would get alone."""

from dataclasses import astuple

import numpy as np
import pytest

from benchmarks.dedoidal_rig import Take, fleet_axes
from monitor.friction import lookahead
from monitor.friction.check import FrictionCheck
from monitor.friction.matrices import solved
from tests.friction.axle import GEAR, SPINNING, SWINGING

SLOW = SWINGING.but(rate_hz=1, period_s=7.3)
SECONDS = 500
# What each axis does in the first and the second half. Their spans end in all the ways that there are.
STORIES = (
    (SLOW, SLOW.but(friction=2.5)),
    (SLOW.but(noise_a=0.5), SLOW.but(noise_a=0.5, friction=1.4)),
    (SLOW.but(noise_a=4), SLOW),
    (SLOW, SLOW.but(temperature_c=55)),
    (SLOW.but(friction=1.5, without=("temperature_c",)), SLOW.but(without=("temperature_c",))),
    (SLOW, SLOW.but(without=("torque_nm",))),
    (SPINNING.but(rate_hz=1), SPINNING.but(rate_hz=1, load_nm=30)),
    (SLOW.but(top_rpm=0), SLOW.but(without=("current_a",))),
)


def signals(story):
    takes = [astuple(axle.take(SECONDS, half * SECONDS))[1:5] for half, axle in enumerate(story)]
    return np.hstack(
        [[np.full((SECONDS, 1), np.nan) if one is None else one for one in take] for take in takes]
    )


def verdicts(stories, rows):
    """For each axis. They are of one robot, so that none is compared with another."""
    columns = np.concatenate([signals(story) for story in stories], axis=2)
    take, check = Take(np.arange(2.0 * SECONDS), *columns), FrictionCheck(fleet_axes([GEAR] * len(stories)))
    renewed = [
        one for row in range(0, 2 * SECONDS, rows) for one in check.observe(take[row : row + rows].motion())
    ]
    return [
        [(t, verdict.state, verdict.reason, verdict.ratio) for own, t, verdict in renewed if own == axis]
        for axis in range(len(stories))
    ]


@pytest.fixture(scope="module")
def alone():
    """Ten samples end at most one window, so nothing is guessed or stacked."""
    found = [verdicts([story], rows=10)[0] for story in STORIES]
    assert {"learning", "normal", "dedoidal", "unknown"} <= {one[1] for own in found for one in own}
    return found


@pytest.mark.parametrize("rows", [10, 75, 2 * SECONDS])
def test_axes_that_are_fitted_together_get_what_each_gets_alone(alone, rows):
    assert verdicts(STORIES, rows) == alone


def test_a_backlog_of_one_axis_is_fitted_in_a_few_large_stacks(monkeypatch):
    stacks, solve = [], lookahead.solve
    monkeypatch.setattr(lookahead, "solve", lambda spans: stacks.append(len(spans)) or solve(spans))
    readings = len(FrictionCheck(fleet_axes([GEAR])).observe(SLOW.take(10_000).motion()))
    assert readings > 450
    assert len(stacks) < readings / 50 and sum(stacks) < 1.1 * readings


def test_an_open_span_keeps_no_array_of_its_batch():
    check, motion = FrictionCheck(fleet_axes([GEAR])), SLOW.take(2515).motion()
    check.observe(motion)
    span = check._states[0].collector.span
    assert span.windows == 1 and span.products.base is None and span.knot_s.base is None


def test_a_singular_matrix_spoils_no_other_fit():
    matrices, right = np.array([np.diag([2.0, 4.0]), np.diag([2.0, 0.0])]), np.full((2, 2, 1), 8.0)
    assert solved(matrices, right)[:, :, 0] == pytest.approx(np.array([[4, 2], [4, 0]]))
