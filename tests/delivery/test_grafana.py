"""Each dashboard's queries, filled in as Grafana would, on a real InfluxDB."""

import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from tests.delivery.rig import FLEET, T0, Rig, alert, influx_table, notice, points
from tests.support.mosquitto import Peer
from tests.support.process import Server, free_port, strainwatch, wait_for
from tests.support.service import Strainwatch

GRAFANA = Path(__file__).parents[2] / "deploy" / "grafana"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(GRAFANA.glob("dashboards/*.json"))}
PANELS = {
    f"{name}: {panel['title']}": panel
    for name, dashboard in DASHBOARDS.items()
    for panel in dashboard["panels"]
}
ALL = {"cell": ".*", "robot": ".*"}
STRUCK = {"robot": r"lathe\-2", "axis": "wrist1"}  # the demo's collision
NOT_IN_THE_DEMO = {"Oil", "Output bearing"}


def fill_in(query, variables, times="time >= now() - 2d AND time <= now()"):
    query = query.replace("$timeFilter", times).replace("$__interval", "10m")
    return re.sub(r"\$\{(\w+):regex\}", lambda match: variables[match[1]], query)


@pytest.fixture(scope="module")
def filled(influx, tmp_path_factory):
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "monitor",
        "demo",
        "--http-port",
        port,
        "--influxdb-url",
        influx.url,
    ]
    with Server(command, port, tmp_path_factory.mktemp("demo") / "demo.log") as demo:
        for query in (
            "SELECT impact_count FROM gear_health WHERE robot = 'lathe-2' AND impact_count > 0",
            "SELECT dedoidal_ratio FROM gear_health WHERE robot = 'lathe-2' AND axis = 'wrist1'",
        ):
            wait_for(lambda query=query: influx.query(query), query, timeout_s=100)
        config = re.search(r"--config (.*)", demo.log)[1]
        strainwatch(
            "service",
            "regrease",
            "lathe-2/wrist1",
            "--config",
            config,
            "--by",
            "night shift",
            "--note",
            "3 g",
        )
        assert demo.stop() == 0, demo.log
    return influx


def test_every_panel_gets_rows_with_a_value_in_each_column_that_it_shows(filled):
    for name, panel in PANELS.items():
        (target,) = panel["targets"]
        rows = filled.query(fill_in(target["query"], ALL if name.startswith("fleet") else STRUCK))
        assert rows, name
        valued = {column for row in rows for column, value in row.items() if value is not None}
        assert set(rows[0]) - valued <= NOT_IN_THE_DEMO, name
        for step in panel.get("transformations", []):
            assert set(step["options"]["indexByName"]) <= {"Time", *valued}, name


def test_the_pickers_list_what_the_demo_has(filled):
    listed = {
        (name, variable["name"]): len(filled.query(fill_in(variable["query"], ALL | STRUCK)))
        for name, dashboard in DASHBOARDS.items()
        for variable in dashboard["templating"]["list"]
    }
    assert listed == {("fleet", "cell"): 2, ("fleet", "robot"): 5, ("axis", "robot"): 5, ("axis", "axis"): 6}


def test_the_fleet_shows_the_present_and_not_the_last_known(tmp_path, influx):
    fleet = "".join(f'[robots.r1.axes.j{n}]\ngear = "CSF-40-120"\n' for n in (1, 2, 3))  # in no cell
    ended, worse = alert(cell=None), alert(cell=None, axis="j2", id="a2")
    with Rig(tmp_path, influx_table(influx.url, "present"), fleet=fleet) as rig:
        rig.commit(
            notice(1, of=ended),
            notice(2, "resolved", replace(ended, state="resolved")),
            notice(3, of=worse),
            notice(4, "changed", replace(worse, severity="critical", message="worse")),
            health=[
                points([1, 2], 0, next_due_days=[5, float("nan")], failure_probability_next_year=[0.9, 0.25]),
                points([1, 2], 1, next_due_days=[40, 20], failure_probability_next_year=0.5),
                points([1], 2, next_due_days=400),
            ],
        )
        rig.drained("influxdb")

    def shown(title, *columns):
        panel = PANELS[f"fleet: {title}"]
        rows = influx.query(fill_in(panel["targets"][0]["query"], ALL, f"time >= {T0}s"), "present")
        return [[row[column] for column in columns] for row in rows]

    assert shown("Axes reporting", "Value") == [[3]]
    assert shown("Due within 30 days", "Value") == [[1]]
    assert shown("Alerts open", "Value") == [[1]]
    assert shown("Expected failures in a year", "Value") == [[0.75]]
    assert shown("Open alerts", "axis", "Level", "Message") == [["j2", 3, "worse"]]
    assert shown("Needs attention next", "axis", "Days left", "time") == [["j2", 20, (T0 + 20) * 10**9]]
    assert shown("Spares by gear model", "Axes", "With a forecast", "Expected failures") == [[3, 2, 0.75]]


def test_every_query_keeps_within_the_limits_of_influxdb_3(tmp_path, influx):
    """It reads about three days at most, and there a regular expression never matches a missing tag."""
    pickers = [one["query"] for dashboard in DASHBOARDS.values() for one in dashboard["templating"]["list"]]
    queries = pickers + [panel["targets"][0]["query"] for panel in PANELS.values()]
    assert {dashboard["time"]["from"] for dashboard in DASHBOARDS.values()} == {"now-2d"}
    assert [query for query in queries if "$timeFilter" not in query] == []

    def rows(name, variables):
        query = PANELS[name]["targets"][0]["query"]
        query = query.replace(
            '"cell" =~ /^${cell:regex}$/', '("cell" =~ /^${cell:regex}$/ AND "cell" != \'\')'
        )
        return influx.query(fill_in(query, variables, f"time >= {T0}s"), "three")

    fleet = FLEET.replace('cell = "paint"', "")
    with Rig(tmp_path, influx_table(influx.url, "three"), fleet=fleet) as rig:
        rig.commit(health=[points([1], axis) for axis in range(3)])
        rig.drained("influxdb")
    assert len(rows("fleet: All axes", ALL)) == 3
    assert {row["robot"] for row in rows("fleet: All axes", ALL | {"cell": "weld"})} == {"r1"}


def test_an_alert_from_before_the_time_range_is_still_shown_as_open(tmp_path, influx, mosquitto):
    with Strainwatch(tmp_path, broker=mosquitto) as service, Peer(mosquitto.port) as peer:
        peer.send("telemetry/r1/j1", {"t": T0, "torque": 2000, "speed": 10})
        service.wait_for_samples(1)
        service.edit("[http]", influx_table(influx.url, "later") + "[http]")
        service.reload()
        wait_for(lambda: service.json("/api/status")["deliveries"][0]["sent"] >= 3, "the repeats")
    rows = influx.query(fill_in(PANELS["fleet: Open alerts"]["targets"][0]["query"], ALL), "later")
    assert {row["rule"]: row["Level"] for row in rows} == {"impact": 2, "momentary_peak": 3, "ratcheting": 3}


def test_the_panels_use_the_data_source_that_is_provisioned():
    (source,) = yaml.safe_load((GRAFANA / "provisioning/datasources/strainwatch.yaml").read_text())[
        "datasources"
    ]
    assert {panel["datasource"]["uid"] for panel in PANELS.values()} == {source["uid"]}
    assert len(PANELS) == sum(len(dashboard["panels"]) for dashboard in DASHBOARDS.values())
