import json

import pytest
from typer.testing import CliRunner

from monitor.cli.main import build_app


@pytest.fixture
def cycle(tmp_path):
    """The duty of the maker's worked example."""
    path = tmp_path / "cycle.csv"
    path.write_text("duration,torque,speed\n0.3,400,7\n3,320,14\n0.4,200,7\n0.2,0,0\n")
    return path


@pytest.fixture
def run_size():
    def run_size(*arguments, life=7000):
        """Arguments that are text are split at spaces."""
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
        command = ["size", "--life", str(life), *words]
        return CliRunner().invoke(build_app("size"), command, catch_exceptions=False)

    return run_size


@pytest.fixture
def size(run_size):
    def size(*arguments, **options):
        answer = json.loads(run_size(*arguments, "--json", **options).stdout)
        answer["steps"] = {step["step"]: step for step in answer["gear"]["steps"]}
        return answer

    return size
