"""Files with more than one time: rival columns, runs that start again, and channels at their own pace."""

import math

import pytest

from monitor.base.errors import InputError
from tests.recordings.conftest import SIZE_25, figures, table

UNIX_S = 1_760_000_000


def test_the_time_of_an_rtde_log_is_its_timestamp(analyzed):
    rows = [(n + 1, 7300 + n / 20, 0.6 + n / 1000, 30) for n in range(21)]
    axis = analyzed(table("time,timestamp,actual_qd_0,target_moment_0", rows), SIZE_25)["j1"]
    assert figures(axis) == pytest.approx([1, 0.6095 / math.tau * 100, 30])


def test_a_row_counter_gives_way_to_a_time_unless_it_is_set(read):
    text = table("time,stamp,torque,speed", [(n, t, 1, 1) for n, t in enumerate([0.5, 0.75, 0.75, 1])])
    assert read(text)["t"] == [0.5, 0.75, 0.75, 1]
    assert read(text, files='time_column = "time"\ntime_unit = "s"')["t"] == [0, 1, 2, 3]


def test_seconds_and_nanoseconds_in_two_columns_are_one_time(read):
    rows = [(UNIX_S, 750_000_000, 1, 1), (UNIX_S + 1, 0, 1, 1), (UNIX_S + 1, 250_000_000, 1, 1)]
    reading = read(table("stamp.sec,stamp.nanosec,torque,speed", rows))
    assert reading["t"] == [UNIX_S + 0.75, UNIX_S + 1, UNIX_S + 1.25]


@pytest.mark.parametrize("start", [0, UNIX_S * 1000])
def test_time_unit_overrides_a_wrong_header(analyzed, start):
    text = table("Time [sec],position [deg],torque", [(start + 100 * n, 3 * n, 40) for n in range(21)])
    axis = analyzed(text, '[files]\ntime_unit = "ms"\n' + SIZE_25)["j1"]
    assert figures(axis) == pytest.approx([2, 60 / 360 * 100, 40], rel=1e-5)


def test_a_header_that_cannot_be_right_asks_for_time_unit(read):
    with pytest.raises(InputError, match=r'too large for a time in s.*add time_unit = "ms"'):
        read(f"Time [sec],speed,torque\n{UNIX_S}000,1,1\n")
    with pytest.raises(InputError, match="too large for a time in s"):
        read(f"stamp.sec,stamp.nanosec,speed,torque\n{UNIX_S}000,0,1,1\n")


def test_a_time_unit_for_other_files_yields_until_the_column_is_set_too(read, caplog):
    text = "Time [s],speed,torque\n0,1,1\n0.125,1,1\n"
    assert read(text, files='time_unit = "ms"')["t"] == [0, 0.125]
    assert "set files.time_column too" in caplog.text
    assert read(text, files='time_unit = "ms"\ntime_column = 1')["t"] == [0, 0.000125]


@pytest.mark.parametrize("piece_bytes", [70, 1 << 22])
@pytest.mark.parametrize("starts", [(0, 0, 0), (0.001, 0.003, 0.002), (-1, -1, -1)])
def test_short_runs_count_one_after_the_other(analyzed, monkeypatch, starts, piece_bytes):
    monkeypatch.setattr("monitor.recordings.stream.PIECE_BYTES", piece_bytes)
    runs = zip(starts, (20, 50, 80), strict=True)
    rows = [(round(start + n / 5, 3), 12, torque) for start, torque in runs for n in range(16)]
    report = analyzed(table("timestamp,speed,torque", rows), SIZE_25)
    assert figures(report["j1"]) == pytest.approx([9, 180, ((20**3 + 50**3 + 80**3) / 3) ** (1 / 3)])
    assert (report["j1"]["peak_torque_nm"], report["rejected"]) == (80, {})


def test_no_move_is_measured_from_one_run_to_the_next(analyzed):
    rows = [(n / 10, 3.6 * n, torque) for torque in (20, 21) for n in range(11)]
    report = analyzed(table("t,position [deg],torque", rows), SIZE_25)
    assert (figures(report["j1"])[:2], report["rejected"]) == (pytest.approx([2, 20]), {})


def test_short_and_long_runs_may_be_mixed(analyzed):
    rows = [(n / 2, 6, 20 + run) for run, seconds in enumerate((2, 20, 3, 3)) for n in range(2 * seconds + 1)]
    assert figures(analyzed(table("t,speed,torque", rows), SIZE_25)["j1"])[:2] == pytest.approx([28, 280])


@pytest.mark.parametrize(
    "order",
    [[*range(16)] * 2, [*range(8, 16), *range(8)], [n * 7 % 16 for n in range(16)], [1, 0, *range(2, 16)]],
    ids=["written twice", "halves swapped", "shuffled", "two rows swapped"],
)
def test_the_rows_of_one_short_run_count_once(analyzed, order):
    rows = [(n / 5, 12, 20 + n) for n in order]
    assert figures(analyzed(table("t,speed,torque", rows), SIZE_25)["j1"])[:2] == pytest.approx([3, 60])


def test_a_lone_stamp_of_zero_starts_no_run(analyzed):
    rows = [(0 if n == 10 else n / 5, 12, 20 + n) for n in range(16)]
    assert figures(analyzed(table("t,speed,torque", rows), SIZE_25)["j1"])[:2] == pytest.approx([3, 60])


SCOPE = """Name,Wrist trial
Starttime of export,134000000000000000,Monday,15:56:24.376

Name,ActVelo,Name,ActTorque
SymbolComment,,SymbolComment,
Data-Type,REAL64,Data-Type,REAL64
SampleTime[ms],100,SampleTime[ms],50
Offset,0,Offset,0
Unit,(None),Unit,Nm (Torque)
"""
COLUMNS = 'columns = { speed = "ActVelo", torque = "ActTorque" }\n'
CHANNELS = [(*((100 * n, 12) if n <= 20 else ("", "")), 50 * n, 10 if n <= 20 else 70) for n in range(41)]
# 10 Nm holds for 1.05 s and 70 Nm for 0.95 s, at 1200 rpm of the input.
TWO_PACES = [2, 40, ((1.05 * 10**3 + 0.95 * 70**3) / 2) ** (1 / 3)]


@pytest.mark.parametrize("piece_bytes", [90, 1 << 22])
@pytest.mark.parametrize(
    ("header", "files"),
    [
        (SCOPE, 'time_column = 1\ntime_unit = "ms"'),
        (SCOPE, ""),
        ("Time [ms],ActVelo,Time [ms],ActTorque", ""),
        ("Time,ActVelo,Time.1,ActTorque", 'time_unit = "ms"'),
        ("X1 (ms),ActVelo,X2 (ms),ActTorque", ""),
        ("ActVelo_time_ms,ActVelo,ActTorque_time_ms,ActTorque", ""),
        ("time_ms,ActVelo,t_ActTorque [ms],ActTorque", ""),
    ],
    ids=range(7),
)
def test_each_channel_goes_by_its_own_time(analyzed, monkeypatch, header, files, piece_bytes):
    monkeypatch.setattr("monitor.recordings.stream.PIECE_BYTES", piece_bytes)
    text = (table(header, CHANNELS) + "EOF\n").replace(",", "\t")
    report = analyzed(text, f"[files]\n{files}\n{SIZE_25}{COLUMNS}")
    assert figures(report["j1"]) == pytest.approx(TWO_PACES)
    assert (report["j1"]["peak_torque_nm"], report["rejected"]) == (70, {})


def test_init_reads_a_scope_export(analyzed):
    text = table(SCOPE.replace("ActVelo", "ActVelocity"), CHANNELS)
    assert figures(analyzed(text, speed_unit="rpm")["j1"]) == pytest.approx(TWO_PACES)


def test_a_scope_export_may_have_one_time_for_all(read):
    reading = read(
        table("Name,ActVelo,ActTorque\nSampleTime[ms],2,2\nPort,851,851", [(0, 1, 2), (2, 3, 4)]), COLUMNS
    )
    assert (reading["t"], reading["torque"]) == ([0, 0.002], [2, 4])


def test_a_channel_that_has_ended_is_not_held(read):
    rows = [(n, 5, *((n, 7) if n < 2 else ())) for n in range(5)]
    assert read(table("t,speed,t,torque", rows), files='time_unit = "s"')["torque"] == [7, 7, 7, None, None]


def test_faults_in_a_channel_are_named(read):
    text = "t,speed,t,torque\n" + "".join(f"{n / 2},1,{n / 4},{n}\n" for n in range(12))
    reading = read(text.replace(",0.5,2", ",0.5,x").replace(",1.0,4", ",,4"))
    assert any("line 4, column 'torque': 'x'" in detail for detail in reading.details)
    assert (reading.skipped["bad_value"], reading.skipped["bad_time"]) == (1, 1)
    with pytest.raises(InputError, match="line 14: the time of column 'speed' goes backwards"):
        read(text + "0,1,9,1\n")


def test_numbered_temperatures_are_no_times(read):
    text = table("time,T1,speed,T2,torque", [(n / 2, 30 + n, 1, 40 + n, n) for n in range(4)])
    assert read(text)["t"] == [0, 0.5, 1, 1.5]
