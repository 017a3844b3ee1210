import csv
import io

import pytest
from pytest import approx
from rich.console import Console

from monitor.base.errors import InputError
from monitor.base.resources import data_dir
from monitor.sizing.text import print_answer
from tests.support.process import strainwatch

EXAMPLE = "--gear CSF-40-120 --impact-torque 500 --impact-time 0.15 --impact-speed 14 --motor-speed 1800"


def test_the_makers_worked_example(size, cycle):
    answer = size(cycle, EXAMPLE)
    steps = answer["steps"]
    expected = {
        "average_torque": (319.74, 451),
        "average_speed": (1443.1, 3000),
        "max_speed": (1680, 4000),
        "motor_speed": (1680, 1800),
        "repeated_peak": (400, 617),
        "momentary_peak": (500, 1180),
        "impact_budget": (0, 1190),
        "life": (7542, 7000),
    }
    for name, figures in expected.items():
        assert (steps[name]["value"], steps[name]["limit"]) == approx(figures, rel=1e-4), name
        assert steps[name]["result"] == "pass"
    assert steps["life"]["margin"] == approx(542 / 7000, abs=1e-4)
    assert answer["gear"]["life_l50_h"] == approx(5 * 7542, rel=1e-4)
    assert (steps["bearing_life"]["result"], steps["bearing_life"]["margin"]) == ("unavailable", None)


def test_the_smallest_gears_are_those_that_a_plain_search_of_the_table_finds(size, cycle):
    smallest = {}
    with (data_dir("catalogs") / "ratings.csv").open() as file:
        for row in csv.DictReader(file):
            r = {
                key: float(text or 0) for key, text in row.items() if key.endswith(("nm", "rpm", "_h", "io"))
            }
            mean_rpm = 46.9 / 3.9 * r["ratio"]
            if (
                r["average_torque_limit_nm"] >= 319.74
                and r["repeated_peak_torque_nm"] >= 400
                and r["average_input_speed_limit_rpm"] >= mean_rpm
                and r["max_input_speed_rpm"] >= 14 * r["ratio"]
                and r["rated_life_h"] * (r["rated_torque_nm"] / 319.74) ** 3 * 2000 / mean_rpm >= 12_000
            ):
                smallest.setdefault(row["series"], int(row["size"]))

    answer = size(cycle, life=12_000)
    assert {gear["series"]: gear["size"] for gear in answer["smallest"]} == smallest
    assert [gear["size"] for gear in answer["smallest"]] == sorted(smallest.values())
    assert {gear["maker"] for gear in answer["smallest"]} == {"Harmonic Drive", "Sankai", "Begema"}
    assert answer["gear"] == answer["smallest"][0]


def test_the_choice_can_be_narrowed(size, cycle):
    found = size(cycle, "--maker begema --ratio 120")["smallest"]
    assert [gear["model"] for gear in found] == ["BCSG-40-120", "BHSG-40-120"]


def test_a_smaller_gear_with_an_unknown_rating_is_listed_apart(size, cycle):
    answer = size(cycle, "--series CSF --ratio 160", life=5000)
    assert [gear["model"] for gear in answer["smallest"]] == ["CSF-45-160"]
    assert [(g["model"], g["unchecked"]) for g in answer["unconfirmed"]] == [
        ("CSF-40-160", ["average_torque"])
    ]


def test_a_bearing_load_leaves_only_housed_units(size, cycle):
    found = size(cycle, "--maker sankai --radial-load 3000 --radial-arm 0.1")["smallest"]
    assert "VCD-50-80-2UH" in [gear["model"] for gear in found]


def test_when_nothing_passes_the_nearest_miss_is_shown(run_size, cycle):
    done = run_size(cycle, "--series SHD --ratio 160")
    assert done.exit_code == 0
    assert "SHD-40-160 (Harmonic Drive, SK-1A) fails average_torque, life" in done.stdout
    assert "No gear is known to pass" in done.stdout


@pytest.mark.parametrize(
    ("change", "factor"),
    [
        ("--speed-change -10", 1 / 0.9),
        ("--torque-change -10%", 1 / 0.9**3),
        ("--speed-change=+100 --torque-change=100", 1 / 16),
    ],
)
def test_what_if(size, cycle, change, factor):
    answer = size(cycle, "--series CSF --gear CSF-40-120", change)
    assert answer["gear"]["life_h"] == approx(7542, rel=1e-4)
    assert answer["what_if"]["gear"]["life_h"] == approx(7542 * factor, rel=1e-4)


def test_less_torque_can_let_a_smaller_gear_pass(size, cycle):
    answer = size(cycle, "--series CSF --ratio 120 --torque-change -10", life=10_000)
    assert answer["smallest"][0]["model"] == answer["what_if"]["gear"]["model"] == "CSF-45-120"
    assert answer["what_if"]["smallest"][0]["model"] == "CSF-40-120"


def test_a_cycloidal_reducer_is_sized_by_its_own_law(size, cycle, tmp_path):
    (tmp_path / "g.toml").write_text(
        "[gears.cyclo]\nratio = 81\nrated_torque_nm = 245\nrated_life_h = 6000\n"
        'rated_output_speed_rpm = 15\nlife_exponent = "10/3"'
    )
    (tmp_path / "c.toml").write_text('catalogs = ["g.toml"]')
    load = (2.1 * 400 ** (10 / 3) + 42 * 320 ** (10 / 3) + 2.8 * 200 ** (10 / 3)) / 3.9
    answer = size(cycle, "--gear cyclo --series cyclo --config", tmp_path / "c.toml", life=1000)
    assert answer["gear"]["life_h"] == approx(6000 * 15 * 245 ** (10 / 3) / load)
    assert (answer["gear"]["result"], answer["steps"]["axial_force"]["value"]) == ("unavailable", None)


def test_the_text_for_people(cycle):
    done = strainwatch("size", cycle, "--life", 7000, *EXAMPLE.split(), "--speed-change", -10)
    text = " ".join(done.stdout.split())
    assert "life pass 7542 h ≥ 7000 h +7.7 %" in text
    assert "grease_life unavailable 7632 h an estimate, at 40 °C (assumed)" in text
    assert "confirm them against your data sheet" in text
    assert "from 7542 h to 8380 h: × 1.11 in hours, × 1.00 in work cycles" in text


def test_on_a_narrow_terminal_the_remarks_follow_the_table(size, cycle):
    out = Console(file=io.StringIO(), width=80)
    print_answer(out, size(cycle, "--series CSF-GH"))
    assert "  temperature: give --temperature" in out.file.getvalue().splitlines()


def test_a_cycle_with_no_load_has_no_end_of_life(size, run_size, cycle):
    cycle.write_text("duration,torque,speed\n1,0,10")
    assert size(cycle, "--series CSF")["gear"]["life_h"] is None
    assert "is unlimited in both cases" in run_size(cycle, "--series CSF --speed-change 5").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--radial-load 100", "give --radial-arm"),
        ("--impact-count 5", "need --impact-torque"),
        ("--min-frequency 10", "needs --inertia"),
        ("--motor-torque 2", "needs --efficiency"),
        ("--peak-torque 300", "for a measured duty"),
        ("--axis r/j", "needs --config"),
        ("--gear CSF-40-121", "CSF-40-120"),
        ("--lubricant butter", "unknown lubricant"),
        ("--ratio 7", "there are: 30, 50, 80"),
    ],
)
def test_an_incomplete_question_is_refused(run_size, cycle, arguments, message):
    with pytest.raises(InputError, match=message):
        run_size(cycle, arguments)


@pytest.mark.parametrize(
    "arguments", ["--life 0", "--life nan", "--inertia x", "--efficiency 78", "--speed-change -100"]
)
def test_a_number_out_of_range_is_refused(run_size, cycle, arguments):
    done = run_size(cycle, arguments)
    assert (done.exit_code, arguments.split()[0] in done.stderr) == (2, True)
