"""The ways in which a program reaches the samples: sources, Sparkplug, and messages of its own."""

import pytest

from monitor.samples.batch import Batch
from monitor.telemetry.sparkplug.wire import MESSAGES
from tests.plant.test_programs import expected, listed
from tests.support.telemetry import T0
from tests.telemetry.rig import Rig, robots

A_THEN_B = expected(("a", 4, 100), ("b", 6, 100))
JOINT = {"speed": 10, "torque": 100}


def source(keys, topic="cell"):
    return robots("r1") + f'[[sources]]\ntopic = "{topic}"\nrobot = "r1"\n{keys}\n'


def both(rig):
    assert rig.details == {}
    return [listed(rig.row(axis)) for axis in (0, 1)]


def send_samples(rig, seconds):
    for n in seconds:
        for axis in ("j1", "j2"):
            rig.send(f"telemetry/r1/{axis}", {"t": T0 + n, **JOINT}, at=n)


def test_single_samples_with_a_program_are_not_made_into_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(Batch, "block", lambda *_: pytest.fail("a block"))
    rig = Rig(tmp_path, robots("r1"))
    monkeypatch.setattr(rig.router._reader, "read", lambda *_, **__: {"t": T0, **JOINT, "program": "a"})
    rig.send("telemetry/r1/j1", {})  # the first message of a topic finds its route
    monkeypatch.setattr(rig.router._reader, "read", lambda *_, **__: pytest.fail("the general reader"))
    rig.send("telemetry/r1/j1", *({"t": T0 + n, **JOINT, "program": "ab"[n > 3]} for n in range(1, 11)))
    assert listed(rig.row()) == A_THEN_B


@pytest.mark.parametrize("restarting", [False, True])
def test_a_message_that_only_names_the_program(tmp_path, restarting):
    rig = Rig(tmp_path, robots("r1"), restarting=restarting)
    rig.send("telemetry/r1", {"program": "a"})
    send_samples(rig, range(2))
    rig.send("telemetry/r1", {"t": T0 + 3.5, "program": "b"})
    send_samples(rig, range(2, 11))
    assert both(rig) == [A_THEN_B] * 2


def test_a_change_falls_inside_a_block(tmp_path):
    rig = Rig(tmp_path, robots("r1"))
    rig.send("telemetry/r1/j1", {"program": "a"}, {"t": T0 + 4, "program": "b"})
    rig.send("telemetry/r1/j1", {"t": T0, "dt": 1, "speed": 10, "torque": [100] * 11})
    assert both(rig) == [A_THEN_B, {}]


def test_a_change_on_a_clock_that_is_far_ahead_does_not_wait_for_ever(tmp_path):
    rig = Rig(tmp_path, robots("r1"))
    rig.send("telemetry/r1", {"t": T0 + 7200, "program": "a"})
    send_samples(rig, range(0, 50, 5))
    assert listed(rig.row())["a"][0] == 10


def test_a_retained_plain_name_on_a_topic_of_its_own(tmp_path):
    rig = Rig(tmp_path, source('signals = { program = "." }'))
    rig.send("cell", b"a", retained=True)
    send_samples(rig, range(4))
    rig.send("cell", b'"b"')
    send_samples(rig, range(4, 11))
    assert both(rig) == [A_THEN_B] * 2


SHAPES = {
    "by path": ('speed = "{axis}.speed", torque = "{axis}.torque"', "", {"j1": JOINT, "j2": JOINT}),
    "per joint": ('speed = "v", torque = "m"', "per_joint = true", {"v": [10, 10], "m": [100, 100]}),
}


@pytest.mark.parametrize("holding", ["", "on_change = true"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_source_whose_program_stands_beside_the_joints(tmp_path, shape, holding):
    signals, keys, joints = SHAPES[shape]
    keys = f'time = "ts"\nsignals = {{ {signals}, program = "job.name" }}\n{keys}\n{holding}'
    rig = Rig(tmp_path, source(keys), restarting=True)
    for n in range(11):
        if n == 4:
            rig.send("cell", {"ts": T0 + n, "job": {"name": "b"}}, at=n)
        rig.send("cell", {"ts": T0 + n, **joints, **({"job": {"name": "a"}} if n == 0 else {})}, at=n)
    rig.wait(2)
    assert both(rig) == [A_THEN_B] * 2


def test_the_name_of_a_sample_that_waits_for_its_speed_is_saved(tmp_path):
    rig = Rig(tmp_path, robots("r1", more='position_unit = "deg"'))
    rig.send("telemetry/r1/j1", {"t": T0, "position": 0, "torque": 100, "program": "a"})
    assert rig.saved["live/r1/j1"]["programs"] == ["a"]


def metric(name, value, t=None):
    kind = {str: (12, "string_value"), int: (3, "int_value"), float: (10, "double_value")}[type(value)]
    stamp = {} if t is None else {"timestamp": round((T0 + t) * 1000), "is_historical": True}
    value = value.encode() if isinstance(value, str) else value
    return MESSAGES["Metric"](name=name.encode(), datatype=kind[0], **{kind[1]: value}, **stamp)


def publish(rig, kind, seq, t, *metrics):
    encoded = [one.SerializeToString() for one in metrics]
    payload = MESSAGES["Payload"](timestamp=round((T0 + t) * 1000), seq=seq, metrics=encoded)
    rig.send(f"spBv1.0/plant/{kind}/edge", payload.SerializeToString(), at=t)


SPARKPLUG = 'signals = { torque = "{axis}/Torque", speed = "{axis}/Speed", program = "Program" }'


def joints(t=None):
    signals = (("Torque", 100.0), ("Speed", 10.0))
    return [metric(f"{axis}/{name}", value, t) for axis in ("j1", "j2") for name, value in signals]


@pytest.mark.parametrize(("first", "second"), [("a", "b"), (1, 2)])
def test_a_sparkplug_metric_serves_the_whole_robot(tmp_path, first, second):
    rig = Rig(tmp_path, source(SPARKPLUG, "spBv1.0/plant/+/edge"))
    publish(rig, "NBIRTH", 0, 0, *joints(), metric("Program", first))
    for n in range(1, 11):
        publish(rig, "NDATA", n, n, *joints(), *([metric("Program", second)] if n == 4 else []))
    rig.wait(2)
    assert both(rig) == [expected((str(first), 4, 100), (str(second), 6, 100))] * 2


def test_a_historical_program_stays_in_the_past(tmp_path):
    rig = Rig(tmp_path, source(SPARKPLUG, "spBv1.0/plant/+/edge"))
    publish(rig, "NBIRTH", 0, 100, *joints(), metric("Program", "b"))
    publish(rig, "NDATA", 1, 102, *joints())
    publish(rig, "NDATA", 2, 103, metric("Program", "a", 10), *joints(10), *joints(14))
    publish(rig, "NDATA", 3, 106, *joints())
    rig.wait(2)
    assert both(rig) == [A_THEN_B] * 2


def test_a_sparkplug_node_that_has_only_the_program(tmp_path):
    rig = Rig(tmp_path, source('signals = { program = "Program" }', "spBv1.0/plant/+/edge"), restarting=True)
    publish(rig, "NBIRTH", 0, 0, metric("Program", "a"))
    send_samples(rig, range(4))
    publish(rig, "NDATA", 1, 4, metric("Program", "b"))
    send_samples(rig, range(4, 11))
    assert both(rig) == [A_THEN_B] * 2
