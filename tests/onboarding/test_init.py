import json
import sys
import tomllib

import cbor2
import pytest
import typer

from monitor.base.errors import InputError
from monitor.cli.init import init
from monitor.config.load import load_config
from monitor.plant.analysis import analyze_recording
from monitor.recordings.messages import BlockCollector
from monitor.telemetry.router import Router
from tests.support.process import strainwatch

GEAR = ["CSF-25-100"]
T = 1_750_000_000
SIMPLE = "t,torque,speed\n0,10,6\n1,10,6\n"


@pytest.fixture
def draft(save, tmp_path):
    def draft(content, **options):
        init(save(content), tmp_path / "out.toml", **{"gear": GEAR, **options})
        return load_config(tmp_path / "out.toml")

    return draft


def figures(config):
    report = analyze_recording(config.path.with_name("data.csv"), config).report()
    keys = ("input_revolutions", "peak_torque_nm")
    return {
        f"{axis['robot']}/{axis['axis']}": [round(axis[key], 6) for key in keys] for axis in report["axes"]
    }


def decoded(config, topic, payload):
    """The torque, or else the current, that each axis is given for this message."""
    sink = BlockCollector(lambda _reason, detail, _count: pytest.fail(detail))
    Router(config).decode(topic, payload, T, sink)
    loads = {
        index: (block.signals.get("torque"), block.signals.get("current")) for index, block in sink.take()
    }
    return {
        config.fleet.axes[index].label: next(v.tolist() for v in both if v is not None and v[0] == v[0])
        for index, both in loads.items()
    }


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (SIMPLE, {}, {"r1/j1": [10, 10]}),
        (SIMPLE, {"robot": 'the "big" one'}, {'the "big" one/j1': [10, 10]}),
        (
            "t,robot,axis,torque,speed\n" + "".join(f"{t},{r},arm/1,5,6\n" for t in (0, 1) for r in "ab"),
            {},
            {"a/arm_1": [10, 5], "b/arm_1": [10, 5]},
        ),
        ("time_s,joint,Moment,Drehzahl [1/min]\n0,A,5,6\n1,A,5,6\n", {}, {"r1/A": [10, 5]}),
        (
            "time,base_torque,base_velocity,elbowTorque,elbowVelocity\n0,1,36,2,72\n.5,1,36,2,72\n",
            {"speed_unit": "deg/s", "gear": ["CSF-25-100", "elbow=CSF-25-50"]},
            {"r1/base": [5, 1], "r1/elbow": [5, 2]},
        ),
        (
            "1,2,6,12\n1,2,6,12\n",
            {
                "column": ["current=1-2", "speed=3,4"],
                "speed_unit": "rpm",
                "torque_per_amp": ["8,7"],
                "settings": ["rate_hz=1"],
            },
            {"r1/j1": [10, 8], "r1/j2": [20, 14]},
        ),
        (
            "t,torque,motor_speed_rpm\n0,10,600\n1,10,600\n",
            {"settings": ["speed_side=input"]},
            {"r1/j1": [10, 10]},
        ),
        ("t,torque,angle\n0,3,0\n1,3,36\n", {"settings": ["position_unit=deg"]}, {"r1/j1": [10, 3]}),
    ],
    ids=[
        "ours",
        "odd name",
        "long",
        "long, other words",
        "named axes",
        "no header",
        "motor side",
        "position",
    ],
)
def test_what_is_written_for_a_recording_gives_its_result(draft, text, options, expected):
    assert figures(draft(text, **options)) == expected


JOINT_STATE = {
    "header": {"stamp": {"sec": T, "nanosec": 0}},
    "name": ["lift", "elbow"],
    "position": [0, 0],
    "velocity": [1, 2],
    "effort": [5, 6],
}
RTDE = {"timestamp": 5.5, "target_qd": [1, 2], "actual_qd": [1, 2], "actual_current": [5, 6]}
LISTED = {"ts": T, "joints": [{"name": "a", "torque": 5, "speed": 1}, {"name": "b", "torque": 6, "speed": 1}]}
KEYED = {"time": T, "J1": {"trq": 5, "vel": 1}, "J2": {"trq": 6, "vel": 1}}


@pytest.mark.parametrize(
    ("payload", "topic", "options", "expected"),
    [
        ({"t": T, "torque": 5, "speed": 1}, "telemetry/r1/j1", {}, {"r1/j1": [5]}),
        ({"t": T, "torque": 5, "speed": 1}, "telemetry/a/b", {"topic": "telemetry/a/b"}, {"a/b": [5]}),
        (
            {"t": T, "dt": 1, "axes": {"x": {"torque": [5, 6], "speed": [1, 1]}}},
            "telemetry/r1",
            {},
            {"r1/x": [5, 6]},
        ),
        (JOINT_STATE, "js", {"topic": "js"}, {"r1/lift": [5], "r1/elbow": [6]}),
        (RTDE, "ur/r1", {"topic": "ur/{robot}", "torque_per_amp": ["8"]}, {"r1/j0": [5], "r1/j1": [6]}),
        (LISTED, "plc", {"topic": "plc", "speed_unit": "rpm"}, {"r1/a": [5], "r1/b": [6]}),
        (KEYED, "plc", {"topic": "plc", "speed_unit": "rpm"}, {"r1/j1": [5], "r1/j2": [6]}),
        (
            {"d": {"M": 5, "speed": 1}},
            "plc",
            {"topic": "plc", "speed_unit": "rpm", "column": ["torque=d.M", "speed=d.speed"]},
            {"r1/j1": [5]},
        ),
    ],
    ids=["sample", "own topic", "frame", "JointState", "RTDE", "list of joints", "joints by key", "no time"],
)
@pytest.mark.parametrize(
    "encode", [lambda value: json.dumps(value, indent=1).encode(), cbor2.dumps], ids=["JSON", "CBOR"]
)
def test_what_is_written_for_a_payload_reads_it(draft, encode, payload, topic, options, expected):
    assert decoded(draft(encode(payload), **options), topic, encode(payload)) == expected


def test_with_nobody_to_ask_every_missing_option_is_named(draft, tmp_path):
    with pytest.raises(InputError, match=r"(?s)--speed-unit.*--gear.*--torque-per-amp"):
        draft("time,cur1,vel1\n0.1,1,1\n", gear=None)
    assert not (tmp_path / "out.toml").exists()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SIMPLE, {"gear": ["CSF-99-100"]}, "CSF-99-100"),
        (SIMPLE, {"gear": ["j7=CSF-25-100"]}, "no axis 'j7'"),
        (SIMPLE, {"gear": ["CSF-25-100,CSF-25-50"]}, "2 values for the axes j1"),
        (SIMPLE, {"speed_unit": "knots"}, "speed_unit"),
        (SIMPLE, {"settings": ["colour=red"]}, "--set colour=red"),
        (SIMPLE, {"column": ["speed=9"]}, "matches none"),
        (SIMPLE, {"broker": "mqtt://me:secret@host"}, "no credentials"),
        ("Time,torque,speed (rpm)\n0,1,1\n1,1,1\n", {}, "--set time_unit="),
        (json.dumps(KEYED), {}, "--topic"),
    ],
    ids=range(9),
)
def test_bad_answers_are_refused(draft, content, options, message):
    with pytest.raises(InputError, match=message):
        draft(content, **options)


def test_at_a_terminal_it_asks_until_the_answer_will_do(draft, monkeypatch):
    answers = ["Torque1Sensor", "knots", "rpm", "no such gear", "CSF-25-100", None, "ms"]
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr(typer, "prompt", lambda _question, default, **_: answers.pop(0) or default)
    header = "Time,Torque1,Torque2,Torque1Sensor,Torque2Sensor,Vel1,Vel2\n"
    config = draft(header + "0,1,2,3,4,6,6\n1000,1,2,3,4,6,6\n", gear=None)
    assert (figures(config), answers) == ({"r1/j1": [10, 3], "r1/j2": [10, 4]}, [])


def test_a_choice_made_for_the_user_is_written_down(draft):
    config = draft("t,Torque1,TorqueSm1,Speed1 (rpm)\n0,1,2,3\n")
    assert (
        "# Check: torque is read from Torque1 and the columns like it; the file also has TorqueSm1"
        in config.path.read_text()
    )


def test_nothing_is_overwritten_unasked(save):
    data, output = save(SIMPLE), save("mine", "out.toml")
    with pytest.raises(InputError, match="--force"):
        init(data, output, gear=GEAR)
    with pytest.raises(InputError, match="is the file to be read"):
        init(data, data, gear=GEAR, force=True)
    assert (output.read_text(), data.read_text()) == ("mine", SIMPLE)
    init(data, output, gear=GEAR, force=True)
    assert "CSF-25-100" in output.read_text()


def test_the_command_can_write_to_stdout(save):
    done = strainwatch("init", save(SIMPLE), "--gear", *GEAR, "--broker", "mqtt://127.0.0.1:1", "-o", "-")
    assert tomllib.loads(done.stdout)["mqtt"] == {"url": "mqtt://127.0.0.1:1"}


def test_a_frame_whose_axis_lacks_a_speed_is_not_taken_for_one_of_ours(save):
    path = save('{"t": 1, "speed": 1, "axes": {"j1": {"torque": 1}}}', "payload.json")
    with pytest.raises(InputError, match="On which topic"):
        init(path, path.with_name("site.toml"), gear=["CSF-25-100"], no_input=True)
