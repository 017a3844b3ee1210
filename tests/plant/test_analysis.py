import json

import pytest
from typer.testing import CliRunner

from monitor.cli.analyze import app
from tests.support.service import ONE_AXIS


@pytest.mark.parametrize("start", [0, 1_700_000_000, 4_000_000_000])
def test_a_file_may_start_at_any_time_and_only_its_robot_is_listed(tmp_path, start):
    config, file = tmp_path / "strainwatch.toml", tmp_path / "run.csv"
    config.write_text(ONE_AXIS + '[robots.r2.axes.j1]\ngear = "CSF-40-120"\n')
    times = [9_000_000_000, *range(start, start + 20)]
    file.write_text("t,torque,speed\n" + "".join(f"{t},100,10\n" for t in times))
    result = CliRunner().invoke(app, [str(file), "--config", str(config), "--robot", "r2", "--json"])
    (row,) = json.loads(result.stdout)["axes"]
    assert (row["robot"], row["samples"], row["observed_s"]) == ("r2", 20, 19)
