"""`[[sources]]` whose messages hold whole samples."""

import math

import cbor2
import pytest

from tests.support.telemetry import T0
from tests.telemetry.rig import Rig, robots, typed

ROS = """
[[sources]]
topic = "ros/{robot}/joint_states"
time = "header.stamp"
joint_names = "name"
signals = { speed = "velocity", torque = "effort" }
"""
STAMP = {"header": {"stamp": {"sec": int(T0), "nanosec": 500_000_000}}}
JOINTS = {**STAMP, "name": ["j2", "j1"], "velocity": [2, 1], "effort": [20, 10]}
BOTH = [(0, T0 + 0.5, {"torque": 10, "speed": 1}), (1, T0 + 0.5, {"torque": 20, "speed": 2})]


def source(folder, text, more=""):
    return Rig(folder, f"[[sources]]\n{text}\n" + robots("r1", "r2", more=more))


@pytest.mark.parametrize(
    ("settings", "topic", "message"),
    [
        (ROS.removeprefix("\n[[sources]]"), "ros/r1/joint_states", JOINTS),
        (
            'topic = "ros1"\nrobot = "r1"\ntime = "stamp"\njoint_names = "name"\n'
            'axis_names = { pan = "j1", lift = "j2" }\n'
            'signals = { speed = "v", torque = "e", current = "c" }',
            "ros1",
            {
                "stamp": {"secs": T0, "nsecs": 5e8},
                "name": ["pan", "finger", "lift"],
                "v": [1, 9, 2],
                "e": [10, 9, 20],
                "c": [],
            },
        ),
        (
            'topic = "ur/cell-{robot}/#"\nrobot_names = { UR5 = "r1" }\ntime = "ts"\nper_joint = true\n'
            'signals = { speed = "actual_qd", torque = "a.moment" }',
            "ur/cell-UR5/rtde/state",
            cbor2.dumps({"ts": T0 * 1000 + 500, "actual_qd": typed([1, 2]), "a": {"moment": [10, 20]}}),
        ),
        (
            'topic = "ur"\nrobot = "r1"\ntime = "ts"\nper_joint = true\naxis_names = { 1 = "j1", 3 = "j2" }\n'
            'signals = { speed = "qd", torque = "m" }',
            "ur",
            {"ts": T0 + 0.5, "qd": [0, 1, 0, 2], "m": [0, 10, 0, 20]},
        ),
        (
            'topic = "+/state"\nrobot_path = "meta.id"\ntime = "meta.time"\naxis_names = { A1 = "j1" }\n'
            """signals = { speed = '{axis}.v[1]', torque = '["{axis}.Nm"]' }""",
            "line4/state",
            {
                "meta": {"id": "r1", "time": "2025-12-20T03:06:40.5Z"},
                "A1": {"v": [0, "1"]},
                "j2": {"v": [0, 2]},
                "A1.Nm": "1e1",
                "j2.Nm": 20,
            },
        ),
        (
            'topic = "kuka/{robot}"\ntime = "t"\njoint_names = "axes[*].no"\n'
            'axis_names = { 1 = "j1", 2 = "j2" }\nsignals = { speed = "axes[*].v", torque = "axes[*].m" }',
            "kuka/r1",
            {"t": T0 + 0.5, "axes": [{"no": 1, "v": 1, "m": 10}, {"no": 2, "v": 2, "m": 20}]},
        ),
        (
            'topic = "plc"\nrobot = "r1"\naxis = "j1"\ntime = "t"\nsignals = { speed = "a", torque = "b" }\n'
            "[[sources]]\n"
            'topic = "plc"\nrobot = "r1"\naxis = "j2"\ntime = "t"\nsignals = { speed = "c", torque = "d" }',
            "plc",
            {"t": T0 + 0.5, "a": 1, "b": 10, "c": 2, "d": 20},
        ),
    ],
    ids=["ros2", "ros1", "ur", "some-joints", "nested", "array-of-objects", "two-sources"],
)
def test_each_layout_gives_the_same_two_samples(tmp_path, settings, topic, message):
    rig = source(tmp_path, settings)
    rig.send(topic, message)
    assert (sorted(rig.rows, key=lambda row: row[0]), rig.rejected) == (BOTH, {})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            'time = "[*].t"\nsignals = { speed = "[*].v", torque = "[*].m" }',
            [{"t": T0, "v": 1, "m": 3}, {"t": T0 + 0.5, "v": 2, "m": 4}],
        ),
        (
            'time = "t"\ndt = 0.5\nsignals = { speed = "v", torque = "m" }',
            {"t": T0, "v": [1, 2], "m": [3, 4]},
        ),
        (
            'time = "t"\ndt = "p"\nsignals = { speed = "v", torque = "m" }',
            {"t": T0, "p": 0.5, "v": [1, 2], "m": [3, 4]},
        ),
        (
            'arrival_time = true\ndt = 0.5\nsignals = { speed = "v", torque = "m" }',
            {"v": [1, 2], "m": [3, 4]},
        ),
    ],
)
def test_several_samples_in_a_message(tmp_path, settings, message):
    rig = source(tmp_path, f'topic = "x/{{robot}}/{{axis}}"\n{settings}')
    rig.send("x/r1/j1", message, at=0.5)
    assert rig.samples() == [(0, {"speed": 1, "torque": 3}), (0.5, {"speed": 2, "torque": 4})]


def test_an_uptime_in_milliseconds_needs_its_unit(tmp_path):
    settings = 'topic = "x"\nrobot = "r2"\naxis_path = "joint"\ntime = "up"\ntime_unit = "ms"'
    rig = source(tmp_path, settings + '\nsignals = { speed = "v", torque = "m" }')
    rig.send("x", *({"up": ms, "joint": "j2", "v": 1, "m": 1} for ms in (90_000, 90_500, 91_000)))
    assert rig.row(3)["observed_s"] == pytest.approx(1)


def test_units_scale_and_offset_are_those_of_the_axis(tmp_path):
    more = 'speed_unit = "rad/s"\nscale.torque = 0.1\noffset.torque = -100'
    rig = Rig(tmp_path, ROS + robots("r1", more=more))
    for t in (0, 2):
        rig.send("ros/r1/joint_states", {**JOINTS, "header": {"stamp": T0 + t}, "effort": [0, 4200]})
    assert rig.row()["average_torque_nm"] == pytest.approx(320)
    assert rig.row()["input_revolutions"] == pytest.approx(2 / math.tau * 120)


def test_arrival_time_gives_up_duplicate_detection(tmp_path):
    rig = source(
        tmp_path, 'topic = "x/{robot}/{axis}"\narrival_time = true\nsignals = { speed = "v", torque = "m" }'
    )
    for at in (0, 1, 2):
        rig.send("x/r1/j1", {"v": 30, "m": 1}, at=at)
    assert (rig.row()["input_revolutions"], rig.rejected) == (pytest.approx(120), {})


@pytest.mark.parametrize(
    ("change", "reason", "words"),
    [
        ({"velocity": []}, "missing_field", "nothing at velocity"),
        ({"header": {}}, "missing_field", "nothing at header.stamp; the payload's keys are 'header, name"),
        ({"effort": [1]}, "unequal_lengths", "torque has 1 values for 2 joints"),
        ({"effort": [1, "n/a"]}, "bad_value", "torque holds text"),
        ({"effort": 1, "velocity": 2}, "bad_value", "not an array with a value for each joint"),
        ({"name": "j1"}, "bad_value", "name is not an array"),
    ],
)
def test_a_message_that_does_not_fit_is_refused_whole(tmp_path, change, reason, words):
    rig = Rig(tmp_path, ROS + robots("r1"))
    rig.send("ros/r1/joint_states", {**JOINTS, **change})
    assert (rig.rows, rig.rejected) == ([], {reason: 1})
    assert words in rig.details[reason]


def test_unknown_names_are_counted_and_our_own_topics_still_work(tmp_path):
    rig = Rig(tmp_path, ROS + robots("r1"))
    rig.send("ros/r7/joint_states", JOINTS)
    rig.send("ros/r1/joint_states", {**JOINTS, "name": ["finger", "j1"]})
    rig.send("telemetry/r1/j2", {"t": T0 + 0.5, "torque": 20, "speed": 2})
    assert (rig.rows, rig.rejected) == (BOTH, {"unknown_robot": 1, "unknown_axis": 1})


def test_arrays_by_position_must_have_a_value_for_each_axis(tmp_path):
    rig = source(
        tmp_path, 'topic = "{robot}"\ntime = "t"\nper_joint = true\nsignals = { speed = "v", torque = "m" }'
    )
    rig.send("r1", {"t": T0, "v": [1] * 6, "m": [1] * 6})
    assert (rig.rows, rig.rejected) == ([], {"unequal_lengths": 1})


def test_our_own_output_is_not_read_back(tmp_path):
    rig = source(
        tmp_path, 'topic = "+/+/{robot}/{axis}"\ntime = "t"\nsignals = { speed = "v", torque = "m" }'
    )
    rig.send("strainwatch/health/r1/j1", {"t": T0}, retained=True)
    assert rig.rejected == {}
