"""What the running service finds in telemetry, and what it must not take for a fault."""

import numpy as np
import pytest

from monitor.findings import sampler, tracker
from monitor.samples.batch import Batch
from monitor.samples.block import Block
from monitor.timeline.clock import Origin
from monitor.web.fleet_ranking import CONDITIONS, FleetIndex, FleetRanking
from tests.support.telemetry import NOW, T0, Bench
from tests.telemetry.rig import robots


def axis(more=""):
    return robots("r1", axes=["j1"], more=more)


def duty(t):
    """A healthy joint with a CSF-40-120, in Nm and output rpm."""
    return {"t": t, "torque": 200 + 100 * np.sin(t * 1.3), "speed": 14 * np.sin(t * 0.7)}


def play(bench, seconds, change=lambda _: {}, *, dt=0.05, message_s=5):
    """In real time. `change` gives the signals that differ from the healthy duty; None takes one away."""
    for _ in range(round(seconds / message_s)):
        sent = duty(bench.now + np.arange(round(message_s / dt)) * dt)
        bench.now += message_s
        bench.send({name: value for name, value in (sent | change(sent)).items() if value is not None})


def problem(bench):
    return next(
        (alert["message"] for alert in bench.report()["alerts"] if alert["rule"] == "bad_telemetry"), ""
    )


def raised(bench):
    return [
        notice.event for notice in bench.notices if notice.alert.rule == "bad_telemetry" and notice.record
    ]


def angle_deg(sent):
    return -14 * 6 / 0.7 * np.cos(sent["t"] * 0.7)


FAULTS = {
    "no constant": (
        lambda s: {"torque": None, "current": s["torque"] / 20},
        "",
        "torque_per_amp",
        "torque_per_amp = 20",
    ),
    "motor speed": (
        lambda s: {"speed": s["speed"] * 120},
        "",
        'speed_side = "input"',
        'speed_side = "input"',
    ),
    "degrees": (lambda s: {"speed": s["speed"] * 6}, "", 'speed_unit = "deg/s"', 'speed_unit = "deg/s"'),
    "tenths": (lambda s: {"torque": s["torque"] * 10}, "", "scale", "scale.torque = 0.1"),
    "zero speed": (
        lambda s: {"speed": 0, "position": angle_deg(s)},
        'position_unit = "deg"',
        'speed_from = "position"',
        None,
    ),
    "zero speed, no unit": (lambda s: {"speed": 0, "position": angle_deg(s)}, "", "and position_unit", None),
    "zero torque": (
        lambda s: {"torque": 0, "current": s["torque"] / 20},
        "torque_per_amp = 20",
        'torque_from = "current"',
        'torque_from = "current"',
    ),
    "no torque": (lambda s: {"torque": np.nan}, "", "have no torque", None),
    "coarse times": (lambda s: {"t": np.floor(s["t"] * 4) / 4}, "", "with a finer resolution", None),
    "wrong dt": (lambda s: {"t": s["t"][0] + (s["t"] - s["t"][0]) * 10}, "", "dt is right", None),
    "stopped clock": (lambda s: {"t": np.full(len(s["t"]), NOW)}, "", "the same time", None),
    "unsigned speed": (
        lambda s: {"speed": np.round(s["speed"] * 100) % 65536},
        "scale.speed = 0.01",
        "signed_bits.speed = 16",
        "signed_bits.speed = 16",
    ),
    "unsigned current": (
        lambda s: {"current": np.round(s["speed"] * 500) % 2**32},
        "scale.current = 0.001",
        "signed_bits.current = 32",
        "signed_bits.current = 32",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_problem_raises_one_alert_that_names_the_setting_and_ends_with_its_cause(tmp_path, fault):
    change, settings, words, remedy = FAULTS[fault]
    bench = Bench(tmp_path, axis(settings))
    play(bench, 120, change)
    assert words in problem(bench)
    assert bench.row()["telemetry_problems"] == 1
    assert any(words in note for note in bench.row()["notes"])
    bench.restart()
    assert words in problem(bench)
    play(bench, 30, change)
    assert raised(bench) == ["fired"]
    if remedy:
        bench.restart(axis(f"{settings}\n{remedy}"))
        play(bench, 10, change)
    else:
        play(bench, 30)
    assert raised(bench) == ["fired", "resolved"]
    assert bench.row()["telemetry_problems"] == 0


def test_a_few_seconds_of_samples_that_are_all_rejected_are_enough(tmp_path):
    bench = Bench(tmp_path, axis())
    play(bench, 3, FAULTS["no constant"][0], dt=0.1, message_s=1)
    bench.now += 5
    bench.send()
    assert bench.row()["samples"] == 0
    assert "torque_per_amp" in problem(bench)


@pytest.mark.parametrize("backlog", [False, True])
def test_a_sample_every_ten_seconds_names_max_gap_s(tmp_path, backlog):
    bench = Bench(tmp_path, axis())
    if backlog:
        bench.send(*(duty(t) for t in np.arange(NOW - 3600, NOW, 10)))
    else:
        play(bench, 60, dt=10, message_s=10)
    assert "Samples are 10 s apart and max_gap_s is 5" in problem(bench)
    bench.restart(axis("max_gap_s = 15"))
    play(bench, 60, dt=10, message_s=10)
    assert not problem(bench)


def test_an_uptime_in_milliseconds_is_named(tmp_path):
    bench = Bench(tmp_path, axis())
    play(bench, 35, lambda s: {"t": np.round((s["t"] - NOW) * 1000) + 9000}, dt=0.001, message_s=1)
    assert 'time_unit = "ms"' in problem(bench)


def test_a_rest_does_not_end_a_problem_that_shows_only_in_motion(tmp_path):
    change, settings, words, _ = FAULTS["zero speed"]
    bench = Bench(tmp_path, axis(settings))
    play(bench, 30, change)
    play(bench, 3600, lambda _: {"speed": 0, "position": 12.0}, dt=1, message_s=300)
    assert words in problem(bench)


def test_a_problem_that_short_captures_show_only_at_times_is_told_once(tmp_path):
    bench = Bench(tmp_path, axis())
    play(bench, 400, FAULTS["degrees"][0], dt=0.002, message_s=10)
    assert "deg/s" in problem(bench) and raised(bench) == ["fired"]


def test_a_new_cause_is_told_in_a_new_alert(tmp_path):
    bench = Bench(tmp_path, axis())
    play(bench, 30, FAULTS["no constant"][0])
    play(bench, 120, FAULTS["degrees"][0])
    assert "deg/s" in problem(bench) and "torque_per_amp" not in problem(bench)


def collision(sent):
    jammed = (sent["t"] > NOW + 20) & (sent["t"] < NOW + 110)
    return {
        "torque": np.where(jammed, 1400 + sent["torque"], sent["torque"]),
        "speed": np.where(jammed & (sent["t"] > NOW + 21), 0, sent["speed"]),
    }


HARMLESS = {
    "healthy": (lambda _: {}, {}, None),
    "a collision that jams the axis": (collision, {}, None),
    "at rest": (
        lambda s: {"speed": 0, "torque": 0, "current": s["torque"] / 1000, "position": 3.0},
        {},
        None,
    ),
    "at rest on the wrap": (
        lambda s: {"speed": 0, "position": np.where(s["speed"] > 0, 359.99, 0.01)},
        {},
        None,
    ),
    "slow while at rest": (lambda _: {"speed": 0}, {"dt": 30, "message_s": 30}, None),
    "switched off": (lambda _: {"speed": 0, "torque": np.nan}, {}, "have no torque"),
    "lightly loaded": (lambda s: {"torque": s["torque"] / 200}, {}, "Torque stays under"),
    "a light load rounded to 0": (
        lambda s: {"torque": 0, "current": s["torque"] / 1e4},
        {},
        "The torque is 0",
    ),
    "a replay": (lambda s: {"t": s["t"] - 400 * 86_400}, {}, "400 days behind"),
    "slow for impacts": (lambda _: {}, {"dt": 1}, "too slow to see impacts"),
    "whole seconds": (lambda s: {"t": np.floor(s["t"])}, {"dt": 0.025}, None),
    "each sample twice": (lambda s: {name: np.repeat(s[name], 2) for name in s}, {}, "repeat an earlier"),
    "frozen": (lambda s: {"torque": 650, "speed": 10} if s["t"][0] > NOW + 20 else {}, {}, None),
    "large whole numbers": (lambda s: {"current": np.round(s["torque"] * 200)}, {}, None),
}


@pytest.mark.parametrize("case", HARMLESS)
def test_no_alert_is_raised_for_a_hint_or_for_a_healthy_axis(tmp_path, case):
    change, pace, hint = HARMLESS[case]
    bench = Bench(
        tmp_path,
        axis(
            'position_unit = "deg"\ntorque_per_amp = 20\nscale.current = 0.001'
            if case != "switched off"
            else ""
        ),
    )
    play(bench, 180, change, **pace)
    assert raised(bench) == []
    assert hint is None or any(hint in note for note in bench.row()["notes"])


@pytest.mark.parametrize("settings", ["", "torque_per_amp = 60"])
def test_an_unloaded_wrist_that_draws_only_its_friction_raises_nothing(tmp_path, settings):
    bench = Bench(tmp_path, axis(settings))
    play(bench, 90, lambda s: {"torque": 0, "current": 0.4 * np.sign(s["speed"]) + s["speed"] / 100})
    assert raised(bench) == [] and any("The torque is 0" in note for note in bench.row()["notes"])


def test_a_backlog_and_two_senders_raise_nothing_here(tmp_path):
    bench = Bench(tmp_path, axis())
    for start in range(0, 3000, 600):
        bench.send(*(duty(T0 + start + second + np.arange(10) / 10) for second in range(600)))
    for _ in range(90):
        bench.now += 1
        sent = duty(bench.now + np.arange(10) / 10)
        bench.send(sent, sent | {"t": sent["t"] - 8})
    assert raised(bench) == []


def test_a_speed_stuck_at_zero_under_a_lively_torque_is_noted(tmp_path):
    bench = Bench(tmp_path, axis())
    pace = {"dt": 1, "message_s": 300}
    play(bench, 600, **pace)
    play(bench, 300, lambda _: {"speed": 0}, **pace)
    assert not any("exactly 0" in note for note in bench.row()["notes"])
    play(bench, 3600, lambda _: {"speed": 0}, **pace)
    play(bench, 900, **pace)
    assert any("The speed was exactly 0" in note for note in bench.row()["notes"])
    assert raised(bench) == []


def test_an_axis_with_a_problem_is_not_in_order_even_without_the_rule(tmp_path):
    def condition():
        ranking = FleetRanking(FleetIndex(bench.plant.config.fleet.axes), bench.plant.snapshot(bench.now))
        return CONDITIONS[ranking.conditions[0]]

    bench = Bench(tmp_path, "[rules.bad_telemetry]\nenabled = false\n" + axis())
    play(bench, 900, dt=1, message_s=100)
    assert condition() == "ok"
    play(bench, 60, FAULTS["coarse times"][0])
    assert (condition(), bench.firing()) == ("unknown", {})
    bench.restart(axis())
    bench.wait(0)
    assert "with a finer resolution" in problem(bench)


@pytest.mark.parametrize("fault", [None, "no constant", "motor speed", "zero torque", "unsigned speed"])
def test_an_axis_with_no_known_gear(tmp_path, fault):
    change, settings, words, _ = FAULTS.get(fault, (lambda _: {}, "", "", None))
    bench = Bench(tmp_path, f"[robots.r1.axes.j1]\ngear = 'unknown'\n{settings}")
    play(bench, 90, change)
    assert words in problem(bench) and bool(problem(bench)) == bool(fault)


def test_a_large_fleet_is_examined_in_turns_and_none_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(sampler, "MOST_OPEN", 50)
    examined, outcomes = [], tracker.outcomes
    monkeypatch.setattr(tracker, "outcomes", lambda one: examined.append(one.axis.index) or outcomes(one))
    bench = Bench(tmp_path, robots(*(f"r{nth}" for nth in range(150))))
    for _ in range(20):
        batch, sent, before = Batch(), duty(bench.now + np.arange(40) / 20), len(examined)
        for index in range(300):
            batch.block(
                index,
                Block(
                    sent["t"],
                    {"speed": sent["speed"], "current" if index == 299 else "torque": sent["torque"]},
                ),
            )
        bench.now += 2
        bench.plant.ingest(batch, Origin.LIVE, bench.now)
        assert len(examined) - before <= 50
    assert set(examined) == set(range(300))
    assert [(alert["robot"], alert["axis"]) for alert in bench.report()["alerts"]] == [("r149", "j2")]


def test_a_light_load_is_no_fault_on_the_joint_that_turns_the_tool(tmp_path):
    bench, t = Bench(tmp_path, '[robots.r1]\nmodel = "UR10e"'), np.arange(2000) / 20
    for index in (4, 5):
        bench.send({"t": bench.now + t, "torque": 0.2 * np.cos(t), "speed": np.sin(t)}, axis=index)
    assert ["Torque stays" in " ".join(bench.row(index)["notes"]) for index in (4, 5)] == [True, False]
