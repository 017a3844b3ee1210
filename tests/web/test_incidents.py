"""Incidents, the log, the weekly summary and the no-load test, on a plant in memory."""

import csv
import io
import time

import numpy as np
import pytest

from monitor.plant import event_log, no_load
from tests.support.telemetry import Bench
from tests.web.rig import Site
from tests.web.test_api import check_against_description

# CSF-40-120: an impact from 617 Nm, the momentary peak at 1180 Nm, ratcheting at 1900 Nm.
FLEET = """
defaults.gear = "CSF-40-120"
robots.r1 = { asset = "=A-17", axes = { j1 = {}, j2 = {} } }
robots.r2.axes.j1.friction = { no_load_current_a = 0.4, no_load_input_rpm = 1200 }
"""


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path, FLEET)
    bench.now = time.time() - 1
    for axis in range(3):
        bench.send({"t": [bench.now - 8 * 3600], "torque": 100, "speed": 10}, axis=axis)
    return bench


@pytest.fixture
def site(bench):
    with Site(bench.plant) as site:
        yield site


def hit(bench, torque, axis=0, then_s=1):
    bench.run(1, torque, axis=axis)
    bench.run(then_s, axis=axis)


def log(site, *keys, **query):
    return [tuple(row[key] for key in keys) for row in site.get("/api/log", **query).json()["rows"]]


def test_a_collision_is_one_row_and_one_answer_and_its_alerts_stay_apart(bench, site):
    for torque, axis in ((2000, 0), (700, 1), (700, 2)):
        hit(bench, torque, axis)
    assert site.get("/alerts").text.count('<li class="alert') == 2
    for path, query in (("/", {}), ("/axis", {"robot": "r1", "axis": "j2"}), ("/alerts", {"q": "a-17"})):
        page = site.get(path, **query).text
        assert (page.count('<li class="alert'), "<b>Collision</b>" in page) == (1, True)
    alerts = site.get("/api/alerts").json()
    assert sorted(alert["rule"] for alert in alerts) == ["impact"] * 3 + ["momentary_peak", "ratcheting"]
    site.act("acknowledge", f"incident:{alerts[0]['id']}", by="me")
    answered = {(alert["robot"], alert["acknowledged_by"]) for alert in site.get("/api/alerts").json()}
    assert answered == {("r1", "me"), ("r2", None)}
    site.act("acknowledge", "incident:gone", 400)


def test_an_impact_at_night_that_ended_by_itself_is_seen_in_the_morning(bench, site):
    hit(bench, 700, then_s=400)
    assert site.get("/api/alerts").json() == []
    assert "of the last 24 hours ended, and nobody acknowledged" in site.get("/").text
    assert log(site, "what", "axes", "state", "asset") == [("Impact", ["r1/j1"], "ended", "=A-17")]
    assert log(site, "time") == [(pytest.approx(bench.now - 8 * 3600 + 1, abs=10),)]
    site.act("exclude", "r1/j1")
    assert log(site, "what") == [("Excluded",)]


def test_the_log_its_export_and_the_summary(bench, site):
    hit(bench, 700, then_s=400)
    hit(bench, 1300)
    site.act("inspect", "r1/j1", result="replace", by="day shift", note="=teeth <damaged>")
    site.act("regrease", "r2/j1", when=time.time() - 10 * 86_400)
    site.act("regrease", "r1/j2")
    site.act("undo", "r1/j2")
    assert log(site, "what", "state", "rules") == [
        ("Regrease", "undone", []),
        ("Inspection", "done", []),
        ("Collision", "open", ["inspection", "momentary_peak", "impact"]),
        ("Impact", "ended", ["impact"]),
    ]
    assert log(site, "axes", days=30, show="work", robot="r2") == [(["r2/j1"],)]
    check_against_description(site, "/api/log", site.get("/api/log").json())
    rows = list(csv.DictReader(io.StringIO(site.get("/api/log.csv", size=1).content.decode("utf-8-sig"))))
    shown = [rows[1][key] for key in ("asset", "result", "by", "text", "id")]
    assert (len(rows), shown) == (4, ["'=A-17", "replace", "day shift", "'=teeth <damaged>", "r1/j1/1"])
    assert "=teeth &lt;damaged&gt;" in site.get("/log").text
    this_week, last_week = (site.get("/summary", back=back).text for back in (0, 1))
    assert ["Collision" in this_week, "Inspection: must be replaced" in this_week] == [True, True]
    assert ["Regrease</td>" in this_week, "Regrease</td>" in last_week] == [False, True]


def test_too_many_alerts_are_refused_and_never_cut_off(bench, site, monkeypatch):
    hit(bench, 700)
    bench.run(1, temperature=95.0)
    monkeypatch.setattr(event_log, "MOST_ALERTS", 1)
    assert "choose fewer days" in site.http.get("/api/log.csv").json()["error"]
    assert log(site, "what", show="incident") == [("Impact",)]
    assert "Too many to list" in site.get("/summary").text


def test_a_robot_with_a_wrong_clock_is_logged_by_the_services(tmp_path):
    bench = Bench(tmp_path)  # its samples are a year old
    bench.now = time.time() - 60
    hit(bench, 1300)
    with Site(bench.plant) as site:
        assert log(site, "what", "time", days=1) == [("Collision", pytest.approx(bench.now))]


def start(site, path="", status=200, **body):
    response = site.http.post(f"/api/no-load{path}", json={"target": "r2/j1", **body})
    assert response.status_code == status, response.text
    return response.json()


def status(site):
    return site.get("/api/no-load", robot="r2", axis="j1").json()


@pytest.mark.parametrize(("amps", "result"), [(0.44, "normal"), (0.7, "suspect"), (1.0, "dedoidal")])
def test_the_no_load_test_judges_only_what_comes_after_its_start(bench, site, amps, result):
    bench.run(40, 0.0, axis=2, current=5.0)
    assert start(site)["state"] == "listening"
    bench.send({"t": bench.now - 9 * 3600 + np.arange(60), "torque": 0, "speed": 10, "current": 5}, axis=2)
    bench.run(21, 0.0, axis=2, current=amps)
    assert (status(site)["state"], status(site)["steady_s"]) == ("listening", 20)
    bench.run(20, 0.0, -10.0, axis=2, current=-amps)
    done = status(site)
    assert (done["outcome"]["result"], done["outcome"]["ratio"]) == (result, pytest.approx(amps / 0.4))
    check_against_description(site, "/api/no-load", done)
    site.act("replace", "r2/j1")
    assert site.http.get("/api/no-load?robot=r2&axis=j1").status_code == 404


def test_a_no_load_test_that_cannot_judge_says_why(bench, site, monkeypatch):
    assert "normal_a" in start(site, status=400, normal_a=0.0)["error"]
    start(site)
    bench.run(10, 200.0, axis=2, current=3.0)
    assert start(site, "/finish")["outcome"]["result"] == "unknown"
    assert "the axis carried 200 Nm" in site.get("/no-load", robot="r2", axis="j1").text
    start(site)
    bench.run(10, 0.0, axis=2)
    monkeypatch.setattr(no_load, "TIMEOUT_S", 0.0)
    assert (status(site)["state"], "no motor current" in status(site)["text"][0]) == ("failed", True)


def test_the_no_load_page_warns_against_running_a_buckled_gear(bench, site):
    bench.run(1, 5000.0, 0.0)
    assert "Do not run this axis." in site.get("/no-load", robot="r1", axis="j1").text
