"""Two senders for one axis, and a sender that stamps in whole seconds."""

import math

import numpy as np
import pytest

from monitor.timeline.clock import Origin
from tests.support.telemetry import T0, counters, duty, expected, frame, frames, stream

OFFSETS_S = [-40.3, 7200.3, -7200.3, 5000.3 - T0]


def in_turns(bench, first, second, size, per_commit):
    pairs = list(zip(frames(first, size), frames(second, size), strict=True))
    for start in range(0, len(pairs), per_commit):
        chosen = pairs[start : start + per_commit]
        bench.now = max(chosen[-1][0]["t"][-1], T0) + 0.1
        bench.send(*(message for pair in chosen for message in pair))


@pytest.mark.parametrize("offset_s", OFFSETS_S)
@pytest.mark.parametrize(("size", "per_commit"), [(1, 1), (1, 60), (5, 1)])
def test_a_second_clock_is_dropped_and_named(bench, offset_s, size, per_commit):
    first = duty(120)
    second = [sample | {"t": sample["t"] + offset_s} for sample in duty(120, start=T0 + 0.05)]
    in_turns(bench, first[:60], second[:60], size, per_commit)
    bench.restart()
    early_s = bench.row()["observed_s"]
    in_turns(bench, first[60:], second[60:], size, per_commit)
    assert early_s <= 59 + (0 if per_commit > 1 else 25)
    assert bench.row()["observed_s"] - early_s == pytest.approx(60)
    (alert,) = bench.report()["alerts"]
    assert (alert["rule"], "from two different clocks" in alert["message"]) == ("two_clocks", True)


def test_senders_that_nearly_agree_add_no_time_and_no_alert(bench):
    in_turns(bench, duty(100), duty(100, start=T0 + 0.05), 1, 1)
    assert (bench.row()["observed_s"], bench.firing()) == (pytest.approx(99.05), {})


def test_the_second_sender_takes_over_when_the_first_stops(bench):
    second = [sample | {"t": sample["t"] - 3600} for sample in duty(1000, start=T0 + 0.05)]
    in_turns(bench, duty(60), second[:60], 1, 60)
    for message in frames(second[60:], 5):
        bench.now += 5
        bench.send(message)
    assert 999 - 30 <= bench.row()["observed_s"] <= 999
    assert bench.firing() == {}


def test_a_collision_that_only_the_second_sender_saw_is_raised(bench):
    second = [sample | {"t": sample["t"] + 7200} for sample in duty(60, start=T0 + 0.05)]
    second[50]["torque"] = 1500
    in_turns(bench, duty(60), second, 1, 30)
    assert bench.firing()["momentary_peak"] == "critical"


@pytest.mark.parametrize("backlog_first", [False, True])
@pytest.mark.parametrize("per_commit", [1, 100])
def test_a_backlog_that_takes_turns_with_live_data_is_no_second_sender(bench, backlog_first, per_commit):
    samples = duty(300)
    bench.send(frame(samples[:100]))
    pairs = list(zip(samples[200:], samples[100:200], strict=True))
    for start in range(0, 100, per_commit):
        chosen = pairs[start : start + per_commit]
        bench.now = chosen[-1][0]["t"]
        bench.send(*(sample for pair in chosen for sample in pair[:: -1 if backlog_first else 1]))
    assert (bench.row()["observed_s"], bench.row()["samples"], bench.firing()) == (299, 300, {})


@pytest.mark.parametrize("lost_s", [8, 15, 25])
def test_messages_that_a_broker_repeats_at_their_own_pace_are_no_second_sender(bench, lost_s):
    """NATS repeats each message 30 s after it went to a node that hung. The first few had been counted."""
    samples = duty(400)
    bench.send(frame(samples[:300]))
    for nth in range(300 + lost_s, 400):
        bench.now = samples[nth]["t"]
        bench.send(samples[nth], *([samples[nth - 30]] if 298 <= nth - 30 < 300 + lost_s else []))
    assert counters(bench.row()) == pytest.approx(expected(samples), rel=1e-6)
    assert bench.firing() == {}


def test_senders_that_take_long_turns_are_reported(bench):
    second = [sample | {"t": sample["t"] - 3600} for sample in duty(500, start=T0 + 0.05)]
    bench.send(frame(duty(5000, start=T0 - 5000)))
    for start in range(0, 500, 100):
        for samples in (duty(500), second):
            bench.now += 50
            bench.send_each(frames(samples[start : start + 100], 10))
    assert bench.firing() == {"two_clocks": "warning"}


@pytest.mark.parametrize(("start", "per_commit"), [(T0, 1), (T0, 3), (T0, 25), (T0, 600), (5000.0, 3)])
def test_whole_second_stamps_lose_no_sample_and_no_collision(bench, per_commit, start):
    samples = stream(200, start=start)
    for sample in samples[103:108]:
        sample["torque"] = 1500
    sent = [sample | {"t": math.floor(sample["t"] + 1e-6)} for sample in samples]
    for first in range(0, len(sent), per_commit):
        bench.send(*sent[first : first + per_commit])
    row, truth = bench.row(), expected(samples)
    assert (row["samples"], row["impact_count"], row["peak_torque_nm"]) == (200, 1, 1500)
    assert row["life_consumed"] == pytest.approx(truth["life_consumed"], rel=0.05)
    assert row["impact_consumed"] == pytest.approx(truth["impact_consumed"], rel=1e-3)
    assert bench.firing()["momentary_peak"] == "critical"


def test_whole_second_stamps_in_a_file_and_sent_again(bench):
    samples = stream(200)
    sent = frame(samples) | {"t": T0 + np.arange(200) // 10}
    bench.send(sent, origin=Origin.FILE)
    assert bench.row()["life_consumed"] == pytest.approx(expected(samples)["life_consumed"], rel=1e-5)
    bench.send(sent)
    assert bench.row()["samples"] == 200


def test_a_collision_with_the_stamp_of_another_sample_is_raised(bench):
    samples = stream(50)
    bench.send(*samples, samples[-3] | {"torque": 1500})
    assert (bench.row()["samples"], bench.firing()["momentary_peak"]) == (50, "critical")
