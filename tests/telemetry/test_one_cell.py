"""When a cell arrives, the messages that were held for it must not reach the other robots again."""

import json

from tests.support.telemetry import T0
from tests.telemetry.rig import Recorder, Rig

FLEET = """
robots.r1 = { cell = "weld", axes.j1.gear = "CSF-40-120" }
robots.r2 = { cell = "paint", axes.j1.gear = "CSF-40-120" }
[[sources]]
topic = "plant/{signal}"
robot_path = "robot"
axis = "j1"
time = "t"
value = "v"
signals = { torque = "torque", speed = "speed" }
on_change = true
"""


def replay(rig, cell, messages):
    sink = Recorder()
    for at, topic, payload in messages:
        rig.router.decode_for_cell(cell, topic, json.dumps(payload).encode(), T0 + at, sink)
    return sink


def test_a_robot_of_another_cell_keeps_its_held_values(tmp_path):
    rig = Rig(tmp_path, FLEET)
    held = [(n, "plant/torque", {"robot": "r2", "t": T0 + n, "v": 100 + n}) for n in range(1, 30)]
    rig.send("plant/speed", {"robot": "r2", "t": T0, "v": 10})
    for at, topic, payload in held:
        rig.send(topic, payload, at=at)
    again = replay(rig, "weld", held)
    assert (again.rows, again.rejections.counts) == ([], {})
    rig.send("plant/torque", {"robot": "r2", "t": T0 + 30, "v": 1500}, at=30)
    rig.wait(3)
    assert rig.row(1)["peak_torque_nm"] == 1500


def test_only_the_cell_s_own_topics_are_read(tmp_path):
    sample = {"t": T0, "torque": 100, "speed": 10}
    sink = replay(
        Rig(tmp_path, FLEET), "weld", [(0, f"telemetry/{name}/j1", sample) for name in ("r1", "r2")]
    )
    assert [axis for axis, *_ in sink.rows] == [0]
