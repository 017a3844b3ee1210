import re
import shlex
from dataclasses import astuple

import numpy as np
import pytest

from monitor.base.errors import InputError
from monitor.delivery.line_protocol import service_line
from monitor.samples.times import iso_seconds
from monitor.store import transfer
from monitor.timeline.clock import Origin
from tests.friction.axle import SWINGING
from tests.store.make_sample import SAMPLES
from tests.store.test_formats import unpack
from tests.support.service import ONE_AXIS
from tests.support.telemetry import T0, Bench, counters, expected, frame, frames, stream

WEAR = (
    "observed_s",
    "input_revolutions",
    "life_consumed",
    "grease_consumed",
    "peak_torque_nm",
    "impact_count",
)


def wear(row):
    return {name: row[name] for name in WEAR}


def times(samples, **factors):
    return [sample | {name: sample[name] * k for name, k in factors.items()} for sample in samples]


def as_current(samples, per_amp=40):
    return frame(
        [{"current": s["torque"] / per_amp} | {k: s[k] for k in s if k != "torque"} for s in samples]
    )


def take_offer(bench):
    (offer,) = bench.detail()["rescale_offers"]
    return run_command(bench, offer["command"], "rescale")


def run_command(bench, command, action):
    words = shlex.split(command)
    assert words[:4] == ["strainwatch", "service", action, "r1/j1"]
    options = dict(zip(words[4::2], words[5::2], strict=True))
    period = {
        key: iso_seconds(options[flag])
        for key, flag in (("start", "--from"), ("end", "--to"))
        if flag in options
    }
    factors = {key: float(options.get(f"--{key}", 1)) for key in ("torque", "speed")}
    return bench.do(action, **period, **factors)


@pytest.fixture
def spoiled(bench):
    """Good samples, then some that are three times too high, then good ones, with pauses between."""
    parts = [stream(300, start=T0 + 100 * nth, seed=nth) for nth in range(3)]
    for samples in (parts[0], times(parts[1], torque=3), parts[2]):
        bench.send_each(frames(samples, 100))
        bench.plant.flush(bench.now)
    return parts


def test_an_excluded_period_becomes_unobserved_and_takes_its_alerts_along(bench, spoiled):
    assert "momentary_peak" in bench.firing()
    before = bench.detail()
    summary = bench.do("exclude", start=T0 + 90, end=T0 + 140, by="day shift", note="test rig")["correction"]
    assert (summary["from"], summary["to"]) == pytest.approx((T0 + 29.9, T0 + 129.9))
    assert (summary["before"]["impact_count"], summary["after"]["impact_count"]) == (
        before["impact_count"],
        0,
    )
    after = bench.detail()
    assert counters(after) == pytest.approx(expected(spoiled[0] + spoiled[2]))
    assert (after["alerts"], after["past_alerts"], after["impacts"]) == ([], [], [])
    assert np.sum(after["spectrum"]["revolutions"][7:]) == pytest.approx(0, abs=2)
    assert bench.points[-1].numbers["life_consumed"] == pytest.approx([after["life_consumed"]])
    bench.restart()
    bench.do("undo")
    assert counters(bench.row()) == pytest.approx(counters(before), rel=1e-12)
    assert (bench.detail()["impacts"], bench.detail()["spectrum"]) == (before["impacts"], before["spectrum"])
    assert bench.firing() == {alert["rule"]: alert["severity"] for alert in before["alerts"]}


def test_a_dry_run_shows_the_same_figures_and_changes_nothing(bench, spoiled):
    before, request = bench.detail(), {"start": T0 + 90, "end": T0 + 140, "torque": 1 / 3}
    bench.announced()
    tried = bench.do("rescale", dry_run=True, **request)
    assert (bench.detail(), bench.announced()) == (before, [])
    bench.restart()
    assert bench.detail() == before
    assert tried["correction"] == bench.do("rescale", **request)["correction"]


def test_only_a_backfill_fills_an_excluded_period_and_then_the_exclusion_stays(bench, spoiled):
    bench.do("exclude", start=T0 + 90, end=T0 + 140)
    bench.send(frame(spoiled[1][50:60]))
    assert bench.row()["samples"] == 600
    bench.send(frame(spoiled[1]), origin=Origin.BACKFILL)
    # The first sample stands where the pause and the excluded time meet, and is in neither.
    assert wear(bench.row()) == pytest.approx(wear(expected(spoiled[0] + spoiled[1][1:] + spoiled[2])))
    with pytest.raises(InputError, match="that time would be counted twice"):
        bench.do("undo")


def test_data_that_comes_after_a_rescale_is_not_rescaled_by_it_or_by_its_undoing(bench, spoiled):
    late = stream(100, start=T0 + 150, seed=9)
    bench.do("rescale", start=T0 + 90, end=T0 + 199, torque=1 / 3)
    bench.do("rescale", speed=2)
    bench.send(frame(late), origin=Origin.BACKFILL)
    bench.do("undo", entry=1)
    counted = [
        *times(spoiled[0], speed=2),
        *times(spoiled[1], torque=3, speed=2),
        *late,
        *times(spoiled[2], speed=2),
    ]
    assert counters(bench.row()) == pytest.approx(expected(counted))


def test_a_real_collision_outlasts_a_rescale_and_a_widened_exclusion(bench):
    samples = stream(600)
    samples[305]["torque"] = 1300
    bench.send(frame(times(samples, torque=2)))
    bench.do("rescale", torque=0.5)
    assert (bench.row()["impact_count"], bench.report()["alerts"][0]["reading"]) == (1, 1300)
    remarks = bench.do("exclude", start=T0 + 35, end=T0 + 36)["correction"]["remarks"]
    assert "outside the times that you gave: 1 impact" in remarks[0]
    assert (bench.row()["impact_count"], bench.row()["peak_torque_nm"]) == (1, 1300)
    assert "momentary_peak" in bench.firing()


def test_a_torque_that_was_too_low_gives_a_lower_bound_and_raises_the_alert(bench):
    samples = stream(600)
    samples[105]["torque"] = samples[405]["torque"] = 1300
    bench.send(frame(times(samples, torque=0.25)))
    bench.do("rescale", torque=4)
    row = bench.row()
    assert (row["impact_count"], row["impact_basis"], row["peak_torque_nm"]) == (2, "lower_bound", 1300)
    assert any("lower bound" in note for note in row["notes"])
    assert set(bench.firing()) >= {"momentary_peak"}


def test_impacts_that_have_left_the_log_are_judged_by_their_rows(bench, spoiled):
    bench.plant.db.execute("DELETE FROM impacts WHERE start_t < ?", (T0 + 120,))
    bench.do("rescale", start=T0 + 90, end=T0 + 140, torque=1 / 3)
    assert counters(bench.row()) == pytest.approx(expected([sample for part in spoiled for sample in part]))


def test_one_false_impact_goes_and_its_neighbour_in_the_row_stays(bench):
    samples = stream(300)
    samples[120]["torque"], samples[150]["torque"] = 2500, 1300
    bench.send(frame(samples))
    bench.do("exclude", impact=T0 + 12)
    samples[120]["torque"] = 0
    assert counters(bench.row()) == pytest.approx(expected(samples), rel=0.05)
    assert bench.row()["life_consumed"] == pytest.approx(expected(samples)["life_consumed"])
    assert {one["rule"]: one["reading"] for one in bench.report()["alerts"] if one["latched"]} == {
        "momentary_peak": 1300
    }
    bench.do("undo")
    assert (bench.row()["peak_torque_nm"], bench.firing()["ratcheting"]) == (2500, "critical")


def test_excluding_everything_leaves_unknown_and_not_an_alert(bench):
    bench.run(4000, torque=1500.0)
    bench.do("exclude")
    assert (bench.firing(), bench.row()["life_consumed"], bench.row()["peak_torque_nm"]) == ({}, None, None)
    bench.run(11)
    assert (bench.row()["observed_s"], bench.row()["impact_count"]) == (10, 0)
    assert bench.row()["average_torque_nm"] == pytest.approx(100)


@pytest.mark.parametrize("rescale_first", [False, True])
def test_a_changed_constant_is_noted_with_the_command_that_mends_the_past(tmp_path, rescale_first):
    bench, samples = Bench(tmp_path, ONE_AXIS + "torque_per_amp = 120"), stream(900, dt=0.1237)
    samples[444]["torque"] = 400
    bench.send(as_current(samples[:445]))
    if rescale_first:
        bench.do("rescale", torque=1 / 3)
    bench.restart(ONE_AXIS + "torque_per_amp = 40")
    bench.send(as_current(samples[445:]))
    if not rescale_first:
        assert "--torque 0.333333333333" in bench.plant.offer_notes()[0]
        assert any("service rescale r1/j1 --to" in note for note in bench.row()["notes"])
        take_offer(bench)
    assert counters(bench.row()) == pytest.approx(expected(samples))
    assert (bench.detail()["rescale_offers"], bench.firing()) == ([], {})
    bench.do("undo")
    assert len(bench.detail()["rescale_offers"]) == 1


def test_a_setting_that_was_wrong_for_a_while_is_offered_for_that_while_even_when_history_is_thinned(bench):
    samples = stream(900, most_nm=200)
    for nth, settings in enumerate((ONE_AXIS, ONE_AXIS + "scale.speed = 0.5", ONE_AXIS)):
        bench.restart(settings)
        bench.send(frame(samples[nth * 300 : nth * 300 + 300]))
    later = stream(10, start=T0 + 5 * 86_400, most_nm=200)
    bench.send(frame(later))
    assert len(bench.detail()["history"]["t"]) < 6
    take_offer(bench)
    assert counters(bench.row()) == pytest.approx(expected(samples + later))


def test_a_change_that_was_no_mistake_can_be_answered(bench):
    bench.run(100)
    bench.restart(ONE_AXIS + "scale.torque = 0.001")
    assert len(bench.detail()["rescale_offers"]) == 1
    bench.do("keep")
    assert bench.detail()["rescale_offers"] == []


def offset_notes(bench):
    return [note for note in bench.row()["notes"] if "The offset of" in note]


def test_a_changed_offset_is_noted_with_the_command_that_excludes_its_period(bench):
    samples = stream(900, most_nm=200)
    for nth, settings in enumerate((ONE_AXIS, ONE_AXIS + "offset.torque = 150", ONE_AXIS)):
        bench.restart(settings)
        bench.send(frame(samples[nth * 300 : nth * 300 + 300]))
    (note,) = offset_notes(bench)
    assert bench.plant.offer_notes() == [f"r1/j1: {note}"] and "offset of the torque" in note
    assert bench.detail()["rescale_offers"] == []  # no factor can correct it
    run_command(bench, note.split("`")[1], "exclude")
    kept = expected(samples[:300])["life_consumed"] + expected(samples[599:])["life_consumed"]
    assert (offset_notes(bench), bench.row()["life_consumed"]) == ([], pytest.approx(kept, rel=0.01))
    bench.do("undo")
    assert offset_notes(bench) == [note]
    bench.do("keep")
    assert offset_notes(bench) == []


@pytest.mark.parametrize(
    ("after", "rescales", "notes"),
    [
        ("offset.speed = 2", 0, 1),
        ("offset.speed = 3\nscale.speed = 3", 1, 0),  # every value is three times as large
        ("offset.speed = 1\nscale.speed = 3", 1, 1),
        ("offset.speed = 1\noffset.current = 5", 0, 0),  # the torque does not come from the current
    ],
)
def test_an_offset_counts_as_changed_where_a_factor_cannot_explain_it(tmp_path, after, rescales, notes):
    bench = Bench(tmp_path, ONE_AXIS + "offset.speed = 1")
    bench.run(100)
    bench.restart(ONE_AXIS + after)
    assert (len(bench.detail()["rescale_offers"]), len(offset_notes(bench))) == (rescales, notes)


def test_an_offset_is_no_change_in_a_store_that_has_not_noted_offsets(tmp_path):
    bench = Bench(tmp_path, ONE_AXIS + "offset.speed = 1")
    bench.run(100)
    bench.plant.db.execute("UPDATE conversions SET body = json_remove(body, '$.offsets', '$.shifts')")
    bench.restart()
    bench.run(100)
    assert offset_notes(bench) == []
    bench.restart(ONE_AXIS)
    assert len(offset_notes(bench)) == 1


@pytest.mark.parametrize("typed", ['gear = "CSF-25-80"', 'gear = "CSF-50-160"', 'gear = "unknown"'])
def test_a_corrected_gear_gives_what_the_right_one_would_have(tmp_path, typed):
    wrong, samples = ONE_AXIS.replace('gear = "CSF-40-120"', typed), stream(900)
    (tmp_path / "left").mkdir()
    bench, left = Bench(tmp_path, wrong), Bench(tmp_path / "left", wrong)
    left.send(frame(samples))
    bench.send(frame(samples[:600]))
    bench.restart(ONE_AXIS)
    summary = bench.do("correct")["correction"]
    bench.send(frame(samples[600:]))
    assert counters(bench.row()) == pytest.approx(expected(samples))
    assert (bench.firing(), bench.detail()["rescale_offers"], summary["after"]["impact_count"]) == ({}, [], 0)
    bench.do("undo")
    bench.restart(wrong)
    bench.wait(0)
    for name in ("input_revolutions", "life_consumed", "peak_input_speed_rpm"):
        assert bench.row()[name] == pytest.approx(left.row()[name])
    assert bench.firing().keys() >= {alert["rule"] for alert in left.report()["alerts"] if alert["latched"]}


def test_an_assumed_gear_can_be_corrected_and_tried(tmp_path):
    robot = '[robots.r1]\nmodel = "UR5e"\n'
    stated = robot + '[robots.r1.axes.elbow]\ngear = "SHG-32-120"\n'
    (tmp_path / "true").mkdir()
    bench, true = Bench(tmp_path, robot), Bench(tmp_path / "true", stated)
    for one in (bench, true):
        one.run(100, torque=60.0, speed=1.0, axis=2)
    assert (
        bench.do("rescale", "r1/elbow", torque=2, dry_run=True)["correction"]["after"]["peak_torque_nm"]
        == 120
    )
    bench.restart(stated)
    bench.do("correct", "r1/elbow")
    assert counters(bench.row(2)) == pytest.approx(counters(true.row(2)))


def test_a_backdated_replacement_by_another_ratio_recounts_what_came_after_it(bench):
    bench.now = T0 + 200
    bench.run(201)
    bench.restart(ONE_AXIS.replace("40-120", "40-80"))
    bench.do("replace", when=T0 + 100)
    assert bench.row()["input_revolutions"] == pytest.approx(100 * 10 * 80 / 60)


def test_a_released_store_can_be_corrected(tmp_path):
    unpack(tmp_path, 1)
    bench = Bench(tmp_path, stored=True)
    before = counters(bench.row())
    bench.do("rescale", torque=0.4, speed=2)
    true = times(SAMPLES[:300] + SAMPLES[400:800], torque=0.4, speed=2)
    grease = expected(true[199:])["grease_consumed"]
    assert counters(bench.row()) == pytest.approx(expected(true) | {"grease_consumed": grease})
    assert "momentary_peak" not in bench.firing()
    bench.do("undo")
    assert (counters(bench.row()), bench.firing()["momentary_peak"]) == (pytest.approx(before), "critical")


@pytest.mark.parametrize("way", ["backup", "export"])
def test_a_correction_can_be_undone_in_another_store(tmp_path, way):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    bench, samples = Bench(tmp_path, stored=True), stream(300, most_nm=1500)
    bench.send(frame(samples))
    bench.do("rescale", torque=0.25)
    if way == "backup":
        transfer.backup(tmp_path / "state", tmp_path / "file")
        transfer.restore(tmp_path / "file", elsewhere / "state")
    else:
        transfer.export_robots(tmp_path / "state", ["r1"], tmp_path / "file")
        transfer.import_robots(tmp_path / "file", elsewhere / "state", [], replace=False)
    moved = Bench(elsewhere, stored=True)
    assert moved.detail() == bench.detail()
    moved.do("undo")
    assert counters(moved.row()) == pytest.approx(expected(samples))


def test_a_correction_moves_back_with_a_clock_that_had_leapt_ahead(bench):
    good, ahead, back = stream(100), stream(100, start=T0 + 9000, most_nm=1500), stream(400, start=T0 + 60)
    bench.now = T0 + 10
    bench.send(frame(good), frame(ahead))
    bench.do("rescale", start=T0 + 8000, torque=0.25)
    for samples in frames(back, 50):
        bench.now = samples["t"][-1]
        bench.send(samples)
    assert bench.row()["newest_t"] < T0 + 200
    bench.do("undo")
    assert bench.row()["impact_count"] == expected(ahead)["impact_count"]
    assert max(impact["t"] for impact in bench.detail()["impacts"]) < T0 + 60


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"action": "rescale"}, "a factor other than 1"),
        ({"action": "exclude", "start": T0 + 5, "end": T0}, "ends before it begins"),
        (
            {"action": "exclude", "start": T0 + 5000},
            "no samples in that period; it has samples from 2025-12-20",
        ),
        ({"action": "exclude", "start": T0 + 40, "end": T0 + 50}, "no samples in that period"),
        ({"action": "exclude", "impact": T0}, "no impact on record"),
        ({"action": "exclude", "torque": 2}, "applies only to rescale"),
        ({"action": "regrease", "dry_run": True}, "applies only to exclude and rescale"),
        ({"action": "keep"}, "no change"),
    ],
)
def test_a_refused_correction_changes_nothing(bench, spoiled, request_, message):
    bench.run(3)
    before = bench.detail()
    with pytest.raises(InputError, match=message):
        bench.do(**request_)
    assert bench.detail() == before


def swing(bench, axle, seconds, start_t):
    take = axle.take(seconds, start_t)
    rpm, current_a, torque_nm = (column[:, 0] for column in astuple(take)[1:4])
    bench.send({"t": T0 + take.t, "speed": rpm / 120, "current": current_a, "torque": torque_nm})


def test_a_baseline_from_wrong_speeds_is_learned_again_and_comes_back_with_the_undo(bench):
    swing(bench, SWINGING, 600, 0)
    baseline = bench.detail()["friction"]
    bench.do("rescale", torque=2)
    assert (bench.row()["dedoidal_state"], bench.detail()["friction"]) == ("normal", baseline)
    bench.do("rescale", speed=2)
    assert bench.row()["dedoidal_state"] == "learning"
    bench.do("undo")
    assert bench.detail()["friction"] == baseline


def test_a_rescale_does_not_end_a_dedoidal_alert(bench):
    swing(bench, SWINGING, 600, 0)
    swing(bench, SWINGING.but(friction=2.5), 200, 600)
    assert "mesh may be faulty" in " ".join(bench.do("rescale", speed=2)["correction"]["remarks"])
    assert bench.firing()["dedoidal"] == "critical"


def test_influxdb_is_told_why_the_totals_step(bench):
    notes = []
    bench.plant.on_commit = lambda results: notes.extend(results.maintenance)
    bench.run(100)
    bench.do("rescale", torque=2)
    line = service_line(notes[0], bench.plant.config.fleet.axes[0], 0).decode()
    assert re.search(
        r'kind=rescale.*explanation="Multiplied torque by 2 .*Peak torque 100 Nm to 200 Nm', line
    )


def test_a_week_with_more_impacts_than_the_log_holds_is_rescaled_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.store.logs.KEPT_IMPACTS", 200)
    bench, days = Bench(tmp_path, ONE_AXIS + "scale.torque = 3"), range(7)
    week = [stream(600, start=T0 + day * 86_400, dt=4, seed=day, most_nm=300) for day in days]
    for samples in week:
        bench.now = samples[-1]["t"]
        bench.send(frame(samples))
    before = counters(bench.row())
    assert (before["impact_count"] > 800, bench.firing()["impact_budget"]) == (True, "critical")
    bench.do("rescale", torque=1 / 3)
    assert counters(bench.row()) == pytest.approx(expected([sample for day in week for sample in day]))
    assert (bench.row()["impact_basis"], "impact_budget" in bench.firing()) == ("counted", False)
    bench.do("undo")
    assert counters(bench.row()) == pytest.approx(before)
