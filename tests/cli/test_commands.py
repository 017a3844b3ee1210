import csv
import sys
import time

import pytest

import monitor
from monitor.cli.main import main
from tests.support.service import ONE_AXIS
from tests.support.telemetry import T0, Bench, counters, expected, frame, stream


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command here, on the configuration in `tmp_path`, and gives what it printed."""
    monkeypatch.setenv("STRAINWATCH_CONFIG", str(tmp_path / "strainwatch.toml"))
    (tmp_path / "strainwatch.toml").write_text(ONE_AXIS)

    def run(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["strainwatch", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed.err if status else printed.out

    return run


def write_csv(path, samples):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["robot", "axis", *samples[0]])
        writer.writeheader()
        writer.writerows({"robot": "r1", "axis": "j1"} | sample for sample in samples)
    return path


def test_analyze_lists_every_alert_and_stores_nothing(tmp_path, command):
    samples = stream(900, start=0, dt=1, most_nm=400)
    samples[5]["torque"] = 700
    file = write_csv(tmp_path / "run.csv", samples)
    report = monitor.analyze(file, tmp_path / "strainwatch.toml")
    assert counters(report["axes"][0]) == pytest.approx(expected(samples))
    assert [(alert["rule"], alert["state"]) for alert in report["alerts"]] == [("impact", "resolved")]
    text = command("analyze", file)
    assert "r1/j1/impact (resolved): An impact of 700 Nm" in text and "estimate" in text
    assert "none" in command("status")
    assert not (tmp_path / "state").exists()


def test_backfill_fills_in_history_once(tmp_path, command):
    samples = stream(600)
    Bench(tmp_path, stored=True).send(frame(samples[200:300]), frame(samples[400:]))
    file = write_csv(tmp_path / "run.csv", samples)
    assert "r1/j1: added 300 samples, 30.1 s" in command("backfill", file)
    assert "Skipped as duplicate: 600" in command("backfill", file)
    assert counters(monitor.status(tmp_path / "strainwatch.toml")["axes"][0]) == pytest.approx(
        expected(samples)
    )


def test_a_backfill_is_no_sign_that_the_robot_is_sending(tmp_path, command):
    samples = stream(1200)
    command("backfill", write_csv(tmp_path / "run.csv", samples))
    (axis,) = monitor.status(tmp_path / "strainwatch.toml")["axes"]
    assert axis["freshness"] == "stale"
    assert axis["silent_s"] == pytest.approx(time.time() - axis["newest_t"], abs=60)
    assert "1 silent" in command("status")


def test_maintenance_and_alerts_with_no_service_running(tmp_path, command):
    Bench(tmp_path, stored=True).send({"t": [T0, T0 + 1], "torque": 1300, "speed": 10})
    assert "silenced until" in command("alerts", "silence", "r1/j1/impact", "--hours", 2)
    command("alerts", "ack", "r1/j1/momentary_peak")
    listed = command("alerts", "list")
    assert "momentary_peak (acknowledged)" in listed and "impact (silenced)" in listed
    command(
        "service", "inspect", "r1/j1", "--by", "day shift", "--note", "[bold]no marks", "--when", "2026-01-05"
    )
    assert command("alerts", "list") == "No alerts.\n"
    assert "undone" in command("service", "undo", "r1/j1")
    assert "CRITICAL r1/j1/momentary_peak" in command("status")
    history = command("service", "history", "r1/j1")
    assert "entry 1, inspect, 2026-01-05" in history and "by day shift: [bold]no marks" in history


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["status", "--config", "absent.toml"], "absent.toml"),
        (["analyze", "absent.csv"], "absent.csv"),
        (["service", "regrease", "r1"], "write ROBOT/AXIS"),
        (["service", "regrease", "r1/j1", "--when", "Tuesday"], "--when: 'Tuesday' is not a date"),
        (["alerts", "ack", "0123"], "no alert '0123' is firing"),
        (["alerts", "silence", "0123", "--hours", "-1"], "hours: "),
        (["export", "out"], "--robot or --cell"),
        (["run", "--cell", "weld"], "no robot is in a cell named 'weld'"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(command, words, message):
    (line,) = command(*words, status=2).splitlines()
    assert message in line
