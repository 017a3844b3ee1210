from dataclasses import replace

import numpy as np
import pytest

from monitor.friction.ripple import measure_ripple
from tests.friction.axle import NM_PER_AMP, SPINNING, SWINGING, AxleRig, friction_a, learned


@pytest.mark.parametrize("rate_hz", [1, 7, 125])
@pytest.mark.parametrize("without", [(), ("torque_nm", "temperature_c")])
def test_a_fault_is_flagged_within_two_minutes(rate_hz, without):
    axle = SWINGING.but(rate_hz=rate_hz, period_s=9.7, load_nm=10, without=without)
    verdict = learned(axle).run(axle.but(friction=2.5), 120).verdict
    assert (verdict.state, verdict.level) == ("dedoidal", 2)
    assert verdict.ratio == pytest.approx(2.5, rel=0.05)


@pytest.mark.parametrize(
    ("factor", "state"), [(1.2, "normal"), (1.4, "normal"), (1.7, "suspect"), (2.1, "dedoidal")]
)
def test_the_ratio_is_that_of_the_friction(factor, state):
    verdict = learned().run(SWINGING.but(friction=factor), 120).verdict
    assert (verdict.state, verdict.ratio) == (state, pytest.approx(factor, rel=0.03))


def test_thresholds_are_settings():
    rig = learned(friction="suspect_ratio = 2.0\ndedoidal_ratio = 3.0")
    assert rig.run(SWINGING.but(friction=1.8), 120).verdict.state == "normal"
    assert rig.run(SWINGING.but(friction=2.5), 120).verdict.state == "suspect"


@pytest.mark.parametrize("top_rpm", [150, -1200, 3000])
def test_the_makers_check_against_a_learned_normal(top_rpm):
    axle = SPINNING.but(top_rpm=top_rpm)
    verdict = learned(axle).run(axle.but(friction=2.0, noise_a=0), 120).verdict
    assert verdict.level and verdict.ratio == pytest.approx(2.0, rel=0.01)


def test_the_makers_check_needs_no_learning_with_a_configured_normal():
    setting = f"no_load_current_a = {friction_a(1200)}"
    assert AxleRig(setting).run(SPINNING, 60).verdict.state == "normal"
    rig = AxleRig(setting).run(SPINNING.but(friction=2.0, noise_a=0), 70)
    assert rig.verdict.state == "dedoidal"
    assert "configured no-load current of 0.98 A" in rig.verdict.evidence
    assert rig.run(SPINNING.but(friction=2.0), 900).verdict.level


@pytest.mark.parametrize("change", [{"top_rpm": 4000}, {"temperature_c": 15}])
def test_a_configured_normal_holds_only_where_it_was_measured(change):
    rig = AxleRig(
        f"no_load_current_a = {friction_a(1200)}\nno_load_input_rpm = 1200\nno_load_temperature_c = 40"
    )
    assert rig.run(SPINNING.but(**change), 600).alarms == 0
    assert rig.verdict.baseline_ratio is None


@pytest.mark.parametrize("burst_s", [5, 20])
@pytest.mark.parametrize("lead_s", [0, 7, 13])
def test_a_short_rise_raises_nothing(burst_s, lead_s):
    rig = learned().run(SWINGING, 1 + lead_s).run(SWINGING.but(friction=4), burst_s).run(SWINGING, 120)
    assert (rig.alarms, rig.verdict.state) == (0, "normal")


def test_a_flag_outlasts_standstill_and_ends_when_friction_is_back():
    rig = learned().run(SWINGING.but(friction=2.5), 120).run(SWINGING.but(top_rpm=0, rate_hz=1), 4000)
    assert rig.verdict.state == "dedoidal"
    assert rig.run(SWINGING, 120).verdict.state == "normal"


@pytest.mark.parametrize("without", [(), ("torque_nm",)])
@pytest.mark.parametrize(
    "load", [{"load_nm": 60}, {"hidden_nm": 40}, {"lifted_nm": 25}, {"hidden_nm": 20, "lifted_nm": 25}]
)
def test_load_is_not_friction(load, without):
    axle = SWINGING.but(without=without)
    assert learned(axle).run(axle.but(**load), 600).alarms == 0


@pytest.mark.parametrize("noise_nm", [0, 1])
@pytest.mark.parametrize("load_nm", [0, 30])
def test_a_measured_load_that_opposes_the_motion_is_not_friction(load_nm, noise_nm):
    rig = AxleRig()
    for start_t, drag_nm in ((0, 10), (600, 60)):
        take = SWINGING.but(load_nm=load_nm, noise_a=0.002).take(600, start_t)
        drag = drag_nm * np.sign(take.input_rpm)
        noise = np.random.default_rng(0).normal(0, noise_nm, drag.shape)
        rig.feed(
            replace(
                take, current_a=take.current_a + drag / NM_PER_AMP, torque_nm=take.torque_nm + drag + noise
            )
        )
    assert rig.alarms == 0


def test_a_part_lifted_one_way_is_named_as_the_reason():
    verdict = learned().run(SWINGING.but(lifted_nm=25), 300).verdict
    assert verdict.state == "unknown" and "carried in one direction" in verdict.reason


def test_a_lifted_part_that_pulls_hardest_at_top_speed_raises_nothing():
    take = SWINGING.take(300, 600)
    part_a = np.maximum(np.sign(take.input_rpm), 0) * 2 * friction_a(take.input_rpm)
    assert learned().feed(replace(take, current_a=take.current_a + part_a)).alarms == 0


def test_a_fault_shows_under_a_hidden_load():
    assert learned().run(SWINGING.but(hidden_nm=30, friction=2.5), 120).verdict.state == "dedoidal"


def test_a_current_of_the_opposite_sign_serves_as_well():
    rig = AxleRig()
    for take in (SWINGING.take(600), SWINGING.but(friction=2.5).take(120, 600)):
        rig.feed(replace(take, current_a=-take.current_a))
    assert rig.verdict.ratio == pytest.approx(2.5, rel=0.03)


def test_a_current_that_is_sent_less_often_than_the_speed():
    rig = AxleRig()
    for take in (SWINGING.take(600), SWINGING.but(friction=2.5).take(120, 600)):
        take.current_a[np.arange(len(take.t)) % 3 > 0] = np.nan
        rig.feed(take)
    assert rig.verdict.state == "dedoidal"


def test_a_torque_that_copies_the_current_is_not_evidence():
    """Fitted as a load, it would explain the fault away."""
    rig = AxleRig()
    for take in (SWINGING.take(600), SWINGING.but(friction=2.5).take(120, 600)):
        rig.feed(replace(take, torque_nm=take.current_a * NM_PER_AMP))
    assert rig.verdict.state == "dedoidal"


@pytest.mark.parametrize(
    ("axle", "reason"),
    [
        (SWINGING.but(without=("current_a",)), "no motor current"),
        (SWINGING.but(top_rpm=0), "no motion"),
        (SPINNING.but(without=("torque_nm",)), "one direction"),
        (SPINNING.but(load_nm=30), "one direction"),
        (SWINGING.but(noise_a=5, rate_hz=1), "too noisy"),
        (SWINGING.but(friction=0, load_nm=0, noise_a=0), "too noisy"),
    ],
)
def test_poor_data_gives_unknown_and_the_reason(axle, reason):
    rig = AxleRig().run(axle, 600).run(axle.but(friction=2.5 * axle.friction), 200)
    assert (rig.verdict.state, rig.verdict.ratio, rig.alarms) == ("unknown", None, 0)
    assert reason in rig.verdict.reason


@pytest.mark.parametrize(
    ("axle", "seconds", "reason"),
    [
        (SPINNING.but(top_rpm=4000), 300, "this speed"),
        (SPINNING.but(temperature_c=12), 300, "such a low temperature"),
        (SPINNING.but(temperature_c=60), 300, "such a high temperature"),
        (SPINNING.but(without=("temperature_c",)), 300, "temperature signal"),
        (SPINNING.but(without=("current_a",)), 60, "no motor current"),
        (SPINNING.but(top_rpm=0, rate_hz=1), 2000, "not moved"),
        (SPINNING.but(friction=0.1), 100, "far below"),
    ],
)
def test_normal_does_not_outlive_its_evidence(axle, seconds, reason):
    rig = learned(SPINNING).run(axle, seconds)
    assert (rig.verdict.state, rig.verdict.ratio, rig.alarms) == ("unknown", None, 0)
    assert reason in rig.verdict.reason


def test_a_fault_stays_flagged_as_the_joint_warms_beyond_the_baseline():
    rig = learned().run(SWINGING.but(friction=2.5, temperature_c=49), 120)
    assert rig.verdict.level and "at least" in rig.verdict.evidence
    assert rig.run(SWINGING.but(friction=2.5, temperature_c=54), 300).verdict.level


def test_with_no_temperature_doubled_friction_after_a_pause_raises_no_alert_for_a_while():
    axle = SWINGING.but(without=("temperature_c",), rate_hz=5)
    rig = learned(axle).rest(50_000).run(axle.but(friction=2), 300)
    assert rig.alarms == 0 and "may be cold" in rig.verdict.reason
    assert rig.run(axle.but(friction=2), 900).verdict.level
    assert learned(axle).rest(50_000).run(axle.but(friction=2.5), 120).verdict.state == "dedoidal"


def test_the_evidence_has_the_ripple_where_the_rate_resolves_it():
    faulty = SWINGING.but(friction=2.5, ripple_a=(0.3, 0.1), rate_hz=500)
    rig = learned().run(faulty, 90)
    assert rig.check.describe(0)["ripple"] == pytest.approx({"once_a": 0.3, "twice_a": 0.1}, rel=0.05)
    assert "Current ripple: 0.3 A once" in rig.verdict.evidence
    assert "too low to measure the ripple" in learned().run(faulty.but(rate_hz=20), 90).verdict.evidence


@pytest.mark.parametrize("samples_per_turn", [5.3, 40])
def test_ripple_is_measured_up_to_the_limit_of_resolution(samples_per_turn):
    take = SPINNING.but(ripple_a=(0.3, 0.1), rate_hz=20 * samples_per_turn, noise_a=0).take(5)
    ripple = measure_ripple(take.t, take.input_rpm[:, 0], take.current_a[:, 0])
    assert (ripple.once_a, ripple.twice_a) == pytest.approx((0.3, 0.1), rel=0.03)
