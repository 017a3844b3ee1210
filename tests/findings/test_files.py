"""Signals of a file that contradict each other."""

import numpy as np
import pytest

from monitor.plant.analysis import add_recording, analyze_recording
from monitor.timeline.clock import Origin
from tests.support.telemetry import T0, Bench
from tests.telemetry.rig import Rig, configure

AXIS = '[robots.r1.axes.j1]\ngear = "CSF-25-100"\n'
STEPS = np.arange(21)
ZERO_SPEED = {"t": STEPS / 10, "position [rad]": STEPS / 10, "speed [rad/s]": 0, "torque": 60}
ZERO_TORQUE = {"t": STEPS / 10, "speed": 10 + STEPS / 100, "torque": 0, "current": 3 + STEPS / 100}
WRAPPING = {"t": STEPS / 2, "position [deg]": (340 + 6 * STEPS) % 360, "torque": 20}


def written(folder, columns):
    rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(folder / "log.csv", rows, "%.15g", ",", header=",".join(columns), comments="")
    return folder / "log.csv"


def analyzed(folder, columns, settings=""):
    report = analyze_recording(written(folder, columns), configure(folder, AXIS + settings)).report()
    return report["axes"][0], {alert["rule"]: alert["message"] for alert in report["alerts"]}


def test_speed_that_is_zero_while_the_position_moves(tmp_path):
    _, alerts = analyzed(tmp_path, ZERO_SPEED)
    assert 'speed_from = "position"' in alerts["bad_telemetry"]
    row, alerts = analyzed(tmp_path, ZERO_SPEED, 'speed_from = "position"')
    assert (row["input_revolutions"], alerts) == (pytest.approx(2 * 100 / (2 * np.pi)), {})


def test_torque_that_is_zero_while_current_flows(tmp_path):
    _, alerts = analyzed(tmp_path, ZERO_TORQUE, "torque_per_amp = 15")
    assert 'torque_from = "current"' in alerts["bad_telemetry"]
    row, alerts = analyzed(tmp_path, ZERO_TORQUE, 'torque_per_amp = 15\ntorque_from = "current"')
    assert (row["average_torque_nm"], alerts) == (pytest.approx(46.5, abs=0.1), {})


def test_a_position_that_wraps_is_put_right_and_noted(tmp_path):
    row, alerts = analyzed(tmp_path, WRAPPING)
    assert (row["input_revolutions"], row["peak_input_speed_rpm"]) == pytest.approx((100 / 3, 200))
    assert alerts == {} and any("position_wrap = 360" in note for note in row["notes"])
    row, _ = analyzed(tmp_path, WRAPPING, "position_wrap = 360")
    assert not any("position_wrap" in note for note in row["notes"])


def test_a_wrap_is_put_right_in_live_samples_too(tmp_path):
    rig = Rig(tmp_path, AXIS + 'position_unit = "deg"\nscale.position = 0.01')
    for step in STEPS.tolist():
        rig.send(
            "telemetry/r1/j1", {"t": T0 + step / 2, "position": (63_000 + 600 * step) % 65_536, "torque": 20}
        )
    rig.wait(8)
    assert (rig.row()["input_revolutions"], rig.row()["peak_input_speed_rpm"]) == pytest.approx(
        (100 / 3, 200)
    )


def test_a_wrap_that_the_gear_could_have_turned_is_reported(tmp_path):
    _, alerts = analyzed(tmp_path, WRAPPING | {"t": STEPS * 2})
    assert "position_wrap = 360" in alerts["bad_telemetry"]


def test_a_quick_return_is_no_wrap_and_a_real_overspeed_stays_one(tmp_path):
    assert analyzed(tmp_path, WRAPPING | {"position [deg]": 6 * STEPS % 60})[1] == {}
    assert list(analyzed(tmp_path, WRAPPING | {"position [deg]": 300 * STEPS})[1]) == ["overspeed"]


def test_a_fault_in_the_middle_of_a_long_file_is_listed(tmp_path):
    t = np.arange(20_000) / 10
    lost = (t > 600) & (t < 1500)
    columns = {
        "t": t,
        "position [rad]": np.sin(t),
        "speed [rad/s]": np.where(lost, 0, np.cos(t)),
        "torque": 30 + np.sin(t),
    }
    row, alerts = analyzed(tmp_path, columns)
    assert "The speed is 0" in alerts["bad_telemetry"] and row["telemetry_problems"] == 0


@pytest.mark.parametrize(
    ("header", "noted"), [("speed", True), ("speed [rpm]", False), ("speed [deg/s]", False)]
)
def test_a_unit_that_the_file_states_is_not_doubted(tmp_path, header, noted):
    row, alerts = analyzed(tmp_path, {"t": STEPS / 10, header: 1 + STEPS / 20, "torque": 20 + STEPS})
    assert (
        any("in rad/s, but they are read as rpm" in note for note in row["notes"]) == noted and alerts == {}
    )


def test_backfill_finds_the_same(tmp_path):
    bench = Bench(tmp_path, AXIS)
    path = written(tmp_path, ZERO_SPEED | {"t": T0 + STEPS / 10})
    add_recording(bench.plant, path, Origin.BACKFILL, robot=None, progress=False)
    assert bench.firing() == {"bad_telemetry": "warning"}
