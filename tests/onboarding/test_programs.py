"""A program in a file or a payload, from `init` to `analyze` and `replay`; and a position beside a speed."""

import json

import numpy as np
import pandas as pd
import pytest

from monitor.cli.init import init
from monitor.config.load import load_config
from monitor.plant.analysis import analyze_recording
from monitor.recordings import read_recording
from monitor.recordings.frames import frames
from tests.plant.test_programs import expected, listed
from tests.support.process import strainwatch
from tests.support.telemetry import T0
from tests.telemetry.rig import Rig, configure, robots

NUMBERS = [7, None, None, None, 12, None, 12, None, None, None, None]
SHARES = expected(("7", 4, 100), ("12", 6, 100))


def table(column, cells=NUMBERS):
    joints = {
        f"{axis}_{name}": value for axis in ("j1", "j2") for name, value in (("speed", 10), ("torque", 100))
    }
    return pd.DataFrame({"t": T0 + np.arange(11), **joints, column: cells})


def shares(path, config):
    report = analyze_recording(path, config).report()
    assert report["rejected"] == {}
    return [listed(row) for row in report["axes"]]


def drafted(path, **options):
    init(path, path.with_name("out.toml"), gear=["CSF-40-120"], speed_unit="rpm", **options)
    return load_config(path.with_name("out.toml"))


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet", "jsonl"])
def test_a_column_of_a_usual_name_serves_the_whole_robot(tmp_path, kind):
    path, rows = tmp_path / f"log.{kind}", table("Program No")
    if kind == "jsonl":
        rows.to_json(path, orient="records", lines=True)
    else:
        getattr(rows, "to_excel" if kind == "xlsx" else f"to_{kind}")(path, index=False)
    assert shares(path, configure(tmp_path, robots("r1"))) == [SHARES] * 2


def test_an_axis_names_its_own_column(tmp_path):
    table("job").to_csv(path := tmp_path / "log.csv", index=False)
    own = 'columns = { speed = "j1_speed", torque = "j1_torque", program = "job" }'
    assert shares(path, configure(tmp_path, robots("r1", axes=["j1"], more=own))) == [SHARES]


@pytest.mark.parametrize(
    ("column", "options"), [("program", {}), ("PrgNo", {}), ("Job", {"column": ["program=Job"]})]
)
def test_init_finds_the_column(tmp_path, column, options):
    table(column).assign(program_state=1).to_csv(path := tmp_path / "log.csv", index=False)
    assert shares(path, drafted(path, **options)) == [SHARES] * 2


def test_init_finds_it_in_a_payload_and_keeps_the_position(tmp_path):
    joint = {"trq": 100, "vel": 10, "pos": 0}
    (path := tmp_path / "message.json").write_text(json.dumps({"time": T0, "ProgramName": "a", "J1": joint}))
    config = drafted(path, topic="plc")
    assert config.settings.sources[0].signals.keys() == {"torque", "speed", "position", "program"}
    rig = Rig(tmp_path, config.path.read_text())
    rig.send("plc", *({"time": T0 + n, "ProgramName": "a", "J1": joint} for n in range(3)))
    assert (listed(rig.row()), rig.details) == (expected(("a", 2, 100)), {})


def test_init_keeps_a_measured_position_beside_a_speed(tmp_path):
    header = "t,Trq1,Trq2,Vel1,Vel2,PosCmd1,PosCmd2,Pos1,Pos2\n"
    (path := tmp_path / "log.csv").write_text(header + "0,1,1,1,1,0,0,0,0\n1,1,1,1,1,6,6,6,6\n")
    assert [axis.settings.columns["position"] for axis in drafted(path).fleet.axes] == ["Pos1", "Pos2"]


def test_replay_sends_the_names(tmp_path):
    table("program").to_csv(path := tmp_path / "log.csv", index=False)
    rig = Rig(tmp_path, robots("r1"))
    for frame in frames(
        read_recording(path, rig.config, robot=None, reject=pytest.fail), rig.config.fleet, 0
    ):
        rig.send(frame.topic, frame.payload)
    assert listed(rig.row(1)) == SHARES


def test_analyze_prints_the_shares_and_the_gain(tmp_path):
    table("program", ["[bold]weld"] * 6 + ["grind"] * 5).to_csv(path := tmp_path / "log.csv", index=False)
    config = configure(tmp_path, robots("r1")).path
    out = " ".join(strainwatch("analyze", path, "--config", config).stdout.split())
    assert "[bold]weld 6 s 60 % 60 % 60 % 0 60 %" in out and "would last 19 % longer" in out
