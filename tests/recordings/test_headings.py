"""Headers as programs write them: with comment marks, and with units and joints in the names."""

import math

import pytest

from monitor.base.errors import InputError
from tests.recordings.conftest import SIZE_25, figures, table

ROWS = [(n / 10, 10 + n / 10, 50, 2, 35) for n in range(21)]
NAMES = "time speed torque current temperature"
TWO_AXES = SIZE_25 + SIZE_25.replace("j1", "j2")


@pytest.mark.parametrize("separator", [" ", "\t"])
@pytest.mark.parametrize(
    "mark",
    ["# ", "#", "## ", "% ", "%% ", "// ", "; ", "! ", "* ", "-- ", "REM ", "#Fields: ", "# columns: "],
)
def test_a_comment_mark_is_no_column(read, mark, separator):
    reading = read(table((mark + NAMES).replace(" ", separator), ROWS, separator))
    assert [reading[name][1] for name in ("t", *NAMES.split()[1:])] == list(ROWS[1])


def test_a_commented_header_gives_the_right_wear(analyzed):
    axis = analyzed(table(f"# {NAMES}", ROWS, " "), SIZE_25)["j1"]
    assert figures(axis) == pytest.approx([2, 10.95 * 100 * 2 / 60, 50])


@pytest.mark.parametrize(
    "header",
    [
        "# time [ms] speed [rpm] torque [kN m]",
        "time (ms) speed (rpm) torque (kNm)",
        "# time speed torque\n# ms rpm kNm",
        "% time speed torque\n% [ms] [rpm] [kNm]",
    ],
)
def test_units_between_blanks_are_no_columns(read, header):
    reading = read(table(header, [(0, 3, 2), (100, 4, 2)], " "))
    assert (reading["t"], reading["speed"], reading["torque"]) == ([0, 0.1], [3, 4], [2000, 2000])


@pytest.mark.parametrize("separator", [" ", ","])
def test_a_number_sign_may_head_the_row_numbers(read, separator):
    text = table(separator.join(["#", "t", "speed", "torque"]), [(1, 0.5, 3, 7), (2, 1, 4, 8)], separator)
    assert read(text)["torque"] == [7, 8]


def test_names_of_two_words_between_blanks_are_refused(read):
    rows = [(0.5, 3, 7, 40), (1, 4, 8, 40)]
    with pytest.raises(InputError, match="5 words, but the rows have 4 cells"):
        read(table("time joint speed torque temperature", rows, " ").replace("joint", "wheel"))
    assert read(table("time speed torque heat note", rows, " "))["torque"] == [7, 8]


@pytest.mark.parametrize(
    ("signal", "heading", "expected"),
    [
        ("torque", "torque_kNm", 2000),
        ("torque", "TorqueKNm", 2000),
        ("torque", "Torque / mNm", 0.002),
        ("torque", "Torque in Ncm", 0.02),
        ("torque", "torque.lb_ft", 2.71164),
        ("torque", "Torque {kNm}", 2000),
        ("torque", "Torque [kNm] (J1)", 2000),
        ("torque", "Torque (J1, kNm)", 2000),
        ("torque", "tau_m_Nm", 2),
        ("torque", "torque_min", 2),
        ("speed", "speed_rad_s", 60 / math.pi),
        ("speed", "vel_radps", 60 / math.pi),
        ("speed", "speed_deg_per_sec", 1 / 3),
        ("speed", "Speed rev/s", 120),
        ("current", "current_mA", 0.002),
        ("temperature", "temp_F", -50 / 3),
        ("temperature", "TempDegF", -50 / 3),
        ("temperature", "temperature_K", -271.15),
    ],
)
def test_a_unit_in_the_name_is_converted(read, signal, heading, expected):
    others = [name for name in ("torque", "speed") if name != signal]
    text = table(";".join(["t", heading, *others]), [(0, 2, *[1] * len(others))], ";")
    axis = f'torque_per_amp = 1\ncolumns = {{ {signal} = "{heading}" }}'
    assert read(text, axis)[signal] == pytest.approx([expected], rel=1e-5)


def test_init_and_analyze_follow_the_units_in_names(analyzed):
    rows = [(n / 10, 10, 0.055, 104) for n in range(21)]
    axis = analyzed(table("time_s,j1_speed_rpm,j1_torque_kNm,j1_temp_F", rows))["j1"]
    assert figures(axis, "average_torque_nm", "temperature_c") == pytest.approx([55, 40])


def test_names_with_units_need_no_columns(read):
    reading = read("t,j1_torque_kNm,J1.Speed.rps\n0,2,3\n")
    assert (reading["torque"], reading["speed"]) == ([2000], [180])


def test_only_our_own_header_implies_rpm(analyzed):
    with pytest.raises(InputError, match="--speed-unit"):
        analyzed("t_ms,torque,speed\n0,1,1\n")


def test_a_scale_overrides_the_unit_in_a_name(read):
    assert read("t,torque_kNm,speed\n0,2,3\n", "scale = { torque = 1 }")["torque"] == [2]


def test_a_letter_that_counts_the_axes_is_no_unit(read):
    text = "t,torque,speed,temp_E,temp_F\n0,1,1,40,41\n"
    assert read(text, 'columns = { temperature = "temp_F" }')["temperature"] == [41]


def test_an_ending_that_we_cannot_convert_is_warned_of(read, caplog):
    read("t,torque,speed_mrad_s\n0,1,1\n", 'columns = { speed = "speed_mrad_s" }')
    assert "'mrad/s' is not a known unit of speed" in caplog.text


BRACKETS = "Time (s),Velocity (J1),Velocity (J2),Torque (J1),Torque (J2)"
WIDE_ROWS = [(n / 10, 10, 12, 30, 55) for n in range(21)]


@pytest.mark.parametrize(
    ("header", "options", "axes"),
    [
        (BRACKETS, {"column": ["speed=2-3", "torque=4-5"]}, "j1 j2"),
        (BRACKETS, {}, "j1 j2"),
        (BRACKETS.replace("(J", "[Axis ").replace("1)", "1]").replace("2)", "2]"), {}, "j1 j2"),
        (BRACKETS.replace("J1", "base").replace("J2", "elbow"), {}, "base elbow"),
        ("t,Speed (A1) [rpm],Speed (A2) [rpm],Torque [Nm] (A1),Torque [Nm] (A2)", {}, "j1 j2"),
    ],
)
def test_init_tells_joints_in_brackets_apart(analyzed, caplog, header, options, axes):
    report = analyzed(table(header, WIDE_ROWS), speed_unit="rpm", **options)
    assert [report[axis]["average_torque_nm"] for axis in axes.split()] == pytest.approx([30, 55])
    assert "not a known unit" not in caplog.text


def test_joints_in_brackets_are_found_by_exact_name_or_by_the_axis(analyzed):
    by_hand = "".join(
        SIZE_25.replace("j1", f"j{n}")
        + f'columns = {{ speed = "Velocity (J{n})", torque = "Torque (J{n})" }}\n'
        for n in (1, 2)
    )
    for header, config in ((BRACKETS, by_hand), (BRACKETS.replace("Velocity", "Speed"), TWO_AXES)):
        report = analyzed(table(header, WIDE_ROWS), config)
        assert [report[axis]["average_torque_nm"] for axis in ("j1", "j2")] == pytest.approx([30, 55])


def test_one_axis_takes_its_own_of_the_joints_in_brackets(read):
    assert read("t,Speed (J0),Speed (J1),Torque (J0),Torque (J1)\n0,1,2,3,4\n")["torque"] == [4]


@pytest.mark.parametrize(
    ("other", "measured"),
    [
        ("target_torque_1", "torque_sensor_1"),
        ("torque_1", "actual_torque_1"),
        ("tau_ext_1", "tau_J_1"),
        ("tau_J_d_1", "tau_J_1"),
        ("torque_model_1", "torque_raw_filtered_1"),
        ("TorqueCmd1", "TorqueFb1"),
        ("Torque 1 (setpoint)", "Torque 1 (actual)"),
    ],
)
def test_init_prefers_the_measured_torque(analyzed, other, measured):
    text = table(f"time,{other},joint_velocity_1,{measured}", [(n / 10, 6, 1, 36) for n in range(21)])
    assert analyzed(text, speed_unit="rad/s")["j1"]["average_torque_nm"] == pytest.approx(36)
    chosen = analyzed(text, speed_unit="rad/s", column=[f"torque={other}"])
    assert chosen["j1"]["average_torque_nm"] == pytest.approx(6)


def test_init_says_when_there_is_only_a_target(analyzed, capsys):
    rows = [(n / 10, 6, 99, 3.6 * n) for n in range(11)]
    axis = analyzed(table("t,elbow_torque_cmd,elbow_speed_cmd,elbow_position_deg", rows))["elbow"]
    assert figures(axis) == pytest.approx([1, 10, 6])
    assert "elbow_torque_cmd seems to be a target" in capsys.readouterr().err


@pytest.mark.parametrize("config", [None, SIZE_25])
def test_an_rtde_log_with_no_load_says_what_to_record(analyzed, config):
    text = table("timestamp actual_qd_0 actual_qd_1", [(900 + n / 10, 0.2, 0.2) for n in range(5)], " ")
    with pytest.raises(InputError, match=r"^[^\n]*again with target_moment or actual_current[^\n]*$"):
        analyzed(text, config)
