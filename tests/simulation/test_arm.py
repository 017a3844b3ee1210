import numpy as np
import pytest

from monitor.simulation.arm import TORQUE_PER_AMP, Arm
from monitor.simulation.programme import Programme


def test_speed_and_acceleration_are_the_slopes_of_the_angle():
    t = np.arange(0, 30, 0.001)
    path = Programme.invent(1).at(t)
    assert np.abs(np.gradient(path.angle_rad, t, axis=0) - path.speed_rad_s).max() < 1e-3
    assert np.abs(np.gradient(path.speed_rad_s, t, axis=0) - path.acceleration_rad_s2).max() < 0.05


def test_the_outstretched_arm_holds_its_weight():
    still = Arm(Programme(np.zeros((2, 6)), 1.0, 1.0, part_kg=0.0), t=0.0).run(20, 50)
    # Upper arm, forearm, hand and a 1 kg tool, each at its distance from the shoulder.
    shoulder_nm = 9.81 * (9 * 0.3 + 6 * 0.875 + 3 * 1.225 + 1 * 1.3)
    assert still.torque_nm[:, 1].mean() == pytest.approx(shoulder_nm, rel=0.01)
    assert still.current_a[:, 1].mean() * TORQUE_PER_AMP[1] == pytest.approx(shoulder_nm, rel=0.01)


def test_a_cold_start_about_doubles_the_friction():
    def loss_w(arm):
        run = arm.run(60, 50)
        return np.mean((run.current_a[:, 0] * TORQUE_PER_AMP[0] - run.torque_nm[:, 0]) * run.output_rpm[:, 0])

    cold, warm = (Arm(Programme.invent(1), t=0.0, warm=warm) for warm in (False, True))
    assert loss_w(cold) / loss_w(warm) == pytest.approx(2, rel=0.1)
    assert cold.run(7200, 1).temperature_c[-1, 0] == pytest.approx(45, abs=0.2)
