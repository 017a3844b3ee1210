"""Every breach since the last inspection is firing. CSF-40-120: 617 Nm repeated, 1180 Nm momentary peak."""

import numpy as np
import pytest

from tests.store.test_formats import unpack
from tests.support.service import ONE_AXIS
from tests.support.telemetry import T0, Bench

LATCHED = ("momentary_peak", "ratcheting", "buckling")
DAY_S = 86_400


def run(bench, seconds, *more, behind_s=0.0, **options):
    """As a live robot does, whose clock may be behind the service's."""
    bench.now = (bench.row()["newest_t"] or T0 - 1) + seconds + behind_s
    bench.run(seconds, *more, **options)


def latched(bench):
    return {alert["rule"]: alert["reading"] for alert in bench.report()["alerts"] if alert["latched"]}


@pytest.mark.parametrize("work", ["inspect", "replace"])
@pytest.mark.parametrize("later_s", [400, 5 * DAY_S])
def test_backdated_work_keeps_the_collisions_that_came_after_it(bench, work, later_s):
    for seconds, torque in ((100, 100), (1, 2500), (200, 100), (1, 1300), (400, 100)):
        run(bench, seconds, torque)
    run(bench, later_s, dt=later_s / 400)
    bench.announced()
    bench.do(work, when=T0 + 200)
    assert latched(bench) == {"momentary_peak": 1300}
    assert ("resolved", "momentary_peak", "critical") not in bench.announced()
    bench.do("undo")
    assert latched(bench) == {"momentary_peak": 2500, "ratcheting": 2500}
    bench.do(work, when=T0 + 305)
    assert latched(bench) == {}


def test_an_older_inspection_does_not_bring_back_what_a_newer_one_ended(bench):
    for seconds, torque in ((100, 100), (1, 2500), (5, 100)):
        run(bench, seconds, torque)
    bench.do("inspect")
    bench.do("inspect", when=T0 + 50)
    assert bench.firing() == {}


def test_the_log_tells_turning_from_standstill(bench):
    for seconds, torque, speed in ((50, 100, 10), (1, 5000, 10), (50, 100, 0), (1, 4500, 0), (50, 100, 0)):
        run(bench, seconds, torque, speed)
    assert set(latched(bench)) == set(LATCHED)
    bench.do("inspect", when=T0 + 70)
    assert latched(bench) == {"momentary_peak": 4500, "buckling": 4500}


def test_a_clock_that_is_behind_does_not_put_a_collision_before_the_inspection(bench):
    for seconds, torque in ((100, 100), (1, 1300), (600, 100)):
        run(bench, seconds, torque, behind_s=3 * 3600)
    bench.do("inspect", when=bench.now - 3600)
    assert latched(bench) == {"momentary_peak": 1300}
    bench.restart()
    bench.do("inspect", when=bench.now - 500)
    assert latched(bench) == {}


@pytest.mark.parametrize("work", ["inspect", "replace"])
@pytest.mark.parametrize("steps", [1, 30])
def test_nor_does_a_clock_that_has_been_set_right_since(bench, work, steps):
    for seconds, torque in ((100, 100), (1, 1300), (100, 100)):
        run(bench, seconds, torque, behind_s=3000)
    collision_at = bench.now - 100
    for behind_s in np.linspace(3000, 0, steps + 1)[1:]:
        for _ in range(2):
            bench.now += 20
            bench.send({"t": bench.now - behind_s + np.arange(-19, 1), "torque": 100, "speed": 10})
    bench.restart()
    bench.do(work, when=collision_at - 30)
    assert latched(bench) == {"momentary_peak": 1300}
    bench.do(work, when=collision_at + 30)
    assert latched(bench) == {}


def test_old_data_that_was_replayed_is_not_taken_for_a_clock_that_is_behind(bench):
    for seconds, torque in ((100, 100), (1, 1300), (600, 100)):
        bench.run(seconds, torque)
    bench.do("inspect", when=T0 + 200)
    assert latched(bench) == {}


def test_a_latched_rule_of_the_users_is_judged_from_the_history(tmp_path):
    bench = Bench(tmp_path, ONE_AXIS + "[rules.overspeed]\nlatch = true")
    for seconds, speed in ((50, 10), (1, 60), (100, 10), (1, 50), (100, 10)):
        run(bench, seconds, 100, speed)
    bench.do("inspect", when=T0 + 100)
    assert latched(bench) == {"overspeed": 6000}
    bench.do("inspect", when=T0 + 200)
    assert latched(bench) == {}


@pytest.mark.parametrize(
    ("typed", "torque", "left"),
    [
        ("CSF-25-120", 1300, {"momentary_peak": 1300}),
        ("CSF-25-120", 1000, {}),
        ("CSF-50-120", 1300, {"momentary_peak": 1300}),
    ],
)
def test_a_corrected_gear_is_judged_by_its_own_limits(tmp_path, typed, torque, left):
    bench = Bench(tmp_path, ONE_AXIS.replace("CSF-40-120", typed))
    for seconds, torque_nm in ((50, 100), (1, torque), (500, 100)):
        run(bench, seconds, torque_nm)
    bench.restart(ONE_AXIS)
    bench.do("correct")
    assert latched(bench) == left


def test_a_released_store_keeps_its_collision(tmp_path):
    unpack(tmp_path, 1)
    bench = Bench(tmp_path, stored=True)
    bench.now = T0 + 80
    bench.do("inspect", when=T0 + 4)
    assert latched(bench) == {"momentary_peak": 1300}
