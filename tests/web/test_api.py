import sqlite3
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.base.errors import ServiceError
from monitor.figures.fields import MEANINGS, REPORT_FIELDS
from monitor.plant.snapshot import Snapshot
from monitor.samples.batch import Batch
from monitor.timeline.clock import Origin
from monitor.web import render_queue
from tests.support.telemetry import T0
from tests.web.rig import DAY_S, Site, destination, live_bench


def check_against_description(site, path, answer, method="get"):
    document = site.get("/openapi.json").json()
    schema = document["paths"][path][method]["responses"]["200"]["content"]["application/json"]["schema"]
    jsonschema.validate(answer, schema | {"components": document["components"]})


def metrics(site):
    families = text_string_to_metric_families(site.get("/metrics").text)
    return {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}


def test_the_report_is_the_plants(fleet):
    served, direct = fleet.get("/api/report").json(), fleet.plant.report()
    for row in (*served["axes"], *direct["axes"]):
        del row["silent_s"]
    assert served["axes"] == direct["axes"]
    assert served["alerts"] == [alert | {"members": []} for alert in direct["alerts"]]
    assert served["rejected"] == direct["rejected"]


def test_answers_match_their_description(own_fleet):
    site = own_fleet
    site.destinations = [destination()]
    for action, target in (("inspect", "r1/hit"), ("acknowledge", "r10/spent/grease")):
        check_against_description(site, "/api/actions", site.act(action, target), "post")
    for path in ("/api/report", "/api/axes", "/api/alerts", "/api/plan", "/api/status"):
        check_against_description(site, path, site.get(path).json())
    check_against_description(site, "/api/axis", site.get("/api/axis", robot="r1", axis="hit").json())
    schemas, report = site.get("/openapi.json").json()["components"]["schemas"], site.plant.report()
    assert set(schemas["Axis"]["properties"]) == set(report["axes"][0])
    assert set(schemas["Alert"]["properties"]) == set(report["alerts"][0])
    assert set(MEANINGS) == set(REPORT_FIELDS)
    assert "POST /api/actions" in site.get("/docs").text


def test_maintenance_is_recorded_and_undone_with_nothing_lost(own_fleet):
    def month():
        return own_fleet.get("/api/axis", robot="r1", axis="month").json()

    before = month()["grease_consumed"]
    entry = own_fleet.act(
        "regrease", "r1/month", by="day shift", note="12 g", when="2025-12-21T04:06:40+01:00"
    )
    assert (entry["at"], entry["by"], entry["note"]) == (T0 + DAY_S, "day shift", "12 g")
    assert month()["grease_consumed"] == pytest.approx(2.88e6 / 8.5e8)
    own_fleet.act("undo", "r1/month", entry=entry["entry"], by="night shift")
    assert month()["grease_consumed"] == pytest.approx(before)
    assert month()["services"][0]["undone_by"] == "night shift"
    assert own_fleet.act("replace", "r1/month", when=int(T0 + 2 * DAY_S))["entry"] == 2
    assert month()["life_consumed"] == 0


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"action": "regrease", "target": "r1/nope"}', "has no axis 'nope'"),
        ('{"action": "oil", "target": "r1/calm"}', "is lubricated with grease"),
        ('{"action": "acknowledge", "target": "abc"}', "no alert 'abc' is firing"),
        ('{"action": "undo", "target": "r1/calm"}', "no entry"),
        ('{"action": "polish", "target": "r1/calm"}', "action: "),
        ('{"action": "regrease"}', "target: Field required"),
        ('{"action": "regrease", "target": "r1/calm", "gear": ["x", 3]}', "gear: "),
        ('{"action": "regrease", "target": "r1/calm", "when": 1e12}', "in the future"),
        ('{"action": "regrease", "target": "r1/calm", "when": NaN}', "when: "),
        ('{"action": "regrease", "target": "r1/calm", "when": true}', "when: "),
        ('{"action": "regrease", "target": "r1/calm", "when": "2026-01-01T10:00"}', "with its zone"),
        ('{"action": "regrease", "target": "r1/calm", "note": "\\ud800"}', "note: "),
        ('{"action": "regrease", "target": "r1/calm", "\\ud800": 1}', ""),
        ('{"action": "silence", "target": "r1/hit/impact", "hours": -1}', "hours: "),
        ('{"action": ', "not JSON"),
        ("[]", "body: "),
        pytest.param("[" * 60_000, "", id="deep"),
    ],
)
def test_a_bad_action_is_refused_in_words(fleet, body, words):
    response = fleet.http.post("/api/actions", content=body, headers={"content-type": "application/json"})
    assert response.status_code == 400
    assert words in response.json()["error"]
    assert fleet.get("/api/axis", robot="r1", axis="calm").json()["services"] == []


def test_a_bad_address_is_explained(fleet):
    assert fleet.http.get("/api/axes?sort=colour").json()["error"].startswith("sort: ")
    missing = fleet.http.get("/axis?robot=r1&axis=<b>", headers={"accept": "text/html"})
    assert missing.status_code == 404
    assert "has no axis &#39;&lt;b&gt;&#39;" in missing.text
    assert fleet.http.get("/static/..%2Fserver.py").status_code == 404


def test_a_failing_store_gives_503_and_monitoring_goes_on(own_fleet, monkeypatch):
    def fail_with(error):
        def fail(*_):
            raise error

        return fail

    monkeypatch.setattr(own_fleet.plant, "perform", fail_with(ServiceError("the disk is full")))
    assert own_fleet.act("regrease", "r1/calm", status=503) == {"error": "the disk is full"}
    for owner, name in ((own_fleet.plant, "snapshot"), (own_fleet, "deliveries")):
        monkeypatch.setattr(owner, name, fail_with(sqlite3.OperationalError("disk I/O error")))
    page = own_fleet.http.get("/", headers={"accept": "text/html"})
    assert (page.status_code, "Disk I/O error" in page.text) == (503, True)
    assert "disk I/O error" in own_fleet.get("/api/status").json()["problem"]
    assert metrics(own_fleet)["strainwatch_store_failing",] == 1
    assert own_fleet.get("/healthz").text == "ok\n"


def test_metrics(own_fleet):
    site, batch = own_fleet, Batch()
    assert ("strainwatch_lag_seconds",) not in metrics(site)
    batch.reject("malformed", "not JSON", 3)
    site.plant.ingest(batch, Origin.LIVE, T0)
    site.vitals.messages, site.vitals.samples, site.vitals.lag_s = 7, 700, 0.25
    site.destinations = [destination(name='hook "a"', depth=12, thinned=5)]
    assert {
        ("strainwatch_messages_total",): 7,
        ("strainwatch_samples_total",): 700,
        ("strainwatch_lag_seconds",): 0.25,
        ("strainwatch_rejected_total", "malformed"): 3,
        ("strainwatch_outbox_depth", 'hook "a"'): 12,
        ("strainwatch_outbox_thinned_total", 'hook "a"'): 5,
        ("strainwatch_axes", "stale"): 1,
        ("strainwatch_alerts_firing", "critical"): 2,
    }.items() <= metrics(site).items()


def test_readers_share_a_snapshot_and_only_shown_rows_are_built(tmp_path, monkeypatch):
    robots = "".join(f'[robots.r{n}]\ntype = "arm"\n' for n in range(100))
    axes = "".join(f'[types.arm.axes.j{n}]\ngear = "CSF-40-120"\n' for n in range(6))
    plant, taken, built = live_bench(tmp_path, axes + robots).plant, [], []
    snapshot, rows = plant.snapshot, Snapshot.rows
    monkeypatch.setattr(plant, "snapshot", lambda: taken.append(1) or snapshot())
    monkeypatch.setattr(Snapshot, "rows", lambda self, axes: built.extend(axes) or rows(self, axes))
    monkeypatch.setattr(render_queue, "KEPT_S_PER_AXIS", 1.0)
    monkeypatch.setattr(render_queue, "KEPT_AT_MOST_S", 600.0)
    with Site(plant) as site:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(site.get, ["/"] * 4))
        assert (len(taken), len(built)) == (1, 4 * 51)
        assert len(site.get("/api/report").json()["axes"]) == 600
        site.act("replace", "r0/j0")
        assert site.get("/api/report").json()["axes"][0]["life_consumed"] == 0
        assert len(taken) == 2
