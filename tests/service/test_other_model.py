"""A replacement by another model that the configuration file does not name."""

import httpx
import pytest

from monitor.base.errors import InputError
from monitor.config.load import load_config
from monitor.service.runner import Service
from tests.cli.test_commands import command  # noqa: F401
from tests.support.process import free_port
from tests.support.service import ONE_AXIS
from tests.support.telemetry import Bench

OLD, NEW = "CSF-40-120", "CSF-32-120"


@pytest.fixture
def run(tmp_path):
    """Starts the service on a file, does what is asked, stops it, and gives the answers and the axis."""

    def run(settings, *actions, axis="j1"):
        (path := tmp_path / "strainwatch.toml").write_text(
            text := f'{settings}\n[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\n'
        )
        config = lambda: load_config(path, listen="127.0.0.1:0")  # noqa: E731
        with Service(config(), reread=config) as service, httpx.Client(trust_env=False, timeout=60) as http:
            answers = [
                http.post(f"{service.url}/api/actions", json={"target": f"r1/{axis}", **action}).json()
                for action in actions
            ]
            row = http.get(f"{service.url}/api/axis?robot=r1&axis={axis}").json()
            row["outdated"] = service.status()["configuration"]["outdated_gears"]
        assert path.read_text() == text
        return answers, row

    return run


def replace(code=None):
    return {"action": "replace", "new_gear": code}


def test_the_new_model_holds_until_the_file_catches_up(tmp_path, run, command):  # noqa: F811
    bench = Bench(tmp_path, stored=True)
    bench.run(60)
    (refused, entry), row = run(ONE_AXIS, replace("CSF-41-120"), replace(NEW.lower()))
    assert ("unknown gear" in refused["error"], entry["gear"], entry["entry"]) == (True, NEW, 1)
    assert (row["gear"], row["limits"]["rated_torque_nm"]) == (NEW, 137)
    assert f'write gear = "{NEW}" under [robots.r1.axes.j1]' in row["outdated"][0]

    assert f"is monitored as {NEW}" in command("service", "replace", "r1/j1")
    assert f'"gear": "{NEW}"' in command("status", "--json").replace('":"', '": "')
    _, row = run(ONE_AXIS)
    assert (row["gear"], len(row["outdated"])) == (NEW, 1)
    assert run(ONE_AXIS, *[{"action": "undo"}] * 2)[1]["gear"] == OLD
    assert run(ONE_AXIS, replace(NEW), replace(OLD))[1]["gear"] == OLD
    assert run(ONE_AXIS, {"action": "undo"})[1]["gear"] == NEW

    assert run(ONE_AXIS.replace(OLD, NEW))[1]["outdated"] == []
    bench.restart()
    bench.run(60)
    with pytest.raises(InputError, match=f"its wear was counted for {NEW}"):
        run(ONE_AXIS)


def test_what_belonged_to_the_old_model_is_not_carried_over(run):
    settings = ONE_AXIS + "torque_per_amp = 9.0\nfriction.no_load_current_a = 0.4"
    (refused, _), row = run(settings, replace("CSF-40-100"), replace(NEW))
    assert 'set gear = "CSF-40-100" and torque_per_amp' in refused["error"]
    assert "With the same motor, torque_per_amp is 7.5" in refused["error"]  # 9.0 × 100 / 120
    assert (row["gear"], "remove friction.no_load_*" in row["notes"][0]) == (NEW, True)


def test_a_torque_per_amp_that_comes_from_the_robots_model_prevents_no_other_ratio(run):
    settings = '[robots.r1]\nmodel = "UR5e"\n'
    (entry,), _ = run(settings, replace("SHG-25-120"), axis="elbow")
    assert entry.get("gear") == "SHG-25-120", entry


def test_an_undo_never_judges_the_old_gear_by_the_new_model(tmp_path, run):
    bench = Bench(tmp_path, ONE_AXIS + "max_gap_s = 1e6", stored=True)
    bench.run(2000 * 3600, 294.0, 2000 / 120, dt=100_000)  # 28 % of the old gear, and 280 % of the new one
    bench.do("inspect", result="replace")
    _, row = run(ONE_AXIS, replace(NEW), {"action": "undo"})
    assert (row["gear"], [alert["rule"] for alert in row["alerts"]]) == (OLD, ["inspection"])
    assert {alert["rule"] for alert in row["past_alerts"]} == {"inspection"}
