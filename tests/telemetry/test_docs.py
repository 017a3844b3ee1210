"""The examples of docs/telemetry.md, taken from the page."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from monitor.telemetry.rejection import Reason
from tests.support.process import program, wait_for
from tests.support.service import Strainwatch
from tests.support.telemetry import T0
from tests.telemetry.rig import Rig, robots

PAGE = (Path(__file__).parents[2] / "docs" / "telemetry.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def test_both_publishers_reach_the_ledger(tmp_path):
    program("mosquitto_pub")
    (command,), (gateway,) = blocks("sh"), blocks("python")
    with Strainwatch(tmp_path) as service:
        environment = {**os.environ, "MQTT_HOST": "127.0.0.1", "MQTT_PORT": str(service.broker_port)}
        subprocess.run(["sh", "-c", command], env=environment, check=True, timeout=60)
        assert service.wait_for_samples(1)["axes"][0]["peak_torque_nm"] == 320
        with subprocess.Popen([sys.executable, "-c", gateway], env=environment) as publisher:
            try:
                wait_for(lambda: publisher.poll() or service.axis()["samples"] > 100, "the gateway's samples")
            finally:
                publisher.kill()
        report = service.report()
    assert report["axes"][0]["samples"] > 100
    assert not any(report["rejected"].values())


def test_the_three_shapes(tmp_path):
    rig = Rig(tmp_path, robots("r1"))
    for topic, payload in re.findall(r"\| `(telemetry/ROBOT.*?)` \| `(.*?)` \|", PAGE):
        rig.send(topic.replace("ROBOT", "r1").replace("AXIS", "j1"), payload.encode())
    assert (rig.row()["samples"], rig.rejected) == (5, {})


JOINT_STATE = {"header": {"stamp": T0}, "name": ["shoulder_pan_joint"], "velocity": [2], "effort": [3]}
DRIVES = {"meta": {"serial": "KR-0815", "time": T0}, "joints": {"j1": {"velocity": 2, "load": {"value": 3}}}}
TAGS = [{"id": f"Cell.J1.{name}", "v": v, "q": True, "t": T0 * 1000} for name, v in (("Vel", 2), ("Trq", 3))]
FIELDS = {"Speed": {"Type": 11, "Body": 2}, "Torque": {"Value": 3}}
MESSAGES = [
    {"ros/r1/joint_states": JOINT_STATE},
    {"ur/r1/rtde": {"timestamp": T0, "actual_qd": [2, 0], "actual_current": [3, 0]}},
    {"plant/a/drives": DRIVES},
    {"plc/r1/j1/ActVel": {"ts": T0 * 1000, "value": 2}, "plc/r1/j1/ActTrq": {"ts": T0 * 1000, "value": 3}},
    {"iotgateway": {"timestamp": T0 * 1000, "values": TAGS}},
    {"opcua/json/data/r1/group": {"Messages": [{"DataSetWriterId": 1, "Timestamp": T0, "Payload": FIELDS}]}},
]


@pytest.mark.parametrize("nth", range(len(MESSAGES)))
def test_each_source_reads_the_message_it_describes(tmp_path, nth):
    rig = Rig(tmp_path, blocks("toml")[nth] + robots("r1"))
    for topic, message in MESSAGES[nth].items():
        rig.send(topic, message)
    rig.wait(3)
    assert rig.samples() == [(0, {"speed": 2, "current" if nth == 1 else "torque": 3})]


def test_every_reason_is_described():
    assert [name for name in get_args(Reason) if f"`{name}`" not in PAGE] == []
