import csv
import json

import pytest
from typer.testing import CliRunner

from monitor.base.resources import data_dir
from monitor.cli.main import build_app
from tests.support.process import strainwatch


def catalog(*arguments):
    return CliRunner().invoke(build_app("catalog"), ["catalog", *arguments], catch_exceptions=False).stdout


def test_json_has_every_cell_of_the_table_with_null_for_unknown():
    with (data_dir("catalogs") / "ratings.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, gear in zip(rows, json.loads(catalog("list", "--json")), strict=True):
        for column, text in row.items():
            assert gear[column] == (float(text) if text.replace(".", "").isdigit() else text or None)


def test_show_gives_ratings_basis_and_advice():
    shown = " ".join(catalog("show", "csf", "40", "160").split())
    assert "Rated torque 294 Nm" in shown
    assert "Average torque limit unknown, so its check is unavailable" in shown
    assert "Basis secondary" in shown
    assert "confirm them against your data sheet" in shown
    assert "estimated life" in shown


def test_show_gives_the_note_and_no_advice_for_a_printed_row():
    shown = catalog("show", "BHS-14-50-U-I")
    assert "7000 h is assumed" in shown
    assert "confirm" not in shown


def test_list_can_be_narrowed():
    lines = catalog("list", "--maker", "harmonicdrive", "--series", "csf", "--size", "50").splitlines()
    assert [line.split()[0] for line in lines[1:6]] == [f"CSF-50-{r}" for r in (50, 80, 100, 120, 160)]
    assert " ".join(lines[1].split()[3:]) == "245 unknown 715 1430 3500 7000 secondary rated for oil only"
    assert "confirm the ratings" in lines[-1]


def test_a_users_figures_are_marked_and_their_text_stays_text(tmp_path):
    (tmp_path / "g.toml").write_text('[gears.CSF-17-100]\nrated_life_h = 5000\nnote = "[/bold] :smile:"')
    (tmp_path / "c.toml").write_text('catalogs = ["g.toml"]')
    shown = catalog("show", "CSF-17-100", "--config", str(tmp_path / "c.toml"))
    assert "5000 h (from your file)" in shown
    assert "[/bold] :smile:" in shown


def test_lubricants():
    assert "change after 100 h, then every 1000 h" in catalog("lubricants")
    hottest = {
        each["name"]: each["max_temperature_c"] for each in json.loads(catalog("lubricants", "--json"))
    }
    assert hottest == {"SK-1A": 80, "SK-2": 80, "4B No.2": 110, "unspecified grease": None, "oil": 80}


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [(["show", "CSF-17-110"], "CSF-17-100"), (["list", "--series", "SHD", "--size", "15"], "14, 17, 20")],
)
def test_what_is_not_there_exits_2_with_what_is(arguments, hint):
    done = strainwatch("catalog", *arguments, status=2)
    assert (done.stdout, hint in done.stderr) == ("", True)
