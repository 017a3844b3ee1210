import pytest

from monitor.base.errors import InputError
from monitor.base.text_files import read_text, read_toml
from monitor.recordings.small_table import read_table


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_toml_in_any_unicode_form(save, caplog, encoding, line_end):
    text = f'# Zelle{line_end}cell = "Schweißen"{line_end}'
    assert read_toml(save(text.encode(encoding))) == {"cell": "Schweißen"}
    assert not caplog.text


@pytest.mark.parametrize(
    ("comment", "encoding"), [("40 °C", "cp1252"), ("Ячейка", "cp1251"), ("表", "cp932")]
)
def test_a_code_page_in_comments_changes_nothing(save, caplog, comment, encoding):
    assert read_toml(save(f"# {comment}\na = 1\n".encode(encoding))) == {"a": 1}
    assert not caplog.text


def test_a_guessed_code_page_in_a_value_is_warned_of(save, caplog):
    assert read_toml(save('cell = "Größe"'.encode("cp1252"))) == {"cell": "Größe"}
    assert "read as cp1252" in caplog.text


def test_a_value_in_any_other_code_page_is_refused(save):
    with pytest.raises(InputError, match="line 2: the text is in a legacy code page"):
        read_toml(save('# 单元\ncell = "焊接"'.encode("gbk")))


def test_a_code_fence_is_passed_over(save):
    assert read_toml(save("```toml\na = 1\n```\n")) == {"a": 1}


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("gear = “CSF-17-100”", "curly quote"),
        ("gear\u00a0= 1", "no-break space"),
        ("max_gap_s = 2,5", "decimal point"),
        ('state_dir = "C:\\data"', "single quotes"),
        ("rebirth = False", "lower case"),
        ("password = hunter2", 'needs "quotes"'),
    ],
)
def test_a_toml_slip_is_named_but_not_quoted(save, line, advice):
    with pytest.raises(InputError, match=f"line 2.*{advice}") as raised:
        read_toml(save(f"a = 1\n{line}\n"))
    assert "hunter2" not in str(raised.value)


def test_what_is_no_text_is_refused(save, tmp_path):
    with pytest.raises(InputError, match="not a text file"):
        read_text(save(b"PK\x03\x04\x14\0\0\0\x08\0"))
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "absent")


def test_a_table_as_a_spreadsheet_saves_it(save):
    text = "Zyklus für Achse 2\n\nStep;Torque (Nm);Time S;\nstart;400;0,3;\nrun;;3;\nTotal;400;3,3;\n"
    table = read_table(save(text.encode("cp1252")))
    assert (table.names, table.units) == (["step", "torque", "time_s"], {"torque": "Nm"})
    rows = [(row.line, row.text("step"), row.number("torque"), row.number("time_s")) for row in table.rows]
    assert rows == [(4, "start", 400, 0.3), (5, "run", None, 3)]


def test_a_table_keeps_rows_that_hold_only_words(save):
    table = read_table(save("model,lubricant,ratio\nA-1,SK-2,\nB-2,SK-1A,50\nC-3,SK-2,80\n"), ["model"])
    assert [row.text("model") for row in table.rows] == ["A-1", "B-2", "C-3"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4\n5,6,7\n", "line 4: the row has 3 cells"),
        ("a,b\n1,2\nmuch,4\n", "line 3: a: 'much' is not a number"),
        ("a,b\n1,2\n#REF!,4\n", "'#REF!' is not a number"),
        ("a;b\n1,234;2\n", "may mark decimals or thousands; write it"),
        ("a,b,A\n1,2,3\n", "both named 'a'"),
        ("1,2\n3,4\n", "no row of column names"),
    ],
    ids=range(6),
)
def test_a_table_loses_nothing_silently(save, text, message):
    with pytest.raises(InputError, match=message):
        [row.number("a") for row in read_table(save(text)).rows]
