import math

import pytest

from monitor.base.errors import InputError

FLEET = """
[defaults]
gear = "CSF-40-120"
[types.arm.axes.j1]
[types.arm.axes.j2]
[robots.a]
type = "arm"
[robots.b]
type = "arm"
"""
WIDE = FLEET.replace("j1]", 'j1]\ncolumns = { torque = "M1", speed = "N1" }').replace(
    "j2]", 'j2]\ncolumns = { torque = "M2", speed = "N2" }'
)
LONG = "speed,axis,t,torque,robot\n1,j1,0,10,a\n1,j2,0,20,a\n1,j1,0,30,b\n1,J1 ,1,11,A\n1,j1,2,12,a\n"
RTDE = "timestamp actual_qd_0 actual_qd_1 actual_current_0 actual_current_1 target_moment_0 target_moment_1\n"


def torques(reading):
    return {label: columns["torque"] for label, columns in reading.axes.items()}


def test_a_long_file_is_split_by_axis_in_file_order(read):
    assert torques(read(LONG, fleet=FLEET)) == {"a/j1": [10, 11, 12], "a/j2": [20], "b/j1": [30]}


def test_a_long_file_needs_no_columns_even_where_some_are_set_for_another(read):
    assert torques(read(LONG, fleet=WIDE)) == torques(read(LONG, fleet=FLEET))


def test_robot_picks_one_from_several(read):
    reading = read(LONG, fleet=FLEET, robot="b")
    assert (torques(reading), reading.skipped) == ({"b/j1": [30]}, {})


def test_the_robot_option_renames_the_only_unknown_robot(read):
    text = "t,robot,axis,torque,speed\n0,SN 2041,j1,5,1\n"
    assert torques(read(text, fleet=FLEET, robot="b")) == {"b/j1": [5]}
    with pytest.raises(InputError, match=r"holds no sample .line 2: no robot 'SN 2041'"):
        read(text, fleet=FLEET)


def test_unknown_robots_and_axes_are_counted(read):
    reading = read(LONG + "1,j9,3,1,a\n1,j9,4,1,a\n1,j1,3,1,c\n", fleet=FLEET)
    assert reading.skipped == {"unknown_axis": 2, "unknown_robot": 1}
    assert any("line 7: no axis 'j9'" in detail for detail in reading.details)


def test_a_long_file_with_its_own_words(read):
    fleet = FLEET.replace("[defaults]", '[defaults]\ncolumns = { torque = "M", speed = "N" }')
    files = 'axis_column = "Achse"\nrobot_column = 2\naxis_names = { 1 = "j1", 2 = "j2" }'
    reading = read("Zeit;Wer;Achse;M;N\n0,5;a;1;5;1\n0,5;a;2;6;1\n", files=files, fleet=fleet)
    assert torques(reading) == {"a/j1": [5], "a/j2": [6]}


def test_mixed_axes_are_not_read_as_one(read):
    with pytest.raises(InputError, match="add axis_column"):
        read("t,drive,torque,speed\n" + "".join(f"{n // 2},d{n % 2},{n},1\n" for n in range(30)))


def test_a_wide_file_is_of_one_robot(read):
    text = "t,M1,N1,m2,N2\n0,1,2,3,4\n"
    assert torques(read(text, fleet=WIDE, robot="b")) == {"b/j1": [1], "b/j2": [3]}
    with pytest.raises(InputError, match="--robot"):
        read(text, fleet=WIDE)
    with pytest.raises(InputError, match="no robot 'c'"):
        read(text, fleet=WIDE, robot="c")


def test_a_wide_file_may_name_the_robot_in_each_row(read):
    reading = read("t,robot,M1,N1,M2,N2\n0,a,1,2,3,4\n0,b,5,6,7,8\n", fleet=WIDE)
    assert torques(reading) == {"a/j1": [1], "a/j2": [3], "b/j1": [5], "b/j2": [7]}


def test_names_that_hold_the_axis_need_no_columns(read):
    reading = read("t,j1_torque,J1 Speed,torque_j2,speed_j2\n0,1,2,3,4\n", fleet=FLEET, robot="a")
    assert torques(reading) == {"a/j1": [1], "a/j2": [3]}


@pytest.mark.parametrize(
    ("text", "axis", "message"),
    [
        (
            "t,Torque1,speed\n0,1,2\n",
            'columns = { torque = "Torqe1" }',
            "columns.torque of r1/j1.*mean 'Torque1'",
        ),
        ("0.1,1,2\n0.2,1,2\n", "columns = { torque = 0, speed = 2 }", "numbered 1 to 3"),
        ("0.1,1,2\n0.2,1,2\n", 'columns = { torque = "M", speed = 2 }', "give columns by number"),
        ("t,M,N\n0,1,2\n", "", "has the columns 't', 'M', 'N'.*strainwatch init"),
        ("t,torque\n0,1\n", "", "has no speed"),
        ("t,current,speed\n0,1,2\n", "", "torque_per_amp"),
        ("t,torque,position\n0,1,2\n", "", "position_unit"),
        ("t,torque (%),speed\n0,1,2\n", "", "is in %, not Nm; set torque_unit"),
        (RTDE + "1 1 1 1 1 1 1\n", 'speed_side = "input"', "holds signals from the joint's side"),
    ],
    ids=range(9),
)
def test_a_mapping_that_cannot_work_says_what_to_set(read, text, axis, message):
    with pytest.raises(InputError, match=message):
        read(text, axis)


def test_an_rtde_log_needs_no_mapping_and_no_units(read):
    text = RTDE + f"6524 {math.pi} {math.tau} 0.5 0.6 7 8\n6525 0 0 0.5 0.6 7 8\n"
    reading = read(text, files='time_unit = "ms"', fleet=FLEET, robot="a")
    assert reading.axes["a/j2"] == {
        "t": [6524, 6525],
        "speed": [pytest.approx(60), 0],
        "torque": [8, 8],
        "current": [0.6, 0.6],
        "speed_stated": [1, 1],
        "is_model_torque": [1, 1],
    }


def test_units_that_the_file_states_are_converted(read, caplog):
    text = "t,torque,speed,current,temperature\ns,kNm,°/s,mA,°F\n0,1.5,180,250,104\n"
    reading = read(text, 'speed_unit = "rad/s"')
    values = [reading[signal][0] for signal in ("torque", "speed", "current", "temperature")]
    assert values == pytest.approx([1500, math.pi, 0.25, 40])
    assert "speed in deg/s and the configuration in rad/s" in caplog.text


def test_a_scale_is_not_applied_on_top_of_a_conversion(read):
    assert read("t,torque [kNm],speed\n0,1.5,1\n", "scale = { torque = 1000 }")["torque"] == [1.5]


def test_speed_comes_from_position_across_its_wrap(read):
    reading = read("t,torque,position (deg)\n0,1,348\n1,2,354\n2,3,6\n", "position_wrap = 360")
    assert (reading["torque"], reading["speed"]) == ([1, 2, 3], pytest.approx([1, 2, 2]))


def test_a_stated_rate_counts_each_axis_by_itself(read):
    reading = read(
        "axis,torque,speed\nj1,1,1\nj2,1,1\nj1,1,1\n", files="rate_hz = 10", fleet=FLEET, robot="a"
    )
    assert [reading.axes[label]["t"] for label in ("a/j1", "a/j2")] == [[0, 0.1], [0]]


@pytest.mark.parametrize(
    "setting", ['timezone = "Mars"', 'encoding = "hex"', 'delimiter = "ab"', "time_column = 0", "rate_hz = 0"]
)
def test_bad_settings_are_refused_by_key(read, setting):
    with pytest.raises(InputError, match=f"files.{setting.split()[0]}"):
        read(LONG, files=setting)


def test_settings_decide_what_cannot_be_detected(read):
    text = "1:2:3\nt:Kräfte:speed\n0:5:6\n".encode("cp850")
    files = 'delimiter = ":"\nheader_row = 2\nencoding = "cp850"'
    assert read(text, 'columns = { torque = "Kräfte" }', files)["torque"] == [5]


def test_a_saved_block_may_have_one_speed_for_all_its_samples(read):
    reading = read('{"t": 10, "dt": 0.5, "torque": [1, 2], "speed": 14}')
    assert (reading["t"], reading["torque"], reading["speed"]) == ([10, 10.5], [1, 2], [14, 14])


def test_a_unit_that_is_not_known_is_not_passed_over_in_silence(read, caplog):
    assert read("t,torque (daNm),speed (mrad/s)\n0,3,5\n")["torque"] == [30]
    assert "'mrad/s' is not a known unit of speed, so the values are read as rpm" in caplog.text


def test_an_empty_torque_column_beside_a_current_needs_torque_per_amp(read):
    text = "t,torque,speed,current\n0,,1,2\n0.5,,1,3\n"
    with pytest.raises(InputError, match="torque_per_amp"):
        read(text)
    assert read(text, "torque_per_amp = 8")["current"] == [2, 3]
