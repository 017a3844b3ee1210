"""What `check` makes of right and wrong telemetry."""

import json
import math

import numpy as np
import pytest

from monitor.onboarding.check.capture import TelemetryCapture
from monitor.onboarding.check.checkup import conclusions
from tests.support.process import recording
from tests.support.telemetry import T0
from tests.telemetry.rig import configure, robots

STEPS = np.arange(200)
RPM, NM = 20 * np.sin(STEPS / 20), 200 + 50 * np.cos(STEPS / 7)
GOOD = {"t": T0 - 2, "dt": 0.01, "speed": RPM, "torque": NM, "temperature": 41}


def examined(folder, changes, settings=""):
    config = configure(folder, robots("r1", axes=["j1"], more=settings))
    capture, message = (
        TelemetryCapture(config),
        {key: value for key, value in (GOOD | changes).items() if value is not None},
    )
    capture.add_message("telemetry/r1/j1", json.dumps(message, default=np.ndarray.tolist).encode(), T0)
    return conclusions(config, capture)


def codes(result):
    return [found["code"] for found in result["findings"] if found["code"] != "ratings"]


def test_good_telemetry_is_shown_as_it_was_read(tmp_path):
    result = examined(
        tmp_path,
        {"speed": RPM * math.pi / 30, "torque": None, "current": NM / 8},
        'speed_unit = "rad/s"\ntorque_per_amp = 8',
    )
    assert codes(result) == []
    assert result["axes"] == [
        {
            "robot": "r1",
            "axis": "j1",
            "topics": {"telemetry/r1/j1": "JSON"},
            "samples": 200,
            "rate_hz": pytest.approx(100, rel=1e-3),
            "signals": ["speed", "current", "temperature"],
            "speed_read_as": "rad/s at the output",
            "torque_read_as": "current × 8 Nm/A",
            "peak_torque_nm": 250,
            "peak_output_speed_rpm": pytest.approx(20, rel=1e-3),
            "peak_input_speed_rpm": pytest.approx(2400, rel=1e-3),
            "temperature_c": 41,
        }
    ]


@pytest.mark.parametrize(
    ("changes", "settings", "code", "words"),
    [
        ({"speed": RPM * 120}, "", "speed_side", 'With speed_side = "input" it would be 239'),
        ({}, 'speed_side = "input"', "speed_side", 'set speed_side = "output"'),
        ({"speed": RPM * math.pi / 30}, "", "speed_unit", "in rad/s, but they are read as rpm"),
        ({"speed": RPM * 6}, "", "speed_unit", 'With speed_unit = "deg/s" it would be 239'),
        ({}, 'speed_unit = "rad/s"', "speed_unit", 'With speed_unit = "rpm" it would be 239'),
        ({"speed": 0}, "", "standing_still", "could not be checked"),
        ({"torque": None, "current": 2}, "", "no_torque", "torque_per_amp"),
        ({"speed": [None] * 50 + list(RPM[50:])}, "", "missing_values", "50 of 200 samples have no speed"),
        ({"torque": NM * 10}, "", "torque_high", "allows 617 Nm"),
        ({"torque": NM / 120}, "", "torque_low", 'torque_side = "input"'),
        ({"torque": 80}, "", "torque_stuck", "stays at 80 Nm"),
        ({"torque": [65535, *NM[1:]]}, "", "sentinel", "torque = 65535"),
        ({"temperature": 314}, "", "temperature_unit", "kelvin"),
        ({"temperature": 106}, "", "temperature_unit", "°F"),
        ({"temperature": None}, "", "no_temperature", "40 °C is assumed"),
        ({"t": T0 - 199, "dt": 1}, "", "slow_for_impacts", "1 Hz is too slow to see impacts"),
        ({"t": T0 - 1990, "dt": 10}, "", "too_slow", "no wear is counted"),
        ({"t": T0 + 7200}, "", "time_zone", "+2 h"),
        ({"t": T0 - 302}, "", "clock", "300 s behind"),
        ({"t": 5000}, "", "uptime", "uptime"),
        ({"t": T0 + STEPS // 2 / 50}, "", "repeated_times", "100 of 200"),
        ({"t": T0 + (STEPS ^ 1) / 100}, "", "disorder", "went backwards 100 times"),
    ],
)
def test_each_mistake_is_named_and_no_other(tmp_path, changes, settings, code, words):
    result = examined(tmp_path, changes, settings)
    assert codes(result) == [code]
    assert words in result["findings"][0]["message"]


@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({"speed": RPM / 10}, 'speed_unit = "rpm"'),
        ({"speed": RPM * 120}, 'speed_side = "input"'),
        ({"t": T0 - 199, "dt": 1, "torque_peak": NM}, ""),
        ({"speed": [14] * 200, "torque": 320}, ""),
    ],
)
def test_what_is_stated_or_made_up_for_is_no_finding(tmp_path, changes, settings):
    assert codes(examined(tmp_path, changes, settings)) == []


def test_an_uptime_in_milliseconds_and_a_silent_axis(tmp_path):
    config = configure(tmp_path, robots("r1"))
    capture = TelemetryCapture(config)
    for ms in range(0, 1000, 20):
        capture.add_message(
            "telemetry/r1/j1", b'{"t": %d, "torque": 99, "speed": 14}' % (80_000 + ms), T0 + ms / 1000
        )
    assert {"time_unit", "too_slow", "silent"} <= set(codes(conclusions(config, capture)))


@pytest.mark.parametrize(("unit", "expected"), [("", ["speed_unit"]), ('speed_unit = "rad/s"', [])])
def test_a_real_robots_rad_s_are_not_taken_for_rpm(tmp_path, unit, expected):
    rows = np.loadtxt(recording("ur10e-point-to-point.csv"), delimiter=",", max_rows=1500)
    shoulder = {"t": rows[:, 0] - rows[-1, 0] + T0, "speed": rows[:, 8], "torque": rows[:, 26]}
    assert codes(examined(tmp_path, shoulder, unit)) == expected
