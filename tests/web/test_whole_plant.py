"""One fleet page and one plan for several instances."""

import csv
import io
import signal

import icalendar
import pytest

from monitor.web.whole_plant import overview
from tests.support.certificates import Certificates
from tests.support.process import free_port, wait_for
from tests.support.service import Strainwatch
from tests.web.plant_rig import FLEET, Instance, instances
from tests.web.rig import Site
from tests.web.test_api import check_against_description, metrics

LOGINS = """
[http]
username = "crew"
password_env = "FULL"
read_only = { username = "viewer", password_env = "VIEW" }
"""


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """Every request reads the instances again, and waits for them however busy the machine is."""
    monkeypatch.setattr(overview, "FRESH_S", 0.0)
    monkeypatch.setattr(overview, "PAGE_WAIT_S", 30.0)


def conditions(site):
    rows = site.get("/api/plant/axes").json()["axes"]
    return {f"{row['robot']}/{row['axis']}": row["condition"] for row in rows}


def problems(site):
    return site.get("/api/plant").json()["problems"]


def table(site, path, **query):
    return list(csv.DictReader(io.StringIO(site.get(path, **query).content.decode("utf-8-sig"))))


def alike(part, whole):
    """The keys that both have, bar those that depend on when the test ran."""
    keys = (part.keys() & whole.keys()) - {"alerts", "fault", "next_size_up", "impact_basis", "silent_s"}
    return {key: part[key] for key in keys} == {
        key: pytest.approx(whole[key], rel=1e-4) if isinstance(whole[key], float) else whole[key]
        for key in keys
    }


def test_two_instances_show_what_one_with_every_cell_would(tmp_path):
    whole = Instance(tmp_path / "whole", FLEET)
    with instances(tmp_path) as (a, b), Site(whole.plant) as one:
        whole.collide()
        b.bench.collide()
        for site, query in ((a, {}), (b, {"sort": "life"}), (a, {"q": "csf-40", "size": 2, "page": 2})):
            got, wanted = site.get("/api/plant/axes", **query).json(), one.get("/api/axes", **query).json()
            assert (got["complete"], got["total"]) == (True, wanted["total"])
            for row, expected in zip(got["axes"], wanted["axes"], strict=True):
                assert alike(row, expected), (row, expected)
                assert [x["message"] for x in row["alerts"]] == [x["message"] for x in expected["alerts"]]
        got, wanted = a.get("/api/plant/plan").json(), one.get("/api/plan").json()
        assert {job["budget"] for job in got["jobs"]} >= {"fault", "schedule", "life", "grease"}
        assert got["counts"] == wanted["counts"]
        for part in ("jobs", "undated", "spares"):
            for row, expected in zip(got[part], wanted[part], strict=True):
                assert alike(row, expected), (row, expected)
        first = table(a, "/api/plant/plan.csv")[0]
        assert (first["axis"], first["budget"], first["instance"]) == ("hit", "fault", "b")
        for path in ("/api/plant", "/api/plant/axes", "/api/plant/plan", "/api/share"):
            check_against_description(a, path, b.get(path).json())
        assert "incomplete" not in a.get("/plant").text + a.get("/plant-plan").text
        assert metrics(a)[("strainwatch_plant_complete",)] == 1
        assert one.http.get("/plant").status_code == 404
        assert "Plant fleet" not in one.get("/").text


def test_links_lead_to_the_owner_at_its_address_for_browsers(tmp_path):
    with instances(tmp_path, keys=', browser_url = "https://gears.example/other/"') as (a, _):
        for path in ("/plant", "/plant-plan"):
            page = a.get(path).text
            assert 'href="https://gears.example/other/axis?robot=r2&amp;axis=worn"' in page
            assert 'href="axis?robot=r1&amp;axis=month"' in page
            assert "data-action" not in page
        assert 'href="https://gears.example/other/robot?robot=r3"' in a.get("/plant", view="robots").text


def test_an_instance_that_does_not_answer_is_missing_everywhere(tmp_path):
    url = f"http://127.0.0.1:{free_port()}"
    with instances(tmp_path, {"a": ["north"]}, others=f'b.url = "{url}"') as (a,):
        expected = [
            f"The instance b does not answer at {url} (Connection refused).",
            "No instance that answers watches the cells south and paint (9 axes).",
        ]
        plant = a.get("/api/plant").json()
        assert (plant["complete"], plant["problems"]) == (False, expected)
        assert plant["counts"] == {"act": 0, "soon": 1, "missing": 9, "silent": 0, "unknown": 0, "ok": 1}
        assert a.get("/api/plant/axes", show="missing", robot="r2").json()["total"] == 3
        for view in ("axes", "robots", "cells"):
            page = a.get("/plant", view=view).text
            assert all(
                words in page for words in (*expected, "The counts are incomplete", "plant is incomplete")
            )
        assert all(
            words in a.get("/plant-plan").text for words in (*expected, "at least", "plan is incomplete")
        )
        for path in ("plan.csv", "spares.csv"):
            assert [row["remark"] for row in table(a, f"/api/plant/{path}", cell="north")[:2]] == expected
        events = icalendar.Calendar.from_ical(a.get("/api/plant/plan.ics").content).walk("VEVENT")
        assert events[-1]["DESCRIPTION"].split("\n") == expected
        assert {key: value for key, value in metrics(a).items() if "_plant_" in key[0]} == {
            ("strainwatch_plant_complete",): 0,
            ("strainwatch_plant_missing_axes",): 9,
            ("strainwatch_plant_instance_ok", "a"): 1,
            ("strainwatch_plant_instance_ok", "b"): 0,
        }


def test_a_cell_with_two_owners_keeps_its_critical_alert_and_a_robot_with_none_is_missing(tmp_path):
    fleet = FLEET + '[robots.loose.axes.j1]\ngear = "CSF-40-120"\n'
    cells = {"a": ["north", "south"], "b": ["south", "paint"]}
    with instances(tmp_path, cells, files=dict.fromkeys(cells, fleet)) as (a, b):
        b.bench.collide()
        both, nobody = problems(a)
        assert both.startswith("The instances a and b both watch the cell south (3 axes).")
        assert nobody == "No instance that answers watches the robot loose (1 axis)."
        found = conditions(a)
        assert [found[name] for name in ("r2/hit", "r2/well", "loose/j1")] == ["act", "missing", "missing"]
        assert a.get("/api/plant").json()["counts"]["missing"] == 4
        assert f'href="{b.url}/axis?robot=r2&amp;axis=hit"' in a.get("/plant").text
        jobs = a.get("/api/plant/plan", robot="r2").json()["jobs"]
        assert (jobs[0]["budget"], jobs[0]["instance"]) == ("fault", "b")
        assert len({(job["axis"], job["budget"]) for job in jobs}) == len(jobs)
        assert all("a and b both watch" in job["remark"] for job in jobs)


def test_an_instance_that_counts_nothing_is_doubtful_and_one_that_left_keeps_its_alerts_in_sight(tmp_path):
    with instances(tmp_path) as (a, b):
        b.bench.collide()
        assert conditions(a)["r2/well"] == "ok"
        b.problem = "refused"
        assert "not subscribed to the broker (refused)" in problems(a)[0]
        b.problem, b.vitals.store_problem = None, "the disk is full"
        assert "cannot write to its store (the disk is full)" in problems(a)[0]
        assert [conditions(a)[name] for name in ("r2/hit", "r2/well", "r1/calm")] == ["act", "unknown", "ok"]
        b.__exit__()
        assert problems(a)[0].endswith("it had 1 critical alert, on r2/hit.")
        assert conditions(a)["r2/well"] == "missing"


def test_another_fleet_file(tmp_path):
    robot = '[robots.{}]\ncell = "south"\nschedule.battery.enabled = false\naxes.j1.gear = "CSF-40-120"\n'
    with instances(tmp_path, files={"a": FLEET + robot.format("r4"), "b": FLEET + robot.format("r5")}) as (
        a,
        _,
    ):
        differs, lacks = problems(a)
        assert differs.startswith("The instance b has a fleet file whose")
        assert lacks.startswith("The instance b does not watch the robot r4 (1 axis)")
        assert [conditions(a)[name] for name in ("r4/j1", "r5/j1", "r2/well")] == [
            "missing",
            "silent",
            "unknown",
        ]


def test_an_answer_from_another_instance_is_not_used(tmp_path):
    with Site(Instance(tmp_path / "c", FLEET, "c", ["south"]).plant) as c:
        a = Instance(tmp_path / "a", f'{FLEET}[instances]\nb.url = "{c.url}"', "a", ["north"])
        with Site(a.plant) as site:
            wrong, unlisted, _ = problems(site)
            assert "where the instance c answers" in wrong
            assert "The instance a is not listed in [instances]" in unlisted
            assert conditions(site)["r2/well"] == "missing"


def test_logins_and_a_private_ca(tmp_path, monkeypatch):
    for name in ("FULL", "VIEW", "WRONG"):
        monkeypatch.setenv(name, f"{name}-secret")
    tls = Certificates(tmp_path / "tls")
    fleet = f'{FLEET}{LOGINS}cert_file = "{tls.server_cert}"\nkey_file = "{tls.server_key}"\n'
    shared = {"files": dict.fromkeys("ab", fleet), "scheme": "https", "auth": ("viewer", "VIEW-secret")}
    url, ca = 'url = "https://127.0.0.1:PORT_OF_b"', f'ca_file = "{tls.ca}"'
    others = f"""
        x = {{ {url} }}
        y = {{ {url}, {ca}, token_env = "NOT_SET" }}
        z = {{ {url}, {ca}, username = "crew", password_env = "WRONG" }}
    """
    with instances(tmp_path, keys=f", {ca}", others=others, **shared) as (a, b):
        for _ in range(12):  # enough wrong passwords to lock our address out, if each request tried one
            untrusted, unset, wrong = problems(a)
        assert "x does not answer" in untrusted
        assert "its certificate is not trusted" in untrusted
        assert "the environment variable NOT_SET is not set" in unset
        assert "z refuses the login" in wrong
        assert conditions(a)["r2/well"] == "ok"
        assert b.http.get("/api/share", auth=None).status_code == 401


def test_a_service_that_is_frozen_goes_missing(tmp_path, mosquitto):
    def service(name, cell, settings):
        return Strainwatch(
            tmp_path / name, settings, mosquitto, arguments=("--instance", name, "--cell", cell)
        )

    def state():
        return a.json("/api/plant")["instances"][0]["state"]

    fleet = FLEET.partition("[robots.r3]")[0]
    with service("b", "south", fleet) as b:
        table = f'[instances]\nb = {{ url = "{b.url}", timeout_s = 1 }}\na.url = "http://127.0.0.1:1"\n'
        with service("a", "north", fleet + table) as a:
            wait_for(lambda: a.json("/api/plant")["complete"], "both instances")
            b.process.send_signal(signal.SIGSTOP)
            try:
                wait_for(lambda: state() == "missing")
            finally:
                b.process.send_signal(signal.SIGCONT)
