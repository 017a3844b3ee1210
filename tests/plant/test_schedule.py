"""The robot maker's schedule, the age limit of grease, and many entries at once."""

from datetime import UTC, datetime

import pytest

from monitor.base.errors import InputError
from monitor.plant.requests import Request
from tests.support.telemetry import NOW, Bench

DAY_S = 86_400
ROBOT = """
[defaults]
gear = "CSF-40-120"
max_gap_s = 700
[rules.no_data]
enabled = false
[robots.r1]
axes.j1 = {}
axes.j2 = {}
"""
BATTERY = ROBOT + 'schedule.battery = { title = "Change the batteries", every_days = 10 }\n'


def day(days_ago):
    return datetime.fromtimestamp(NOW - days_ago * DAY_S, UTC).date()


def work(bench, hours, axis=0, speed=10.0):
    bench.run(hours * 3600 + 600 * (bench.row(axis)["newest_t"] is None), speed=speed, dt=600, axis=axis)


def state(bench, nth=0):
    return bench.plant.snapshot(bench.now).schedule.row(nth)


def test_a_job_by_the_calendar_alerts_and_is_done_and_undone(tmp_path):
    bench = Bench(tmp_path, BATTERY)
    assert state(bench)["due_days"] is None
    work(bench, 48)
    assert state(bench) == {"done_at": None, "consumed": 0.2, "remaining_h": None, "due_days": 8}
    bench.wait(7.9 * DAY_S)
    assert bench.firing() == {}
    bench.wait(0.2 * DAY_S)
    assert bench.firing() == {"schedule": "warning"}
    assert "Change the batteries" in bench.report()["alerts"][0]["message"]

    bench.announced()
    bench.do("replace")
    assert bench.announced() == []
    entry = bench.do("done", "r1", job="battery")
    assert (entry["kind"], entry["job"], bench.firing()) == ("done", "battery", {})
    bench.restart()
    assert state(bench)["due_days"] == 10
    bench.do("undo", entry=entry["entry"])
    assert (bench.firing(), bench.row()["overdue_jobs"]) == ({"schedule": "warning"}, 1)


def test_a_second_overdue_job_is_announced_too(tmp_path):
    bench = Bench(tmp_path, BATTERY + "schedule.cables.every_days = 20")
    work(bench, 1)
    bench.wait(11 * DAY_S)
    bench.do("acknowledge", "r1/j1/schedule")
    bench.announced()
    bench.wait(10 * DAY_S)
    assert bench.announced()[-1] == ("fired", "schedule", "warning")
    bench.do("done", "r1/j2", job="battery")
    (alert,) = bench.report()["alerts"]
    assert "Cables" in alert["message"]
    assert "batteries" not in alert["message"]


@pytest.mark.parametrize(("hours", "left_h", "days"), [("running", 76, 76 / 12), ("observed", 52, 52 / 24)])
def test_a_robots_hours_are_those_of_its_busiest_axis(tmp_path, hours, left_h, days):
    bench = Bench(tmp_path, ROBOT + f'schedule.belts = {{ every_hours = 100, hours = "{hours}" }}')
    work(bench, 48, speed=0.0)
    work(bench, 24, axis=1, speed=0.0)
    work(bench, 24, axis=1)
    assert state(bench)["remaining_h"] == pytest.approx(left_h, abs=0.2)
    assert state(bench)["due_days"] == pytest.approx(days, rel=0.02)
    bench.do("done", "r1", job="belts")
    work(bench, 10, axis=1)
    bench.restart()
    assert state(bench)["remaining_h"] == pytest.approx(90, abs=0.2)


def test_hours_from_before_monitoring_are_estimated(tmp_path):
    bench = Bench(tmp_path, ROBOT + f"schedule.belts = {{ every_hours = 1000, last_done = {day(20)} }}")
    work(bench, 48)
    since_midnight_h = NOW % DAY_S / 3600
    assert state(bench)["remaining_h"] == pytest.approx(1000 - 20 * 24 - since_midnight_h)


def test_a_stated_date_alerts_without_telemetry_and_layers_are_merged(tmp_path):
    shared = "[schedule]\nbattery.every_days = 10\ncables.every_days = 1\n"
    own = f"schedule.battery.last_done = {day(12)}\nschedule.cables.enabled = false"
    bench = Bench(tmp_path, shared + ROBOT + own)
    bench.wait(1)
    assert bench.firing() == {"schedule": "warning"}
    assert [job.name for job in bench.plant.snapshot().schedule.jobs] == ["battery"]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('schedule.a.title = "A"', "robots.r1.schedule.a: needs an interval"),
        ("schedule.a.every_days = 0", "schedule.a.every_days"),
        ("schedule.a = { every_days = 1, last_done = 5 }", "schedule.a.last_done"),
        ('schedule."a/b".every_days = 1', "a job's name"),
        ("schedule.a.every_days = 1\naxes.j3.schedule.a.every_days = 2", "the robot has a job of that name"),
    ],
)
def test_bad_settings_are_named(tmp_path, lines, words):
    with pytest.raises(InputError, match=words):
        Bench(tmp_path, ROBOT + lines)


@pytest.mark.parametrize(
    ("action", "target", "job", "words"),
    [
        ("done", "r1", "oops", "it has: battery"),
        ("done", "r1", "belt", "write r1/AXIS"),
        ("done", "r1/j1", "belt", "no scheduled job"),
        ("done", "r1", None, "name the scheduled job"),
        ("regrease", "r1/j1", "battery", "job: this applies only to done"),
    ],
)
def test_an_unknown_job_is_refused(tmp_path, action, target, job, words):
    bench = Bench(tmp_path, BATTERY + "axes.j3.schedule.belt.every_days = 5")
    with pytest.raises(InputError, match=words):
        bench.do(action, target, job=job)


def test_grease_grows_old_on_an_axis_that_hardly_moves(tmp_path):
    bench = Bench(tmp_path, ROBOT.replace("axes.j1 = {}", "axes.j1.grease_max_age_days = 100"))
    work(bench, 48, speed=0.1)
    work(bench, 48, axis=1)
    row = bench.row()
    assert (row["grease_age_consumed"], row["grease_age_due_days"], row["next_due"]) == (
        0.02,
        98,
        "grease_age",
    )
    assert bench.row(1)["grease_age_consumed"] is None
    bench.wait(99 * DAY_S)
    assert bench.firing() == {"grease_age": "warning"}
    bench.do("regrease")
    assert (bench.firing(), bench.row()["grease_age_days"]) == ({}, 0)
    bench.do("undo")
    assert bench.firing() == {"grease_age": "warning"}


def test_many_entries_are_all_recorded_or_none(tmp_path):
    bench = Bench(tmp_path, BATTERY.replace("axes.j1 = {}", "axes.j1.prior.grease = 0.9"))
    work(bench, 1)
    good = Request(action="regrease", target="r1/j1"), Request(action="done", target="r1", job="battery")
    bench.announced()
    for bad, words in (
        (Request(action="oil", target="r1/j2"), "is lubricated with grease"),
        (good[0], "twice"),
    ):
        with pytest.raises(InputError, match=f"item 3 of 3.*{words}"):
            bench.do("batch", "", work=(*good, bad))
        assert (bench.detail()["services"], bench.firing(), bench.announced()) == (
            [],
            {"grease": "warning"},
            [],
        )
    entries = bench.do("batch", "", work=good)["entries"]
    assert [(one["target"], one["entry"]) for one in entries] == [("r1/j1", 1), ("r1/j1", 2)]
    assert bench.firing() == {}


def test_a_batch_raises_no_alert_for_its_own_later_jobs(tmp_path):
    bench = Bench(tmp_path, BATTERY + "schedule.cables.every_days = 5")
    work(bench, 1)
    bench.wait(11 * DAY_S)
    bench.announced()
    bench.do(
        "batch", "", work=[Request(action="done", target="r1", job=job) for job in ("battery", "cables")]
    )
    assert bench.announced() == [("resolved", "schedule", "warning")]
