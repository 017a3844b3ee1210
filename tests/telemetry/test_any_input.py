"""Hypothesis feeds every decoder. None may fail, give an absurd time, or keep state that cannot be saved."""

import json
import os
from typing import get_args

import cbor2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.telemetry.rejection import Reason
from monitor.telemetry.router import Router
from tests.support.telemetry import T0
from tests.telemetry.rig import Recorder, configure, robots
from tests.telemetry.sparkplug.edge import SOURCE
from tests.telemetry.sparkplug.encoder import all_payloads

SOURCES = """
[[sources]]
topic = "named/{robot}"
time = "t"
dt = "dt"
joint_names = "name"
signals = { speed = "speed", torque = "torque", temperature = "axes.j1.speed[0]" }

[[sources]]
topic = "listed/{robot}"
arrival_time = true
per_joint = true
signals = { position = "position", current = "torque" }

[[sources]]
topic = "nested"
robot_path = "name"
time = "t"
hold_s = 10
signals = { speed = "axes.{axis}.speed", torque = "axes.{axis}[*].torque" }

[[sources]]
topic = "apart/{robot}/{axis}/{signal}"
time = "t"
value = "torque"
dt = 0.5
on_change = true
"""
TOPICS = ["telemetry/r1", "telemetry/r1/j1", "named/r1", "listed/r1", "nested"]
TOPICS += [f"apart/r1/j1/{signal}" for signal in ("torque", "speed", "position", "temperature")]
SPARKPLUG_TOPICS = [f"spBv1.0/plant/N{kind}/edge" for kind in ("BIRTH", "DATA", "DEATH")]
SPARKPLUG_TOPICS += [f"spBv1.0/plant/D{kind}/edge/r1" for kind in ("BIRTH", "DATA", "DATA", "DEATH")]

EFFORT = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "40")))

usual = st.floats(-50, 50)
times = st.one_of(st.floats(T0 - 1000, T0 + 1000), st.floats(), st.integers(-(2**64), 2**64))
scalars = st.one_of(
    times, st.none(), st.booleans(), st.sampled_from(["r1", "j1", "1e999", "0001-01-01", "\n"])
)
tags = st.builds(
    cbor2.CBORTag, st.sampled_from([0, 1, 2, 4, 28, 29, 35, 64, 73, 84, 85, 86, 87]), st.binary(max_size=16)
)
values = st.one_of(
    usual, st.lists(usual, min_size=2, max_size=2), scalars, st.lists(scalars, max_size=3), tags
)
anything = st.recursive(
    values,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=4,
)


def nearly(fields):
    """A good message, with up to two of its fields replaced by anything."""
    changes = st.dictionaries(
        st.sampled_from([*fields, "position", "torque_peak"]), values | anything, max_size=2
    )
    return st.builds(lambda good, changed: good | changed, st.fixed_dictionaries(fields), changes)


pair = st.lists(usual, min_size=2, max_size=2)
one_axis = {"t": st.floats(T0, T0 + 100), "dt": st.just(0.5), "torque": pair, "speed": pair, "position": pair}
documents = nearly(
    {
        **one_axis,
        "name": st.sampled_from([["j1", "j2"], "r1"]),
        "axes": st.fixed_dictionaries({"j1": nearly(one_axis)}),
    }
)


def as_json(document, padding):
    """Padding sends it down the way of long frames."""
    return json.dumps(document, default=str).encode() + b" " * padding


def damaged(payload, at, patch):
    at %= len(payload) + 1
    return payload[:at] + patch + payload[at + len(patch) :]


def maybe_damaged(payloads):
    return payloads | st.builds(damaged, payloads, st.integers(0, 500), st.binary(min_size=1, max_size=3))


FORMS = {
    "json": (TOPICS, maybe_damaged(st.builds(as_json, documents, st.sampled_from([0, 5000])))),
    "cbor": (TOPICS, maybe_damaged(st.builds(cbor2.dumps, documents))),
    "sparkplug": (SPARKPLUG_TOPICS, maybe_damaged(st.sampled_from(all_payloads() or [b""]))),
    "noise": ([*TOPICS, *SPARKPLUG_TOPICS, "", "/", "spBv1.0/", "spBv1.0/a/b/c/d/e"], st.binary(max_size=40)),
}


@pytest.mark.parametrize("form", FORMS)
def test_no_run_of_messages_breaks_a_decoder(tmp_path, form):
    config = configure(tmp_path, SOURCES + SOURCE + robots("r1", more='position_unit = "rad"'))
    topics, payloads = FORMS[form]

    @EFFORT
    @given(
        st.lists(
            st.tuples(st.sampled_from(topics), payloads, st.sampled_from([0, 0, 2, 30])),
            min_size=1,
            max_size=20 if form == "sparkplug" else 4,
        )
    )
    def check(messages):
        router, sink, now, saved = Router(config), Recorder(), T0, {}
        for topic, payload, pause_s in messages:
            router.decode(topic, payload, now, sink)
            for moment in (now, now := now + pause_s):
                router.tick(moment, sink)
            saved |= json.loads(json.dumps(router.take_changed(), allow_nan=False))
        Router(config).load(saved)
        assert set(sink.rejections.counts) <= set(get_args(Reason)) - {"decoder_error"}
        assert all(detail.isprintable() and len(detail) < 400 for detail in sink.rejections.examples.values())
        assert all(abs(t) < 1e12 for _, t, _ in sink.rows)

    check()


def test_a_rejected_message_gives_no_sample_and_every_way_of_reading_agrees(tmp_path):
    config = configure(tmp_path, robots("r1"))

    @EFFORT
    @given(nearly({"t": times, "torque": usual, "speed": usual}) | nearly(one_axis))
    def check(document):
        router, outcomes = Router(config), []
        # The first time a topic is read the general way, the second as a plain sample, the third as a frame.
        for padding in (0, 0, 5000):
            router.decode("telemetry/r1/j1", as_json(document, padding), T0, sink := Recorder())
            assert bool(sink.rows) != bool(sink.rejections.counts)
            outcomes.append([(f"{t:.13g}", signals) for _, t, signals in sink.rows])
        assert outcomes[0] == outcomes[1] == outcomes[2]

    check()
