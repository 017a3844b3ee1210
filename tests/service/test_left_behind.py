"""Robots and axes that leave the configuration."""

import pytest

from monitor.config.load import load_config
from monitor.plant.left_behind import left_behind
from tests.support.mosquitto import Peer
from tests.support.process import strainwatch, wait_for
from tests.support.service import ONE_AXIS, Strainwatch
from tests.support.telemetry import T0, Bench
from tests.support.webhook import Webhook

TWO_CELLS = "".join(
    f'[robots.{robot}]\ncell = "{cell}"\naxes.j1.gear = "CSF-40-120"\n'
    for robot, cell in (("r1", "weld"), ("r2", "paint"))
)
COLLISION = {"t": T0, "dt": 0.1, "torque": [100, 2000, 100], "speed": 10}
RULES = {"impact", "momentary_peak", "ratcheting"}


def reconfigure(bench, text, **options):
    """Gives the notices that follow."""
    notices = []
    bench.path.write_text(text)
    bench.notices.clear()
    bench.plant.reconfigure(
        load_config(bench.path, **options), lambda _, results: notices.extend(results.notices)
    )
    bench.wait(1)
    return notices


def left(bench):
    return {entry["name"]: entry["open_alerts"] for entry in left_behind(bench.plant.config, bench.plant.db)}


@pytest.mark.parametrize("by", ["reload", "restart"])
def test_a_renamed_robot(tmp_path, mosquitto, by):
    with Webhook() as hook:
        settings = f'[[notify]]\ntype = "webhook"\nurl = "{hook.url}"\ncells = ["weld"]\n{TWO_CELLS}'
        with Strainwatch(tmp_path, settings, mosquitto) as service, Peer(mosquitto.port) as peer:

            def apply(*edits):
                for old, new in edits:
                    service.edit(old, new)
                if by == "reload":
                    service.reload()
                else:
                    service.stop()
                    service.start()

            def heard(event):
                return {one["id"]: one["rule"] for one in hook.received if one["event"] == event}

            peer.send("telemetry/r1/j1", COLLISION)
            wait_for(lambda: set(heard("fired").values()) == RULES, "the alerts")
            apply(("robots.r1", "robots.weld1"), ('"weld"', '"hall"'))
            wait_for(lambda: heard("resolved") == heard("fired"), "the end of the alerts")

            status = strainwatch("status", "--config", service.config).stdout
            check = strainwatch("check", "--config", service.config, "--seconds", 0).stdout
            for text in (service.log, status, check, service.get("/")[1].decode()):
                assert "The record of r1/j1 is still in the store, with 3 open alerts" in text
                assert "strainwatch service rename r1 NEW" in text
            assert "No alerts" not in status

            apply(("robots.weld1", "robots.r1"))
            wait_for(lambda: len(heard("fired")) == 6, "the alerts to fire again")
            assert len(heard("resolved")) == 3
            assert {alert["rule"] for alert in service.report()["alerts"]} == RULES
            assert service.json("/api/status")["left_behind"] == []

            service.edit("robots.r1", "robots.weld2")
            strainwatch("service", "rename", "r1", "weld2", "--config", service.config)
            wait_for(
                lambda: len(heard("fired")) == 9 and len(heard("resolved")) == 6, "the move of the alerts"
            )
            assert {one["robot"] for one in hook.received if one["id"] not in heard("resolved")} == {"weld2"}
            assert service.axis("weld2")["impact_count"] == 1
            assert service.json("/api/status")["left_behind"] == []


def test_alerts_end_once_and_come_back_latched(tmp_path):
    both = ONE_AXIS + ONE_AXIS.replace("j1", "j2")
    bench = Bench(tmp_path, both + ONE_AXIS.replace("j1", "unused"))
    bench.run(1, torque=2000, dt=0.1, axis=1)
    assert {(n.event, n.alert.rule) for n in reconfigure(bench, ONE_AXIS)} == {("resolved", r) for r in RULES}
    assert reconfigure(bench, ONE_AXIS) == []
    assert {name: set(alerts) for name, alerts in left(bench).items()} == {
        "r1/j2": {f"r1/j2/{r}" for r in RULES}
    }

    reconfigure(bench, f'retired = ["r1/j2"]\n{ONE_AXIS}')
    assert left(bench) == {}

    assert {(n.event, n.alert.rule, n.announce) for n in reconfigure(bench, both)} == {
        ("fired", r, True) for r in RULES
    }
    assert reconfigure(bench, both) == []
    bench.run(100, axis=1)
    assert bench.firing()["ratcheting"] == "critical"
    bench.do("inspect", "r1/j2")
    assert bench.firing() == {}


def test_a_robot_that_moved_to_another_instance_is_not_left_behind(tmp_path):
    bench = Bench(tmp_path, TWO_CELLS)
    bench.run(1, torque=2000, dt=0.1)
    assert reconfigure(bench, TWO_CELLS, cells=["paint"]) == []
    assert left(bench) == {}
    assert reconfigure(bench, TWO_CELLS.replace("r1", "weld1"), cells=["paint"]) == []
    assert left(bench) == {}
