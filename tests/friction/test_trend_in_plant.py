"""The trend's alert, its causes, and its life through restarts and maintenance."""

import numpy as np
import pytest

from monitor.samples.programs import program_code
from tests.friction.plant_days import AXLE, DAY_S, DEFAULTS, FIRST_T, Days
from tests.friction.test_commands import command
from tests.web.rig import Site

CELL = DEFAULTS + "".join(
    f'[robots.r{robot}]\ncell = "north"\naxes.j1 = {{}}\naxes.j2 = {{}}\n' for robot in (1, 2)
)


def test_a_slow_rise_warns_and_says_when_it_will_be_suspect(tmp_path):
    days = Days(tmp_path, stored=True).work(*(1 + 0.04 * np.arange(9)))
    assert days.firing() == {} and "slowly rising" in days.row()["notes"][0]
    row = days.work(1.36).row()
    assert days.firing() == {"friction_trend": "warning"} and row["dedoidal_state"] == "normal"
    assert row["friction_trend"] == "rising"
    assert row["friction_daily_ratio"] == pytest.approx(1.36, abs=0.02)
    assert row["friction_sustained_ratio"] == pytest.approx(1.28, abs=0.02)
    assert row["friction_rise_per_week"] == pytest.approx(0.28, rel=0.05)
    assert row["friction_suspect_days"] == pytest.approx(3.5, abs=0.5)
    assert row["friction_suspect_date"] in ("2025-12-30", "2025-12-31")
    assert f"around {row['friction_suspect_date']}" in days.message()

    about = "r1/j1", "--config", days.path, "--state-dir", tmp_path / "state"
    assert "slowly rising" in (text := command("friction", *about)) and "2025-12-27  1.3" in text
    assert len(command("friction", *about, "--json")["trend"]["days"]) == 10
    with Site(days.plant) as site:
        page = site.get("/axis", robot="r1", axis="j1").text
        assert "slowly rising" in page and "Daily friction compared with its baseline" in page


def test_a_step_names_the_impact_before_it_and_a_regrease_is_seen_to_help(tmp_path):
    days = Days(tmp_path).work(1, 1, 1)
    days.run(0.3, torque=200.0, speed=500.0, dt=0.1)
    days.work(1.35, 1.35, 1.35)
    assert "rose in a step" in days.message() and "an impact of 200 Nm on 2025-12-20" in days.message()
    assert [event["kind"] for event in days.trend()["step"]["preceded_by"]] == ["impact"]
    days.do("regrease")
    assert "will show whether it helped" in days.trend()["text"][-1]
    assert "friction_trend" in days.work(1.05, 1.05).firing()
    assert "friction_trend" not in days.work(1.05).firing()
    trend = days.trend()
    assert [event["kind"] for event in trend["step"]["preceded_by"]] == ["regrease"]
    assert "regrease of 2025-12-23 helped" in trend["text"][-1]


@pytest.mark.parametrize(("program", "causes"), [("grind", ["program"]), ("weld", [])])
def test_a_step_names_the_program_that_came_with_it(tmp_path, program, causes):
    days = Days(tmp_path).work(1, 1, 1, program=program_code("weld"))
    days.work(1.35, 1.35, 1.35, program=program_code(program))
    assert [event["kind"] for event in days.trend()["step"]["preceded_by"]] == causes
    assert ("another program, “grind”, from 2025-12-21" in days.message()) == bool(causes)


def test_a_regrease_that_changes_nothing_is_said_not_to_have_helped(tmp_path):
    days = Days(tmp_path).work(1, 1.3, 1.3)
    days.do("regrease")
    assert days.work(1.3).trend()["lubricant_changes"][0]["helped"] is False
    days.do("undo")
    assert days.trend()["lubricant_changes"] == []


def test_a_step_names_a_change_of_load(tmp_path):
    trend = Days(tmp_path).work(1, 1).work(1.3, 1.3, axle=AXLE.but(load_nm=45)).trend()
    assert "a heavier load" in trend["text"][1]


@pytest.mark.parametrize(("risen", "cold"), [((0, 1, 2, 3), True), ((0, 1), False)])
def test_a_whole_cell_that_rises_together_points_at_the_cold(tmp_path, risen, cold):
    days = Days(tmp_path, CELL).work(1, axes=range(4))
    for _ in range(3):
        days.work(1, axes=set(range(4)) - set(risen)).day -= 1
        days.work(1.3, axes=risen)
    assert days.firing() == {"friction_trend": "warning"}
    assert ("all 4 joints" in days.message()) == cold
    assert any("more likely a low temperature" in note for note in days.row()["notes"]) == cold


def test_the_trend_goes_on_across_crashes_and_a_move_to_another_store(tmp_path):
    (old := tmp_path / "old").mkdir(), (new := tmp_path / "new").mkdir()
    days = Days(old, stored=True)
    for factor in (1, 1.3, 1.3):
        days.work(factor).restart()
    exported = tmp_path / "export"
    command("export", exported, "--robot", "r1", "--config", days.path, "--state-dir", old / "state")
    command("import", exported, "--config", days.path, "--state-dir", new / "state")
    moved = Days(new, stored=True)
    moved.day = days.day
    assert moved.trend() == days.trend() and moved.firing() == {}
    assert moved.work(1.3).firing() == {"friction_trend": "warning"}


@pytest.mark.parametrize("work", ["replace", "rebaseline"])
def test_a_new_baseline_begins_a_new_trend_and_an_undo_brings_back_the_old(tmp_path, work):
    days = Days(tmp_path).work(1, 1.3, 1.3, 1.3)
    before = days.trend()
    days.do(work)
    assert (days.trend(), days.row()["friction_daily_ratio"], days.firing()) == (None, None, {})
    assert len(days.work(1).trend()["days"]) == 1
    days.do("undo")
    days.restart()
    assert days.trend() == before and days.firing() == {"friction_trend": "warning"}


def test_a_friction_document_of_format_1_starts_a_trend_and_hides_its_drift_while_unknown(tmp_path):
    days = Days(tmp_path).work(1)
    friction = days.plant._state.pipeline.friction
    saved = friction.dump(0)
    for key in ("daily", "drift", "temperature"):
        del saved["joint"][key]
    saved["joint"]["verdict"] = {"state": "unknown", "ratio": None, "reason": "noisy", "drift": 0.81}
    friction.load(0, saved)
    assert friction.verdict(0).drift is None
    assert days.work(1.3, 1.3, 1.3).firing() == {"friction_trend": "warning"}


@pytest.mark.parametrize(("first_day", "left"), [(8, 8), (0, 0)])
def test_the_days_of_an_excluded_period_leave_the_trend_until_that_is_undone(tmp_path, first_day, left):
    days = Days(tmp_path).work(*[1] * 8, 1.3, 1.3, 1.3)
    days.do("exclude", start=FIRST_T + first_day * DAY_S - 3600, end=days.now)
    days.restart()
    assert len((days.trend() or {"days": []})["days"]) == left and days.firing() == {}
    days.do("undo")
    assert len(days.trend()["days"]) == 11 and days.firing() == {"friction_trend": "warning"}
