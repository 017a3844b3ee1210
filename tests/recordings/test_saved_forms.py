"""One small recording, as people and programs save it."""

import bz2
import datetime
import gzip
import json
import lzma

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.base.errors import InputError
from monitor.recordings import delimited, stream

CLEAN = "t,torque,speed\n0.5,1200.25,14\n1.0,-320.5,7.5\n1.5,0.125,-3\n2.0,40,0\n"
EXPECTED = {"t": [0.5, 1.0, 1.5, 2.0], "torque": [1200.25, -320.5, 0.125, 40], "speed": [14, 7.5, -3, 0]}
HEADER, *ROWS = CLEAN.splitlines()
BODY = "\n".join(ROWS) + "\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "unmarked UTF-16": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252 title": f"Prüfstand 3, 20 °C\n{CLEAN}".encode("cp1252"),
    "cp932 title": f"減速機の試験表\n{CLEAN}".encode("cp932"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 50,
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "bzip2 -1": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200,25", "1.200,25"),
    "thousands spaces": GERMAN.replace("1200,25", "1\u00a0200,25"),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "quoted decimal commas": "".join(f'"{line}"\n'.replace(";", '","') for line in GERMAN.splitlines()),
    "blanks and decimal commas": GERMAN.replace(";", " "),
    "lined up": each_line(lambda line: "".join(f"{cell:>10}" for cell in line.split(",")) + " "),
    "bars": CLEAN.replace(",", " | "),
    "Excel's hint": f"sep=;\n{GERMAN}",
    "titles": f"Export of cell 3\nRate,500\nFrom,2025-03-04 10:00,2,3\n\n{CLEAN}",
    "commented header": f"# made by savetxt\n# {CLEAN}",
    "group names": f"Clock,Joint,\n{CLEAN}",
    "units row": f"{HEADER}\n[s],[Nm],[1/min]\n{BODY}",
    "units in names": f"Time [s],Torque (N·m),SPEED (rpm) \n{BODY}",
    "names on two lines": f'"Time\n(s)","Torque\n(Nm)","Speed\n(rpm)"\n{BODY}',
    "blank rows": CLEAN.replace("\n", "\n\n") + ",,\n  \n",
    "trailing separators": each_line(lambda line: line + ",,"),
    "trailing separator on rows": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "trailing separator on header": f"{HEADER},\n{BODY}",
    "a last column with no name": f"{HEADER},\n" + BODY.replace("\n", ",ok\n"),
    "note on one row": CLEAN.replace("speed", "speed,note").replace("7.5", '7.5,"stop,\nthen ""go"""'),
    "stray quotes": each_line(lambda line: line + (',"5 inch' if line[:3] == "0.5" else ',3"')),
    "typographic minus": CLEAN.replace("-", "−"),
    "minus last": CLEAN.replace("-320.5", "320.5-").replace("-3", "(3)"),
    "JSON Lines": "".join(
        json.dumps(dict(zip(EXPECTED, row, strict=True))) + "\n"
        for row in zip(*EXPECTED.values(), strict=True)
    ),
    "JSON array": json.dumps(
        [dict(zip(EXPECTED, row, strict=True)) for row in zip(*EXPECTED.values(), strict=True)], indent=1
    ),
    "our own block": json.dumps(EXPECTED),
    "captured with its topic": json.dumps({"topic": "telemetry/r1/j1", "payload": json.dumps(EXPECTED)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_as_the_clean_one(read, form):
    reading = read(FORMS[form])
    reading.axes["r1/j1"].pop("speed_stated", None)  # it only marks that the header gave the unit
    assert reading.axes == {"r1/j1": EXPECTED}
    assert not reading.skipped


@pytest.mark.parametrize("form", ["CR CR LF", "UTF-16", "blank rows", "note on one row", "titles"])
@pytest.mark.parametrize("piece_bytes", [3, 7, 16])
def test_it_does_not_matter_where_the_file_is_cut(read, monkeypatch, form, piece_bytes):
    monkeypatch.setattr(stream, "PIECE_BYTES", piece_bytes)
    reading = read(FORMS[form])
    assert (reading.axes, reading.skipped) == ({"r1/j1": EXPECTED}, {})


@pytest.mark.parametrize(
    ("name", "encoding"), [("Момент", "cp1251"), ("扭矩", "gbk"), ("トルク", "cp932"), ("Síła", "cp1250")]
)
def test_the_configured_names_decide_the_code_page(read, name, encoding):
    reading = read(CLEAN.replace("torque", name).encode(encoding), f'columns = {{ torque = "{name}" }}')
    assert reading.axes == {"r1/j1": EXPECTED}


def test_skipped_rows_are_counted_and_placed(read):
    good = "".join(f"{n},1,2\n" for n in range(10, 40))
    reading = read(
        f"t,torque,speed\n{good}\n40,1\n41,1,2,3\nsoon,1,2\n43,high,2\n44,,2\n45,#DIV/0!,2\nTotal,9,9\n"
    )
    assert reading.skipped == {"bad_row": 2, "bad_time": 1, "bad_value": 1, "summary_row": 1}
    assert (reading["t"][-3:], reading["torque"][-3:]) == ([39, 44, 45], [1, None, None])
    said = "\n".join(reading.details)
    for place in (
        "line 33: the row has 2 cells",
        "line 34: the row has 4",
        "line 35, column 't': 'soon'",
        "36, column 'torque': 'high'",
    ):
        assert place in said


def test_a_bad_temperature_is_counted_but_costs_no_sample(read):
    reading = read("t,torque,speed,temperature\n1,5,6,41\n2,5,6,ERR\n")
    assert (reading["temperature"], reading.skipped) == ([41, None], {"bad_value": 1})


def test_totals_are_no_sample_even_with_no_time_to_tell_by(read):
    reading = read("label,torque,speed\na,1,2\nb,3,4\nTotal,4,6\n", files="rate_hz = 2")
    assert (reading["t"], reading["torque"], reading.skipped) == ([0, 0.5], [1, 3], {"summary_row": 1})


def test_a_large_file_comes_in_chunks_with_true_line_numbers(read, monkeypatch):
    monkeypatch.setattr(stream, "PIECE_BYTES", 20_000)
    monkeypatch.setattr(delimited, "ROW_BY_ROW_BYTES", 500)
    rows = [f"{n},{n}.5,2" for n in range(8000)]
    rows[3000], rows[5000], rows[7000] = "", ",5,2", "7000,x,2"
    reading = read("\n".join(["t,torque,speed", *rows]))
    assert reading.chunks > 4
    assert reading["torque"] == [n + 0.5 for n in range(8000) if n not in (3000, 5000, 7000)]
    assert ["line 5002" in reading.details[0], "line 7002" in reading.details[1]] == [True, True]


def test_floats_are_read_exactly_by_both_parsers(read):
    @given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8), st.booleans())
    def check(values, dirty):
        rows = "".join(f"{n};{value!r};1\n" for n, value in enumerate([0.5, *values]))
        assert read("t;torque;speed\n" + rows + " \n" * dirty)["torque"] == [0.5, *values]

    check()


def test_an_ambiguous_comma_is_not_guessed(read):
    text = "t;torque;speed\n1;1,234;5\n2;2,500;5\n"
    with pytest.raises(InputError, match=r"line 2, column 'torque'.*'1,234'.*decimal = \",\""):
        read(text)
    assert read(text, files='decimal = ","')["torque"] == [1.234, 2.5]
    assert read(text, files='decimal = "."')["torque"] == [1234, 2500]


def test_a_point_between_semicolons_may_mark_thousands(read):
    text = "t;torque;speed\n1;980;5\n2;1.450;5\n"
    with pytest.raises(InputError, match=r"'1\.450' may mark decimals or thousands"):
        read(text)
    assert read(text, files='decimal = ","')["torque"] == [980, 1450]


def test_a_cell_lost_between_blanks_does_not_shift_the_others(read):
    reading = read("t torque speed temperature\n1 5 6 41\n2  6 41\n3 5 6 41\n")
    assert (reading["t"], reading.skipped) == ([1, 3], {"bad_row": 1})


def test_each_column_may_have_its_own_decimal_mark(read):
    reading = read("t;torque;speed\n0.5;1,234;5,5\n1.250;2,5;6,5\n")
    assert (reading["t"], reading["torque"]) == ([0.5, 1.25], [1.234, 2.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,torque,speed\n", "no rows of data"),
        ("t,torque,speed\n0,5,12,5,3,5\n1,0,13,5,3,5\n", "line 2: the row has 6 cells.*decimal commas"),
        ("t,torque,speed\n1,5 Nm,1\n2,6 Nm,1\n3,7 Nm,1\n", "column 'torque' holds '7 Nm'"),
        ("t,torque,torque,speed\n1,2,3,4\n", "columns 2 and 3 are all named"),
        ("t,torque,speed\n1,,2\n2,,2\n", "holds no sample"),
        (bytes(range(256)) * 4, "is not a text file, a workbook, a Parquet file or a ROS bag"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        (b"PK\x03\x04 not a workbook", "cannot be read as a workbook"),
        ('{"t": 1, "torque": \n', "no line is a whole JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_missing_file_and_a_folder_of_no_recordings_are_refused(read, tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder holds no recording"):
        read(tmp_path)


def test_json_lines_may_nest_and_gain_keys_late(read):
    lines = [{"t": n, "drive": {"load": [0, n]}, "speed": 2} for n in range(400)]
    lines[-1]["temperature"] = 41
    text = "\n".join(map(json.dumps, lines)) + '\n{"t": 400, "dri'
    reading = read(text, 'columns = { torque = "drive.load_1", temperature = "temperature" }')
    assert (reading["torque"], reading["temperature"][-2:]) == (list(range(400)), [None, 41])
    assert reading.skipped == {"bad_row": 1}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_cover_sheet_a_margin_and_real_dates(read, tmp_path):
    start = datetime.datetime(2025, 3, 4, 23, 59, 59, 500_000)
    rows = [
        [None, start + datetime.timedelta(seconds=n / 2), value, 3]
        for n, value in enumerate([1.5, "2,5", "x"])
    ]
    path = workbook(
        tmp_path / "a.xlsx", About=[["Made on Tuesday"]], Log=[[], [None, "Time", "torque", "speed"], *rows]
    )
    reading = read(path, "columns = { torque = 3, speed = 4 }")
    assert (reading["t"], reading["torque"]) == ([1741132799.5, 1741132800], [1.5, 2.5])
    assert "row 5, column 'torque'" in reading.details[0]


def test_of_two_like_sheets_neither_is_guessed(read, tmp_path):
    header = ["t", "torque", "speed"]
    path = workbook(tmp_path / "a.xlsx", Monday=[header, [1, 5, 6]], Tuesday=[header, [1, 7, 8]])
    with pytest.raises(InputError, match='add sheet = "Monday"'):
        read(path)
    assert read(path, files='sheet = "tuesday"')["torque"] == read(path, files="sheet = 2")["torque"] == [7]
