import json
import threading
import time
from contextlib import contextmanager, suppress

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from monitor.connectors import reader, rosbridge
from tests.connectors.rig import answering, live, robot, wear, wear_of
from tests.support.certificates import Certificates
from tests.support.rtde import working

UR_NAMES = [
    f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
]


def message(t, names, topic="/joint_states", stamp=("sec", "nanosec"), **arrays):
    header = {"stamp": dict(zip(stamp, divmod(round(t * 1e9), 10**9), strict=True)), "frame_id": ""}
    return json.dumps({"op": "publish", "topic": topic, "msg": {"header": header, "name": names, **arrays}})


def states(fields, names, order=(2, 0, 1, 5, 4, 3), effort="target_moment", **options):
    columns = {"position": "actual_q", "velocity": "actual_qd", "effort": effort}
    return [
        message(
            t,
            [names[joint] for joint in order],
            **{key: fields[field][nth, list(order)].tolist() for key, field in columns.items()},
            **options,
        )
        for nth, t in enumerate(fields["timestamp"].tolist())
    ]


@contextmanager
def bridge(*connections, pause_s=0.0, **options):
    """Sends each list of messages on one connection. The last is kept open, and repeated for later ones."""
    requests = []

    def handle(client):
        with suppress(ConnectionClosed):
            requests.append(json.loads(client.recv()))
            for text in connections[min(len(requests), len(connections)) - 1]:
                client.send(text)
                time.sleep(pause_s)
            if len(requests) >= len(connections):
                client.recv()

    with serve(handle, "127.0.0.1", 0, **options) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"{'wss' if options else 'ws'}://127.0.0.1:{server.socket.getsockname()[1]}", requests


J = [f"j{nth + 1}" for nth in range(6)]


def test_joints_in_any_order_are_counted_beside_a_grippers_and_across_a_reconnection(tmp_path):
    fields = working(2, hz=100)
    messages = states(fields, J)
    messages[50:50] = [message(7, ["finger"], position=[0.1]), '{"op": "status", "level": "warning"}']
    with bridge(messages[:120], messages[120:]) as (url, requests), live(tmp_path, robot(url)) as rig:
        rig.until(lambda row: row["samples"] == 200)
    for joint in range(6):
        assert wear_of(rig.row(joint)) == pytest.approx(wear(fields, joint), rel=1e-4)
    assert requests == [{"op": "subscribe", "topic": "/joint_states", "type": "sensor_msgs/JointState"}] * 2


def test_ros_1_over_tls_with_named_joints_and_a_current(tmp_path):
    fields, certificates = working(1, hz=100, start=round(time.time())), Certificates(tmp_path)
    messages = states(fields, list("abcdef"), effort="actual_current", topic="/arm", stamp=("secs", "nsecs"))
    with bridge(messages, ssl=certificates.server_context()) as (url, _):
        connect = f'url = "{url}"\ntopic = "/arm"\neffort = "current"\njoints.j1 = "c"'
        defaults = 'gear = "CSF-40-120"\ntorque_per_amp = 10'
        with live(tmp_path, robot(connect, 1, defaults)) as rig:
            assert "certificate" in rig.problem()
        with live(tmp_path, robot(f'{connect}\nca_file = "ca.pem"', 1, defaults)) as rig:
            row = rig.until(lambda row: row["samples"] == 100)
    assert wear_of(row) == pytest.approx(wear(fields, 2), rel=1e-4)
    assert row["newest_t"] == pytest.approx(fields["timestamp"][-1], abs=1e-5)


def test_a_model_knows_its_joints_names_also_with_a_prefix(tmp_path):
    fields = working(1, hz=100)
    with bridge(states(fields, [f"left_{name}" for name in UR_NAMES])) as (url, _):
        settings = f'[robots.r1]\nmodel = "UR5e"\nconnect = {{ url = "{url}", effort = "torque" }}'
        with live(tmp_path, settings) as rig:
            rig.until(lambda row: row["samples"] == 100)
    peaks = [rig.row(joint)["peak_torque_nm"] for joint in range(6)]
    assert peaks == pytest.approx(fields["target_moment"].max(axis=0).tolist(), rel=1e-5)


def test_null_and_nan_are_missing_values_of_their_own_joint(tmp_path):
    efforts = [5, None, float("nan"), 5]
    messages = [message(1 + t, J[:2], velocity=[1, 1], effort=[one, 5]) for t, one in enumerate(efforts)]
    with bridge(messages) as (url, _), live(tmp_path, robot(url, axes=2)) as rig:
        rig.until(lambda row: row["samples"] == 4, axis=1)
    assert (rig.row(0)["samples"], rig.report()["rejected"]) == (2, {"missing_value": 2})


def test_a_stamp_of_zero_takes_our_time(tmp_path):
    with (
        bridge([message(0, ["j1"], velocity=[1], effort=[5])] * 5, pause_s=0.02) as (url, _),
        live(tmp_path, robot(url, axes=1)) as rig,
    ):
        assert rig.until(lambda row: row["samples"] > 1)["newest_t"] == pytest.approx(time.time(), abs=60)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (message(1, ["a", "b"], velocity=[1, 1], effort=[1, 1]), "has no joint for j1, j2; it has a, b"),
        (message(1, ["j1"], velocity=[1], effort=[1]), "has no joint for j2; it has j1"),
        (message(1, J[:2], velocity=[1, 1]), "/joint_states has no effort for j1, j2"),
        (message(1, J[:2], effort=[1, 1]), "has no velocity for j1, j2"),
        (message(1, J[:2], velocity=[1], effort=[1, 1]), "not have one value for each joint name"),
        (message(1, UR_NAMES), 'set connect.effort to "torque" or "current"'),
        (message(1, J[:2], effort=["a", "b"]), "$.effort[0]"),
        ('{"op": "status", "level": "error", "msg": "no such\\ntype"}', "rosbridge says: no such type"),
        ("[" * 100_000, "not a JointState"),
        (" " * 300_000, "message too big"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_wrong_is_named(tmp_path, monkeypatch, text, problem):
    monkeypatch.setattr(rosbridge, "_REPORT_AFTER_S", 0)
    with bridge([text]) as (url, _), live(tmp_path, robot(url, axes=2)) as rig:
        assert problem in rig.problem()


def test_a_silent_topic_and_a_server_of_another_kind_are_named(tmp_path, monkeypatch):
    with (
        answering(b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n") as port,
        live(tmp_path, robot(f"ws://127.0.0.1:{port}")) as rig,
    ):
        assert "no rosbridge at this address" in rig.problem()
    monkeypatch.setattr(reader, "TIMEOUT_S", 0.5)
    with bridge([]) as (url, _), live(tmp_path, robot(url)) as rig:
        assert rig.problem("JointState") == "no JointState on /joint_states came within 0.5 s"
