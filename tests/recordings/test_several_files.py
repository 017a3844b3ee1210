"""Several files, or a folder, as one recording."""

import gzip
import math

import pytest

import monitor
from monitor.base.errors import InputError
from tests.recordings.conftest import SIZE_25, figures, table
from tests.recordings.test_ros import write_bag
from tests.support.process import strainwatch, strainwatch_json

START_S = 1_750_000_000


def log(start_s, torque=50, rows=20):
    """At 1200 rpm of the input, ten rows a second."""
    return table("t,speed,torque", [(round(start_s + n / 10, 1), 12, torque) for n in range(rows)])


@pytest.fixture
def folder(tmp_path):
    def folder(files):
        for name, content in files.items():
            (path := tmp_path / "logs" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "logs"

    return folder


@pytest.mark.parametrize("start_s", [START_S, 0, 7300])
@pytest.mark.parametrize("config", [SIZE_25, None])
def test_files_follow_in_the_order_of_their_times(analyzed, folder, start_s, config):
    files = {
        "a.csv": log(start_s + 4),
        "old/b.csv.1.gz": gzip.compress(log(start_s).encode()),
        "c.TXT": log(start_s + 2),
    }
    report = analyzed(folder(files), config)
    assert (figures(report["j1"]), report["rejected"]) == (pytest.approx([5.9, 118, 50]), {})


def test_runs_that_each_start_at_zero_follow_by_name(read, analyzed, folder):
    path = folder(
        {f"run{n}.csv": log(0, torque=n, rows=11).replace(f",{n}\n", ",0\n", 1) for n in (10, 2, 1)}
    )
    assert read(path)["torque"][1::11] == [1, 2, 10]
    report = analyzed(path, SIZE_25)
    assert (figures(report["j1"])[:2], report["rejected"]) == (pytest.approx([3, 60]), {})


@pytest.mark.parametrize("start_s", [START_S, 0])
def test_a_copy_of_a_file_counts_once(analyzed, folder, start_s):
    report = analyzed(folder({"a.csv": log(start_s), "a - copy.csv": log(start_s)}), SIZE_25)
    assert (figures(report["j1"]), report["rejected"]) == (pytest.approx([1.9, 38, 50]), {"duplicate": 20})


def test_what_a_folder_holds_besides_is_passed_over_and_named(read, folder, caplog):
    others = {
        "new.csv": "t,speed,torque\n",
        "plot.png": b"\x89PNG",
        ".hidden.csv": "x",
        "README.txt": "Tuesday",
    }
    assert len(read(folder({"a.csv": log(0), **others}))["t"]) == 20
    assert "skipped plot.png" in caplog.text
    assert "new.csv: the file has no rows of data, so it is skipped" in caplog.text


def test_a_warning_about_a_file_is_given_once(read, folder, caplog):
    read(folder({f"{n}.csv": log(n * 2).replace("speed", "speed [knots]") for n in range(2)}))
    assert caplog.text.count("0.csv: 'knots'") == 1


def test_a_ros_2_bag_is_one_recording_however_it_is_given(read, folder):
    path = folder({"after.csv": log(START_S + 1, rows=2)})
    bag = write_bag(path, "db3", [("/joint_states", True, ["j1"], [0], [math.pi], [30])] * 2)
    assert read(path)["torque"] == [30, 30, 50, 50]
    for given in (bag, [bag, bag], sorted(bag.iterdir())):
        assert read(given)["torque"] == [30, 30]


def test_the_command_and_the_function_take_several_files(folder, save, tmp_path):
    path, config = folder({"a.csv": log(START_S + 2), "b.csv": log(START_S)}), save(SIZE_25, "c.toml")
    files = sorted(path.iterdir())
    by_command = strainwatch_json("analyze", *files, "--config", config, "--html", tmp_path / "out.html")
    for report in (by_command, monitor.analyze(map(str, files), config), monitor.analyze(str(path), config)):
        assert figures(report["axes"][0]) == pytest.approx([3.9, 78, 50])
    with pytest.raises(InputError, match="no recording was given"):
        monitor.analyze([], config)


def test_backfill_adds_no_file_until_all_can_be_read(folder, save):
    path = folder({"a.csv": log(START_S + 2), "b.csv": log(START_S), "undated.csv": log(0)})
    config = save(f'state_dir = "state"\n{SIZE_25}', "c.toml")
    refused = strainwatch("backfill", path, "--config", config, status=2)
    assert "undated.csv: the times" in refused.stderr
    done = strainwatch("backfill", path / "a.csv", path / "b.csv", "--config", config)
    assert "r1/j1: added 40 samples, 3.9 s" in done.stdout
