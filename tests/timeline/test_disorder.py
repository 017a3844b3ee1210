"""Repeats, late data, wrong clocks and absurd values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.timeline.clock import Origin
from tests.support.telemetry import NOW, T0, Bench, counters, expected, frame, frames, stream

WEAR = ("observed_s", "input_revolutions", "life_consumed")


def assert_counted(bench, samples):
    assert counters(bench.row()) == pytest.approx(expected(samples), rel=1e-6)


def assert_wear_of(bench, *runs):
    """That of these runs, and of no time between them."""
    for name in ("samples", *WEAR):
        assert bench.row()[name] == pytest.approx(sum(expected(run)[name] for run in runs), rel=1e-5), name


@pytest.mark.parametrize("start", [T0, 5000.0])
@pytest.mark.parametrize("size", [1, 20])
def test_repeats_are_counted_once(bench, start, size):
    samples = stream(200, start=start, most_nm=650)
    messages = frames(samples, size)
    bench.send(*messages[:3], *messages[:3])
    bench.send_each(message for message in messages[3:] for _ in range(2))
    bench.restart()
    bench.send_each(messages)
    bench.send(*messages)
    assert_counted(bench, samples)
    assert bench.report()["rejected"] == {"duplicate": 600}


def test_a_backlog_fills_its_gap_once(bench):
    samples = stream(3000, most_nm=630)
    before, backlog, after = samples[:500], samples[500:2500], samples[2500:]
    bench.send(frame(before), frame(after))
    assert bench.row()["unobserved_s"] == pytest.approx(200.1)
    bench.restart()
    for _ in range(2):
        bench.send_each(frames(backlog, 400))
        assert_counted(bench, samples)
    history = bench.detail()["history"]
    assert history["observed_s"][-1] == pytest.approx(history["t"][-1] - T0)


@given(st.integers(0, 999), st.sampled_from([1, 3, 10]), st.integers(1, 12))
def test_small_reordering_gives_the_same_totals(tmp_path_factory, seed, size, per_commit):
    samples, random = stream(60, seed=seed, most_nm=680), np.random.default_rng(seed)
    messages = frames(samples, size)
    order = np.argsort(np.arange(len(messages)) + random.uniform(0, 5, len(messages)))
    bench = Bench(tmp_path_factory.mktemp("order"))
    for start in range(0, len(order), per_commit):
        bench.send(*(messages[nth] for nth in order[start : start + per_commit]))
    assert_counted(bench, samples)
    assert np.sum(bench.detail()["spectrum"]["revolutions"]) == pytest.approx(
        bench.row()["input_revolutions"]
    )


def test_a_late_collision_still_raises_its_alert(bench):
    bench.send(frame(stream(10)), frame(stream(10, start=T0 + 60)))
    bench.send({"t": T0 + 30, "torque": 1300, "speed": 5})
    assert "momentary_peak" in bench.firing()


@pytest.mark.parametrize("size", [1, 25])
def test_1970_and_then_now(bench, size):
    unset, synced = stream(50, start=12.0), stream(50, start=NOW + 10, seed=1)
    bench.send_each(frames(unset, size))
    bench.send_each(frames(synced, size))
    assert_wear_of(bench, unset, synced)
    assert bench.row()["unobserved_s"] < 60


@pytest.mark.parametrize("stamp", [4_070_908_800.0, NOW + 86_400, 3.0])
@pytest.mark.parametrize("position", [0, 20])
@pytest.mark.parametrize("together", [False, True])
def test_one_wild_stamp_blocks_nothing(bench, stamp, position, together):
    samples = stream(40, start=NOW - 100)
    sent = [*samples[:position], {"t": stamp, "torque": 600, "speed": 20}, *samples[position:]]
    bench.send(*sent) if together else bench.send_each(sent)
    assert_counted(bench, samples)
    assert bench.report()["rejected"] == {"absurd_time": 1}


@pytest.mark.parametrize("step_s", [60.5, 200.0, 3600.0, 400 * 86_400.0])
@pytest.mark.parametrize("size", [1, 10])
def test_a_step_back_that_stays(bench, step_s, size):
    before, after = stream(300, dt=1), stream(100, start=T0 + 300 - step_s, dt=1, seed=1)
    bench.send(*frames(before, size))
    bench.send_each(frames(after, size))
    row, whole = bench.row(), {name: expected(before)[name] + expected(after)[name] for name in WEAR}
    assert {name: row[name] for name in WEAR} == pytest.approx(whole, rel=1e-6)


def test_a_step_back_of_seconds_passes_for_reordering_and_adds_no_time(bench):
    bench.send_each(stream(60, dt=1) + stream(60, start=T0 + 49.5, dt=1, seed=1))
    assert (bench.row()["samples"], bench.row()["observed_s"]) == (120, 108.5)


@pytest.mark.parametrize("size", [1, 10])
def test_a_device_that_sends_uptime_and_reboots(bench, size):
    boots = [stream(60, start=20.0, seed=seed) for seed in range(3)]
    for boot in boots:
        bench.send_each(frames(boot, size))
        bench.restart()
        bench.now += 100
    assert_wear_of(bench, *boots)
    assert bench.row()["unobserved_s"] == pytest.approx(2 * 94.1, abs=1)


def test_a_file_whose_time_starts_over(bench):
    takes = [stream(100, start=0.0, seed=seed) for seed in range(2)]
    bench.send(frame(takes[0] + takes[1]), origin=Origin.FILE)
    assert_wear_of(bench, *takes)


def test_a_backfill_adds_only_what_is_missing(bench):
    samples = stream(900)
    bench.send(frame(samples[200:400]), frame(samples[600:800]))
    for _ in range(2):
        bench.send_each(frames(samples, 250), origin=Origin.BACKFILL)
        assert_counted(bench, samples)


@pytest.mark.parametrize(("signal", "value"), [("torque", 65535), ("speed", 1e6), ("torque", np.inf)])
def test_an_absurd_value_is_set_aside(bench, signal, value):
    samples = stream(50)
    bench.send(frame([*samples[:20], samples[20] | {signal: value}, *samples[21:]]))
    assert_counted(bench, samples[:20] + samples[21:])
    assert bench.report()["rejected"] == {"absurd_value": 1}
    assert bench.firing() == {"implausible": "warning"}
    (kept,) = bench.detail()["set_aside"]
    assert (kept["t"], kept["signal"], float(kept["value"])) == (samples[20]["t"], signal, value)


def test_a_message_in_the_wrong_unit_is_set_aside_whole(bench):
    bench.send(frame([sample | {"torque": 1000 * sample["torque"]} for sample in stream(500)]))
    assert (bench.row()["samples"], bench.firing()) == (0, {"implausible": "warning"})


def test_a_broken_thermometer_costs_no_sample(bench):
    bench.run(11, temperature=6553.5)
    assert (bench.row()["samples"], bench.row()["grease_consumed"]) == (11, pytest.approx(200 / 8.5e8))


def test_a_real_collision_is_not_set_aside(bench):
    bench.send({"t": T0 + np.arange(4) / 100, "torque": [100, 4500, 3000, 0], "speed": [10, 0, 65535, 0]})
    assert bench.row()["peak_torque_nm"] == 4500
    assert {"impact", "momentary_peak", "buckling"} <= set(bench.firing())


@pytest.mark.parametrize("signal", ["torque", "speed"])
def test_a_stuck_signal_is_reported_until_it_moves(bench, signal):
    bench.send(frame(stream(200, dt=1)))
    frozen = [sample | {signal: 12.5} for sample in stream(3000, start=T0 + 200, dt=1)]
    bench.send(frame(frozen[:290]))
    assert "stuck" not in bench.firing()
    bench.send_each(frames(frozen[290:], 500))
    (alert,) = (alert for alert in bench.report()["alerts"] if alert["rule"] == "stuck")
    assert alert["message"].lower().startswith(f"the {signal}")
    bench.send(frame(stream(20, start=T0 + 3200, dt=1)))
    assert "stuck" not in bench.firing()


def test_a_steady_or_a_resting_axis_is_not_stuck(bench):
    bench.run(1000)
    bench.send(frame(stream(900, start=T0 + 1000, dt=1, most_nm=300)))
    bench.run(1000, speed=0)
    assert [told for told in bench.announced() if told[1] == "stuck"] == []
