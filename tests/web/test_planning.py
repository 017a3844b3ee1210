"""Faults on the plan, shutdowns, the calendar feed, and the pages that compare."""

import csv
import html
import io
import json
import re
import time
from datetime import UTC, datetime, timedelta

import httpx
import icalendar
import pytest
from typer.testing import CliRunner

from monitor.cli.main import build_app
from monitor.web import words
from tests.support.process import wait_for
from tests.support.service import ONE_AXIS, Strainwatch
from tests.web.rig import DAY_S, LIFE_PER_DAY, Site, live_bench, work
from tests.web.test_api import check_against_description
from tests.web.test_fleet import GREASE_DAYS, text_of

CELL = "Süd; line 1, " + "ü" * 60 + "\\"
ROBOTS = f"""
[defaults]
max_gap_s = 700
gear = "CSF-40-120"
[types.arm]
axes.j1 = {{ grease_amount_g = 40 }}
axes.j2 = {{}}
schedule.battery = {{ title = "Change the batteries", every_days = 50 }}
[robots.r1]
type = "arm"
cell = {json.dumps(CELL)}
axes.j1.prior.grease = 0.9
axes.j2.prior = {{ grease = 0.9, life = 0.75 }}
[robots.r2]
type = "arm"
axes.j1.prior.grease = 0.7
axes.j2.prior.grease = 0.7
"""


def day(days):
    return datetime.fromtimestamp(time.time() + days * DAY_S, UTC).date()


def table(site, path, **query):
    return list(csv.DictReader(io.StringIO(site.get(path, **query).content.decode("utf-8-sig"))))


def charts_of(response):
    found = re.findall(r"""aria-label="([^"]*)" data-chart='([^']*)'""", response.text)
    return {name: json.loads(html.unescape(spec)) for name, spec in found}


@pytest.fixture
def bench(tmp_path):
    bench = live_bench(tmp_path, ROBOTS)
    for axis in range(4):
        work(bench, axis)
    return bench


@pytest.fixture
def site(bench):
    with Site(bench.plant) as site:
        yield site


def test_a_ratcheted_gear_is_a_job_and_a_spare_and_outranks_its_forecast(tmp_path):
    bench = live_bench(tmp_path, '[robots.r1.axes.j1]\ngear = "CSF-40-120"\nmax_gap_s = 700')
    work(bench, 0, torque=20.0, speed=0.1)
    with Site(bench.plant) as site:
        assert "Replace gear in over 10 years" in text_of(site.get("/axis", robot="r1", axis="j1"))
        assert (table(site, "/api/plan.csv"), table(site, "/api/spares.csv")[0]["spares_365_days"]) == (
            [],
            "0",
        )
        bench.run(0.2, torque=2500.0, dt=0.1)
        (job,) = table(site, "/api/plan.csv", days=0)
        assert (job["budget"], job["work"], job["due_date"]) == ("fault", "inspect", str(day(0)))
        assert "atcheting" in job["remark"]
        (spares,) = table(site, "/api/spares.csv")
        assert (spares["faulty"], spares["spares_365_days"]) == ("1", "1")
        page = site.get("/axis", robot="r1", axis="j1")
        assert "Now Inspect gear, and replace if damaged" in text_of(page)
        assert "Replace gear in" not in text_of(page)
        assert "forecast" not in charts_of(page)["Gear life used over time"]
        (item,) = site.get("/api/shutdown").json()["order"]
        assert (item["item"], item["axes"], item["in_case"]) == ("CSF-40-120", 0, 1)
        site.act("inspect", "r1/j1", result="replace")
        assert [job["job"] for job in table(site, "/api/plan.csv")] == ["Replace gear"]
        assert table(site, "/api/order.csv")[0]["axes"] == "1"
        site.act("replace", "r1/j1")
        assert table(site, "/api/plan.csv") == []


@pytest.mark.parametrize(
    ("field", "reading", "job", "spares"),
    [
        ("dedoidal_level", 2, "Reseat or replace gear", 1),
        ("temperature_c", 150, "Remove the cause, and check the gear", 1),
        ("stuck_s", 900, "Repair the telemetry", 0),
    ],
)
def test_every_critical_fault_is_a_job(tmp_path, field, reading, job, spares):
    bench = live_bench(tmp_path, '[rules.stuck]\ncritical = 600\n[robots.r1.axes.j1]\ngear = "CSF-40-120"')
    rule = {"dedoidal_level": "dedoidal", "temperature_c": "temperature", "stuck_s": "stuck"}[field]
    with bench.plant.transaction(bench.now) as transaction:
        transaction.state.alerts.restate(0, rule, reading, 1.0, bench.now, bench.now)
    with Site(bench.plant) as site:
        plan = site.get("/api/plan").json()
        assert job in text_of(site.get("/"))
    assert [(one["job"], one["days_left"]) for one in plan["jobs"]] == [(job, 0)]
    assert plan["spares"][0]["spares_365_days"] == (spares or None)
    # A gear that is to be replaced needs no forecast.
    assert plan["undated_count"] == (field != "dedoidal_level")


@pytest.mark.parametrize(
    ("date", "days", "hours", "text"),
    [
        ("2027-01-05", 15, 300, "by 5 Jan 2027"),
        ("2027-07-09", 200, 4000, "by Jul 2027"),
        ("2031-01-29", 1500, 30_000, "in about 4 years"),
        ("2052-03-01", 9200, 200_000, "in over 10 years"),
        (None, 1_209_490, 2e7, "in over 10 years"),
        (None, None, 12_345.6, "after about 12,000 h of use"),
    ],
)
def test_the_farther_a_date_the_less_exactly_it_is_told(date, days, hours, text):
    assert words.due(date, days, hours).replace("\xa0", " ") == text


def test_a_shutdown_takes_what_cannot_wait_for_the_next(site):
    answer = site.get("/api/shutdown", date=day(40), next=day(100)).json()
    check_against_description(site, "/api/shutdown", answer)
    jobs = {job["target"]: job for robot in answer["robots"] for job in robot["jobs"]}
    assert {name: (job["work"], job["cannot_wait"], job["due_again"]) for name, job in jobs.items()} == {
        "r1": ("done", False, True),
        "r1/j1": ("regrease", True, False),
        "r1/j2": ("replace", True, False),  # its grease runs out before the gear does
        "r2": ("done", False, True),
        "r2/j1": ("regrease", False, False),
        "r2/j2": ("regrease", False, False),
    }
    assert jobs["r1/j2"]["days_left"] == pytest.approx(0.1 * GREASE_DAYS - 2)
    order = table(site, "/api/order.csv", date=day(40), next=day(100))
    assert [(row["item"], row["axes"], row["grease_g"], row["without_amount"]) for row in order] == [
        ("CSF-40-120", "1", "", ""),
        ("SK-1A", "3", "80", "1"),
    ]
    soon = {"next": day(35), "robot": "r2"}
    assert table(site, "/api/shutdown.csv", **soon) == []
    assert [row["grease_g"] for row in table(site, "/api/shutdown.csv", **soon, lubricate_all=1)] == [
        "40",
        "",
    ]


def test_the_gear_makers_amount_of_grease_is_used(tmp_path):
    bench = live_bench(tmp_path, '[robots.r1.axes.j1]\ngear = "CSF-20-100-GH"')
    with Site(bench.plant) as site:
        assert site.get("/api/shutdown", lubricate_all=True).json()["order"][0]["grease_g"] == 3.2


@pytest.mark.parametrize(
    "query", [{"date": day(9), "next": day(9)}, {"date": day(-9), "next": day(-2)}, {"next": "soon"}]
)
def test_bad_dates_of_a_shutdown_are_refused(fleet, query):
    answer = fleet.http.get("/api/shutdown", params=query)
    assert (answer.status_code, answer.json()["error"][:5]) == (400, "next:")


def test_work_is_recorded_all_at_once_or_not_at_all(site):
    def post(*items):
        return site.http.post("/api/work", json={"work": items, "by": "crew", "note": "summer"})

    def entries():
        return site.get("/api/axis", robot="r1", axis="j1").json()["services"]

    good = {"action": "regrease", "target": "r1/j1"}, {"action": "done", "target": "r1", "job": "battery"}
    refused = post(*good, {"action": "regrease", "target": "r9/j1"})
    assert (refused.status_code, entries(), post().status_code) == (400, [], 400)
    assert "item 3 of 3" in refused.json()["error"]
    answer = post(*good).json()
    check_against_description(site, "/api/work", answer, "post")
    assert [(one["job"], one["by"], one["note"]) for one in entries()] == [
        ("battery", "crew", "summer"),
        (None, "crew", "summer"),
    ]
    post(*({"action": "undo", "target": one["target"], "entry": one["entry"]} for one in answer["entries"]))
    assert [one["undone_by"] for one in entries()] == ["crew", "crew"]


def test_the_feed_is_read_by_another_parser_and_keeps_its_uids(site):
    def events(**query):
        feed = site.get("/api/plan.ics", **query).content
        assert all(len(line) <= 75 and b"\n" not in line for line in feed.split(b"\r\n"))
        assert [line.decode() for line in feed.split(b"\r\n")][-2:] == ["END:VCALENDAR", ""]
        calendar = icalendar.Calendar.from_ical(feed)
        assert calendar.subcomponents
        assert not any(part.errors for part in calendar.walk())
        return {str(event["SUMMARY"]): event for event in calendar.events}

    before = events()
    assert len({event["UID"] for event in before.values()}) == site.get("/api/plan").json()["job_count"] == 10
    regrease = before["r1/j1: Regrease"]
    assert (regrease["LOCATION"], regrease.end - regrease.start) == (CELL, timedelta(days=1))
    assert regrease.start == day(0.1 * GREASE_DAYS - 2)
    assert before["r1/j2: Replace gear"].start == day(0.25 / LIFE_PER_DAY - 2)
    site.act("regrease", "r1/j1")
    after = events(robot="r1")["r1/j1: Regrease"]
    assert (after["UID"], after.start) == (regrease["UID"], day(GREASE_DAYS))
    assert events(days=0) == {}


def test_the_feed_tells_of_jobs_with_no_date(fleet):
    assert b"SUMMARY:strainwatch: 2 jobs with no date yet" in fleet.get("/api/plan.ics").content


def test_an_overdue_job_is_not_in_order_even_before_its_alert(tmp_path):
    bench = live_bench(tmp_path, ROBOTS + "schedule.battery.last_done = 2020-01-01")
    work(bench, 2)
    with Site(bench.plant) as site:
        assert "Soon r2/j1 CSF-40-120 Overdue: Change the batteries" in text_of(site.get("/", q="r2/j1"))


def test_a_robots_page_has_its_joints_and_its_schedule(site):
    page = site.get("/robot", robot="r1")
    assert re.findall(r'aria-label="Axis (\w+)"', page.text) == ["j1", "j2"]
    assert "The interval counts from the first sample, so the job may be due sooner r1" in text_of(page)
    ends = {line["label"]: line["y"][-1] for line in charts_of(page)["Gear life used over time"]["series"]}
    assert ends == pytest.approx({"j1": 200 * LIFE_PER_DAY, "j2": 75 + 200 * LIFE_PER_DAY}, rel=1e-3)
    assert site.http.get("/robot", params={"robot": "r9"}).status_code == 404


def test_like_robots_are_overlaid_and_keep_their_peaks(bench, site):
    bench.run(600, torque=555.0, dt=600, axis=2)
    work(bench, 2, days=1)
    own, other = charts_of(site.get("/compare", robot="r1", axis="j1"))["Largest torque over time"]["series"]
    assert (own["label"], own["lead"], own["y"][-1]) == ("r1", True, None)
    assert (other["label"], max(other["y"]), other["y"][-1]) == ("r2", 555, 294)
    alone = charts_of(site.get("/compare", robot="r1", axis="j1", others="/"))
    assert len(alone["Largest torque over time"]["series"]) == 1


def test_a_part_of_the_fleet_keeps_each_axiss_own_figures(tmp_path):
    robots = "".join(f'[robots.r{n}]\ntype = "arm"\n' for n in range(4))
    bench = live_bench(tmp_path, '[types.arm.axes.j1]\ngear = "CSF-40-120"\nmax_gap_s = 700\n' + robots)
    for axis in range(4):
        work(bench, axis, torque=200.0 if axis == 3 else 100.0)
    whole = bench.plant.snapshot()
    (row,) = whole.only([3]).report()["axes"]
    assert (row, row["like_robots"]["wear_ratio"]) == (whole.report()["axes"][3], 8)


def test_a_running_service_records_a_batch_and_a_scheduled_job(tmp_path, mosquitto):
    settings = ONE_AXIS + "[robots.r1.schedule.battery]\nevery_days = 10\nlast_done = 2020-01-01\n"
    with Strainwatch(tmp_path, settings, mosquitto) as service:
        wait_for(lambda: service.axis()["overdue_jobs"] == 1 and service.json("/api/alerts"))
        done = ["service", "done", "r1", "battery", "--config", str(service.config)]
        said = CliRunner().invoke(build_app("service"), done, catch_exceptions=False).stdout
        assert "r1/j1: recorded entry 1, done" in said
        assert "schedule" not in [alert["rule"] for alert in service.json("/api/alerts")]
        work = [{"action": "replace", "target": "r1/j1"}, {"action": "undo", "target": "r1/j1", "entry": 1}]
        answer = httpx.post(service.url + "/api/work", json={"work": work}, trust_env=False, timeout=60)
        assert [entry["kind"] for entry in answer.json()["entries"]] == ["replace", "done"]
        assert service.axis()["overdue_jobs"] == 1
