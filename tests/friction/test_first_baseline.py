"""What must not become an axis's normal."""

import numpy as np

from benchmarks.dedoidal_rig import Take
from tests.friction.axle import NM_PER_AMP, SWINGING, AxleRig, friction_a


def _to_and_fro(load_nm):
    """Twenty minutes at 1 Hz of a sound gear, under `load_nm(t, rpm)`."""
    t = np.arange(1200.0)
    rpm = np.interp(t % 8, [0, 0.4, 2.6, 3, 4, 4.4, 6.6, 7], [0, 1800, 1800, 0, 0, -1800, -1800, 0])
    torque_nm = load_nm(t, rpm)
    current_a = 0.6 * np.sign(rpm) * friction_a(rpm) + torque_nm / NM_PER_AMP
    return Take(t, *(signal[:, None] for signal in (rpm, current_a, torque_nm, np.full(len(t), 40.0))))


def test_a_fault_that_comes_during_learning_is_not_learned():
    rig = AxleRig().run(SWINGING, 70).run(SWINGING.but(friction=2.5), 600)
    assert (rig.verdict.state, rig.check.describe(0)["ready"]) == ("unknown", False)
    assert "rose before the baseline was ready" in rig.verdict.reason
    assert rig.run(SWINGING, 200).verdict.state == "normal"


def test_a_fault_that_gives_a_noisy_axis_its_first_good_readings_is_not_learned():
    noisy = SWINGING.but(noise_a=1.6, rate_hz=1)
    rig = AxleRig().run(noisy, 600)
    assert rig.check.describe(0)["learned_s"] == 0
    assert rig.run(noisy.but(friction=3), 900).verdict.state == "unknown"
    assert not rig.check.describe(0)["ready"]


def test_an_unseen_load_that_drifts_in_and_out_of_step_with_the_strokes_raises_no_alarm():
    rig = AxleRig()
    rig.feed(_to_and_fro(lambda t, rpm: 30 + 20 * np.sin(0.77 * t)).without("torque_nm"))
    assert rig.alarms == 0


def test_a_load_that_only_opposes_the_motion_is_named_as_the_reason():
    rig = AxleRig()
    rig.feed(_to_and_fro(lambda t, rpm: 30 * np.sign(rpm)))
    assert rig.verdict.state == "unknown"
    assert "always acts against the motion" in rig.verdict.reason
