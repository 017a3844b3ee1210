"""The benchmark's expected totals must be those of the payloads that it sends."""

import json
from collections import defaultdict

import cbor2
import numpy as np
import pytest

from benchmarks.suite.rig import BenchmarkError, check_totals
from benchmarks.suite.traffic import Shape, Traffic
from tests.support.telemetry import expected


def totals_of(messages):
    samples = defaultdict(list)
    for topic, payload in messages:
        name = topic.removeprefix("telemetry/")
        sent = json.loads(payload) if payload.startswith(b"{") else cbor2.loads(payload)
        if "axes" not in sent:
            samples[name].append(sent)
        for joint, axis in sent.get("axes", {}).items():
            torques, speeds = (
                values if isinstance(values, list) else np.frombuffer(values.value, "<f4").tolist()
                for values in (axis["torque"], axis["speed"])
            )
            for nth, (torque, speed) in enumerate(zip(torques, speeds, strict=True)):
                t = sent["t"] + nth * sent["dt"]
                samples[f"{name}/{joint}"].append({"t": t, "torque": torque, "speed": speed})
    return {name: (len(rows), expected(rows)["life_consumed"]) for name, rows in samples.items()}


@pytest.mark.parametrize(
    "shape", [Shape("JSON", 1, 10), Shape("JSON", 25, 50), Shape("CBOR", 50, 50)], ids=str
)
def test_the_totals_hold_only_if_every_message_is_counted(shape):
    traffic = Traffic(shape, 12, 25)
    messages = list(traffic)
    assert len(messages) == traffic.messages
    check_totals("the test", traffic, totals_of(messages))
    with pytest.raises(BenchmarkError, match="r1/j"):
        check_totals("the test", traffic, totals_of(messages[:-1]))


def test_a_collision_counts_toward_the_life_of_its_axis():
    traffic = Traffic(Shape("CBOR", 50, 50), 6, 3)
    calm = list(traffic)
    struck = [calm[0], traffic.collision(0, 1, 2), calm[2]]
    check_totals("the test", traffic, totals_of(struck))
    with pytest.raises(BenchmarkError, match="r0/j3"):
        check_totals("the test", traffic, totals_of(calm))
