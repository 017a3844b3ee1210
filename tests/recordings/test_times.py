import pytest

from monitor.base.errors import InputError

MARCH_24_14H = 1_742_824_800  # date -u -d '2025-03-24 14:00' +%s
MARCH_4_14H = MARCH_24_14H - 20 * 86_400


def timed(*times, name="time"):
    return f"{name};torque;speed\n" + "".join(f"{time};{n};1\n" for n, time in enumerate(times))


@pytest.mark.parametrize(
    "written",
    [
        "2025-03-24T14:00:00.25Z",
        '"""2025-03-24T14:00:00.250Z"""',
        "2025-03-24 15:00:00.250+01:00",
        "2025-03-24 09:00:00,25 -0500",
        "2025-03-24 14:00:00.250 UTC",
        "2025-03-24T14:00:00.250000000",
        "20250324T140000.25",
        "2025/03/24 14:00:00.250",
        "24.03.2025 14:00:00,250",
        "24.03.25 14:00:00:250",
        "24/03/2025 14:00:00.25",
        "3/24/2025 2:00:00.25 PM",
        "24-Mar-2025 14:00:00.250",
        "Mon, March 24, 2025 14:00:00.25 GMT",
        "2025年3月24日 14:00:00.25",
        "2025/3/24 下午 2:00:00.25",
        "2025-03-24 오후 2:00:00.25",
        "24-3-2025 14:00:00,25",
        "24-3-25 14:00:00,25",
        "24.3.2025 14.00.00,25",
        "24/03/2025 2:00:00.25 p. m.",
        "1742824800.25",
        "1742824800250",
        "1742824800250000",
        "1742824800250000000",
    ],
)
def test_one_moment_however_it_is_written(read, written):
    assert read(timed(written))["t"] == pytest.approx([MARCH_24_14H + 0.25], abs=1e-6, rel=0)


def test_day_and_month_are_not_guessed(read):
    text = timed("03/04/2025 14:00:00")
    with pytest.raises(InputError, match=r'add date_order = "dmy" .or "mdy"'):
        read(text)
    assert read(text, files='date_order = "mdy"')["t"] == [MARCH_4_14H]
    with pytest.raises(InputError, match="date_order"):
        read(timed("03/03/2025 23:59:59"))


def test_a_date_may_have_its_own_column(read):
    text = "Date;Time;torque;speed\n24.03.2025;14:00:00;1;1\n25.03.2025;14:00:01;1;1\n"
    assert read(text)["t"] == [MARCH_24_14H, MARCH_24_14H + 86_401]


def test_a_time_of_day_goes_on_past_midnight(read):
    assert read(timed("23:59:59.5", "00:00:00.5"))["t"] == [86_399.5, 86_400.5]


def test_local_time_runs_on_through_the_hour_that_autumn_repeats(read):
    walls = ["01:59:59", "02:00:00", "02:30:00", "02:59:59", "02:00:00", "02:30:00", "02:59:59", "03:00:00"]
    t = read(timed(*(f"2025-10-26 {wall}" for wall in walls)), files='timezone = "Europe/Berlin"')["t"]
    midnight_utc = 1_761_436_800
    assert [time - midnight_utc for time in t] == [-1, 0, 1800, 3599, 3600, 5400, 7199, 7200]


@pytest.mark.parametrize(
    ("name", "files", "expected"),
    [
        ("t", "", [2, 4]),
        ("time_ms", "", [0.002, 0.004]),
        ("Time (µs)", "", [2e-6, 4e-6]),
        ("Time", 'time_unit = "min"', [120, 240]),
        ("Time [s]", 'time_unit = "ms"', [0.002, 0.004]),
        ("unixtime_ms", "", [0.002, 0.004]),
        ("TimeMs", "", [0.002, 0.004]),
        ("Time / ms", "", [0.002, 0.004]),
        ("time in milliseconds", "", [0.002, 0.004]),
        ("uptime_us", 'time_column = "uptime_us"', [2e-6, 4e-6]),
        ("tick", 'time_column = "Tick"\ntime_unit = "ms"', [0.002, 0.004]),
        ("tick", "rate_hz = 4", [0, 0.25]),
    ],
)
def test_the_unit_of_a_counted_time(read, name, files, expected):
    assert read(timed(2, 4, name=name), files=files)["t"] == expected


def test_whole_steps_in_no_unit_are_not_guessed(read):
    with pytest.raises(InputError, match=r'goes up by 1 a row.*add time_unit = "ms"'):
        read(timed(0, 1, 2))


def test_spreadsheet_days_are_not_taken_for_seconds(read):
    text = timed("45740.5833333333", "45740.5833449074", name="t")
    with pytest.raises(InputError, match='add time_unit = "spreadsheet"'):
        read(text)
    assert read(text, files='time_unit = "spreadsheet"')["t"] == [MARCH_24_14H, MARCH_24_14H + 1]


def test_with_no_header_only_a_steadily_rising_first_column_is_the_time(read):
    columns = "columns = { torque = 2, speed = 3 }"
    assert read("7.1,5,6\n7.2,5,6\n7.3,5,6\n", columns)["t"] == [7.1, 7.2, 7.3]
    with pytest.raises(InputError, match=r"add time_column .* rate_hz"):
        read("7.1,5,6\n7.3,5,6\n7.2,5,6\n", columns)


def test_a_temperature_named_t_does_not_displace_the_time(read):
    assert read("T,Timestamp,torque,speed\n41,0.1,5,6\n42,0.2,5,6\n41,0.3,5,6\n")["t"] == [0.1, 0.2, 0.3]


def test_times_too_coarse_for_the_rows_are_refused(read):
    with pytest.raises(InputError, match="If the times are too coarse, add rate_hz"):
        read(timed(*["2025-03-24 14:00"] * 20))


def test_times_that_a_spreadsheet_has_mangled_are_refused(read):
    with pytest.raises(InputError, match=r"cannot read '17:22\.8' as a time"):
        read(timed("17:21.8", "17:22.8"))


def test_steps_too_long_to_add_wear_are_warned_of(read, caplog):
    read(timed(*range(0, 200, 10), name="t"))
    assert "10 s apart" in caplog.text


@pytest.mark.parametrize(
    ("time", "files", "message"),
    [
        ("2025-03-24 14:00:00", "", "add timezone"),
        ("14:00:00", "", "have no date"),
        ("798.46", "", "have no date"),
        ("1", "rate_hz = 1", "gives no dates"),
    ],
)
def test_history_needs_a_date_and_a_zone(read, time, files, message):
    with pytest.raises(InputError, match=message):
        read(timed(time), files=files, dated=True)


def test_history_takes_a_zone_from_the_file_or_the_settings(read):
    assert read(timed("2025-03-24T14:00Z"), dated=True)["t"] == [MARCH_24_14H]
    assert read(timed("2025-03-24 23:00"), files='timezone = "Asia/Tokyo"', dated=True)["t"] == [MARCH_24_14H]


@pytest.mark.parametrize(("start", "step", "warned"), [(0, 2, True), (0, 0.5, False), (1.7e9, 2, False)])
def test_a_small_t_that_may_count_milliseconds_is_warned_of(read, caplog, start, step, warned):
    times = [start + n * step for n in range(4)]
    assert read("t,torque,speed\n" + "".join(f"{t},1,1\n" for t in times))["t"] == times
    assert ("read as seconds" in caplog.text) == warned


def test_of_two_time_columns_that_are_as_fine_t_is_taken(read):
    assert read("timestamp,t,torque,speed\n7,0.5,1,1\n8,0.75,1,1\n")["t"] == [0.5, 0.75]


def test_a_time_unit_may_be_spelled_out(read):
    assert read(timed(0, 250, name="t (milliseconds)"))["t"] == [0, 0.25]


def test_shuffled_rows_are_sorted_across_chunks(read, monkeypatch, caplog):
    monkeypatch.setattr("monitor.recordings.stream.PIECE_BYTES", 2000)
    text = "t,torque,speed\n" + "".join(f"{n * 377 % 1000 / 8},{n * 377 % 1000},1\n" for n in range(1000))
    reading = read(text)
    assert (reading["t"], reading["torque"]) == ([n / 8 for n in range(1000)], list(range(1000)))
    assert "add no wear" not in caplog.text
    monkeypatch.setattr("monitor.recordings.sorting.MOST_HELD_ROWS", 999)
    with pytest.raises(InputError, match="sort the file by time"):
        read(text)


@pytest.mark.parametrize(
    ("start", "runs", "is_sorted"),
    [
        (0, [range(0, 40, 2), range(1, 40, 2)], True),  # sorted by a torque of two levels
        (1.7e9, [[n / 7 + k * k / 9 for k in range(20)] for n in range(5)], True),
        (0, [range(20)] * 6, False),  # a timer that starts again with every cycle
        (0, [[n * n / 40 + k for k in range(20)] for n in range(6)], False),
        (1.7e9, [range(99), [n + 0.2 for n in range(90, 200)]], False),  # a clock that was set back
    ],
)
def test_rows_of_one_run_are_told_from_a_clock_that_was_reset(read, start, runs, is_sorted):
    times = [start + t for run in runs for t in run]
    reading = read("t,torque,speed\n" + "".join(f"{t},{n},1\n" for n, t in enumerate(times)))
    assert reading["t"] == (sorted(times) if is_sorted else times)
    assert [times[int(n)] for n in reading["torque"]] == reading["t"]


def test_a_time_beyond_all_dates_is_skipped_and_its_unit_is_doubted(read):
    """At such a size, adding seconds does not change the number, so counting would never end."""
    rows = [f"{1_766_000_000 * 10**9 + nth * 10**8},100,10\n" for nth in range(20)]
    with pytest.raises(InputError, match=r"line 2: .*1\.766e\+18 s .*files\.time_unit"):
        read("time,torque,speed\n" + "".join(rows), files='time_unit = "s"')
    reading = read("time (s),torque,speed\n-1e308,100,10\n0,100,10\n0.1,100,10\n0.2,100,10\n1e308,100,10\n")
    assert (reading["t"], reading.skipped) == ([0, 0.1, 0.2], {"absurd_time": 2})
