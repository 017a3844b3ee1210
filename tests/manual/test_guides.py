"""The guides' commands are run, and the figures that they quote are worked out again from the examples."""

import csv
import re

import numpy as np
import pytest

from monitor.alerts import service_alert
from monitor.alerts.rules import default_rule_tables
from tests.manual.reader import GUIDES, ROOT, Reader, shows
from tests.support.mosquitto import Mosquitto
from tests.support.process import strainwatch_json
from tests.support.rtde import Controller, working
from tests.support.webhook import Webhook

FIRST, CONNECT, DAILY, CORRECT = (
    (GUIDES / f"{name}.md").read_text("utf-8")
    for name in ("first-result", "connect-a-robot", "daily-routine", "correct-a-mistake")
)
WITH_ROBOT, DAILY_USE, WITHOUT_ROBOT = re.split(r"## 5\. |## Without a robot", CONNECT)


def example(name):
    with (ROOT / "examples" / name).open() as file:
        return list(csv.DictReader(file))


def duty(output_rpm, torque_nm, ratio):
    """The makers' Tav and Nav."""
    rpm, torque_nm = np.abs(output_rpm), np.abs(torque_nm)
    return (np.sum(rpm * torque_nm**3) / rpm.sum()) ** (1 / 3), ratio * rpm.mean()


def l10_h(average_nm, average_rpm, rated_nm, rated_h):
    return rated_h * (rated_nm / average_nm) ** 3 * 2000 / average_rpm


def test_quoted_output_must_be_there_and_in_order():
    assert shows("one  two\nthree four", "one two three\n…\nfour")
    assert not shows("one two", "two\none")
    assert not shows("4.8 years", "4.7 years")


def test_first_result(tmp_path, monkeypatch):
    Reader(tmp_path, monkeypatch).follow(FIRST)
    assert "SHF-25-100" in (tmp_path / "report.html").read_text("utf-8")


def test_the_figures_of_the_first_result():
    shoulder = [(row["actual_qd_1"], row["target_moment_1"]) for row in example("ur5e.csv")]
    rad_s, torque_nm = np.array(shoulder, dtype=float).T
    average = duty(rad_s * 30 / np.pi, torque_nm, 100)
    assumed, larger, stated = (
        l10_h(*average, *rating) / (365.25 * 24) for rating in ((67, 7000), (137, 7000), (87, 10_000))
    )
    assert shows(FIRST, f"(assumed) {assumed:.2g} years SHF-32-100: {larger:.0f} years")
    assert shows(FIRST, f"shoulder CSG-25-100 {stated:.0f} years")
    assert shows(FIRST, f"shoulder {average[0]:.1f} of 108 Nm")
    assert shows(FIRST, f"{abs(torque_nm).max():.0f} of 157 Nm")
    assert shows(WITHOUT_ROBOT, f"100 % {average[0]:.1f} Nm")


def test_connect_a_robot(tmp_path, monkeypatch):
    with Controller(working(180)) as robot, Mosquitto(tmp_path / "broker") as broker, Webhook() as hook:
        addresses = {
            "rtde://192.0.2.10": robot.url,
            "mqtt://192.0.2.20:1883": broker.url,
            "http://192.0.2.30/alerts": hook.url,
        }
        with Reader(tmp_path, monkeypatch, addresses) as reader:
            reader.follow(WITH_ROBOT)
            reader.stop_service()
            reader.follow(DAILY_USE)
        assert [alert["event"] for alert in hook.received] == ["test"]
    axes = strainwatch_json("status", cwd=reader.folder)["axes"]
    # The simulated robot's torque on joint n swings by a quarter around 10 + n Nm.
    assert [axis["average_torque_nm"] for axis in axes] == pytest.approx(10 + np.arange(6), rel=0.26)


def test_connect_without_a_robot(tmp_path, monkeypatch):
    with Reader(tmp_path, monkeypatch) as reader:
        reader.follow(WITHOUT_ROBOT)


def test_daily_routine(tmp_path, monkeypatch):
    with Reader(tmp_path, monkeypatch) as reader:
        reader.follow(DAILY)
        still_open = {alert["rule"] for alert in strainwatch_json("status")["alerts"]}
        reader.stop_service()
    assert "inspection" in still_open
    assert not still_open & {"grease", "ratcheting"}


def test_the_daily_routine_has_an_action_for_every_alert():
    rows = re.findall(r"^(`.*?`) \| \w.*\.$", DAILY.partition("## What to do about")[2], re.MULTILINE)
    covered = re.findall(r"\w+", " ".join(rows))
    assert sorted(covered) == sorted([*default_rule_tables(), *service_alert.RULES])


def test_correct_a_mistake(tmp_path, monkeypatch):
    Reader(tmp_path, monkeypatch).follow(CORRECT)


def test_the_figures_of_the_corrections():
    rpm, current_a = np.array([(row["speed"], row["current"]) for row in example("turntable.csv")], float).T
    assert f"A torque of {20 * current_a.max():.0f} Nm" in CORRECT
    kept = np.r_[0:290, 320:600]  # a row is a second, and the exclusion is widened to 08:04:50 - 08:05:20
    low, true = (duty(rpm[kept], per_amp * current_a[kept], 120) for per_amp in (20, 40))
    used = [
        f"{100 * len(kept) / 3600 / l10_h(*average, *rating):.3g} %"
        for average, rating in ((low, (294, 7000)), (true, (294, 7000)), (true, (382, 10_000)))
    ]
    assert shows(CORRECT, f"Average torque {low[0]:.1f} Nm {true[0]:.1f} Nm")
    assert shows(CORRECT, f"Gear life used {used[0]} {used[1]}\nGear life used {used[1]} {used[2]}")
