"""With no torque signal, the positions of the other joints stand in for the load."""

import itertools
from dataclasses import astuple, replace

import numpy as np
import pytest

from benchmarks.dedoidal_rig import Take, fleet_axes
from monitor.config.load import load_config
from monitor.friction.check import FrictionCheck
from monitor.friction.load_terms import lifting_joints
from monitor.friction.motion import Motion
from tests.friction.axle import GEAR, friction_a
from tests.friction.plant_days import DEFAULTS, FIRST_T, Days, payload

ARM = DEFAULTS + 'torque_per_amp = 1\nposition_unit = "rad"\n[robots.r1]\n'
ARM += "".join(f"axes.j{joint} = {{}}\n" for joint in range(1, 5))
SHOULDER = 1
FAULT_S = 400


def arm_take(seconds=640):
    """The elbow swings so that its weight on the shoulder nearly keeps step with the shoulder's direction."""
    t = np.arange(seconds * 10) / 10
    paces, phases = 2 * np.pi / np.array([11, 8, 8, 5]), np.array([0, 0, 1.4, 0])
    waves = paces * t[:, None] + phases
    angle_rad = (
        np.array([0, 0.5, 1.2, 0]) + 0.8 * np.sin(waves) + 0.5 * np.sin(t[:, None] * [0.3, 0.2, 0.47, 0.9])
    )
    rpm = np.gradient(angle_rad, t, axis=0) * 100 * 30 / np.pi
    links = np.cos(np.cumsum(angle_rad[:, 1:], axis=1)) * [2, 1.6, 0.05]
    gravity_a = np.column_stack((0 * t, np.cumsum(links[:, ::-1], axis=1)[:, ::-1]))
    factor = np.where(t >= FAULT_S, 2.5, 1.0)[:, None]
    noise_a = np.random.default_rng(0).normal(0, 0.02, rpm.shape)
    current_a = gravity_a + factor * np.sign(rpm) * friction_a(rpm) + noise_a
    return Take(FIRST_T + t, rpm, current_a, None, np.full_like(rpm, 40), angle_rad)


TAKE = arm_take()


def one_joint(take, joint):
    columns = (None if signal is None else signal[:, joint] for signal in astuple(take)[1:])
    return Motion(np.array([joint]), np.array([0, len(take.t)]), take.t, *columns)


def shoulder(motions, **options):
    check = FrictionCheck(fleet_axes([GEAR] * 4))
    renewed = [update for motion in motions for update in check.observe(motion, **options)]
    renewed += check.stop_waiting(sorted(check.waiting_axes))
    return [(t, verdict.state, verdict.ratio) for axis, t, verdict in renewed if axis == SHOULDER]


def pieces(rows, take=TAKE):
    return [take[start : start + rows] for start in range(0, len(take.t), rows)]


@pytest.fixture(scope="module")
def together():
    return shoulder([TAKE.motion()])


def test_positions_give_the_shoulder_its_true_friction(together):
    healthy = [ratio for t, _, ratio in together if ratio and t < FIRST_T + FAULT_S]
    assert healthy and healthy == pytest.approx([1] * len(healthy), abs=0.03)
    assert together[-1][2] == pytest.approx(2.5, rel=0.03) and together[-1][1] in ("suspect", "dedoidal")


@pytest.mark.parametrize(("rows", "order"), [(7, (0, 1, 2, 3)), (130, (3, 2, 1, 0)), (3000, (1, 0, 3, 2))])
def test_joints_may_come_in_messages_of_their_own(together, rows, order):
    assert shoulder(one_joint(piece, joint) for piece in pieces(rows) for joint in order) == together


def test_a_batch_may_be_counted_in_slices_with_one_joint_after_another(together):
    slices = [one_joint(piece, joint) for joint in range(4) for piece in pieces(500)]
    assert shoulder(slices, same_batch=True) == together


def test_a_position_that_wraps_round_serves_as_well(together):
    wrapped = replace(TAKE, angle_rad=(TAKE.angle_rad - 1) % (2 * np.pi))
    assert shoulder([wrapped.motion()])[-1][2] == pytest.approx(together[-1][2], rel=0.01)


@pytest.mark.parametrize("silent_from_s", [0, 300])
def test_a_silent_wrist_holds_up_no_verdict_and_fills_no_memory(silent_from_s):
    check = FrictionCheck(fleet_axes([GEAR] * 4))
    for piece, joint in itertools.product(pieces(50), range(4)):
        if joint < 3 or piece.t[0] < FIRST_T + silent_from_s:
            check.observe(one_joint(piece, joint))
    assert check.verdict(SHOULDER).level
    assert max(len(joint.points) for joint in check._poses._joints.values()) < 20_000


@pytest.mark.parametrize("end", ["pause", "stop"])
def test_windows_stop_waiting_when_the_stream_pauses_or_ends(tmp_path, end):
    days = Days(tmp_path, ARM)
    for joint in (1, 2):
        days.send(payload(TAKE, joint), axis=joint)
    assert days.row(SHOULDER)["dedoidal_ratio"] is None
    days.wait(61) if end == "pause" else days.plant.flush(days.now)
    assert days.row(SHOULDER)["dedoidal_state"] == "dedoidal" and days.firing()["dedoidal"] == "critical"


def test_where_there_are_no_positions_the_reason_says_that_they_would_help(tmp_path):
    days = Days(tmp_path, ARM)
    for joint in range(4):
        days.send(payload(TAKE[: FAULT_S * 10].without("angle_rad"), joint), axis=joint)
    reasons = [row["dedoidal_reason"] or "" for row in days.report()["axes"]]
    assert "send the position" in reasons[SHOULDER] and "position" not in reasons[0]


@pytest.mark.parametrize(
    ("robot", "names"),
    [
        ('model = "UR5e"', ["shoulder", "elbow", "wrist1"]),
        ("\n".join(f"axes.{name} = {{}}" for name in "fedcba"), ["e", "d", "c"]),
        ("\n".join(f"axes.{name} = {{}}" for name in "abcdefg"), ["b", "d", "f"]),
        ("axes.a = {}", None),
    ],
)
def test_the_lifting_joints_come_from_the_model_or_the_order(tmp_path, robot, names):
    (path := tmp_path / "arm.toml").write_text(f"{DEFAULTS}[robots.r1]\n{robot}\n")
    axes = load_config(path).fleet.axes
    assert [[axes[index].name for index in chain] for chain in lifting_joints(axes)] == [names] * bool(names)
