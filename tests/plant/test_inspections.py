import pytest

from monitor.base.errors import InputError
from tests.cli.test_commands import command  # noqa: F401
from tests.support.service import ONE_AXIS
from tests.support.telemetry import NOW, T0, Bench

WARNING, CRITICAL = {"inspection": "warning"}, {"inspection": "critical"}


@pytest.fixture
def bench(tmp_path):
    """A CSF-40-120 that has passed its momentary peak of 1180 Nm."""
    bench = Bench(tmp_path)
    bench.run(60)
    bench.run(1, torque=1300.0)
    bench.run(60)
    return bench


@pytest.mark.parametrize(
    ("results", "firing"),
    [
        ("ok", {}),
        ("watch", WARNING),
        ("replace", CRITICAL),
        ("watch ok", {}),
        ("watch replace", CRITICAL),
        ("replace ok", CRITICAL),
        ("replace watch ok", CRITICAL),
    ],
)
def test_what_stands_after_inspections_and_after_undoing_each(bench, results, firing):
    before = []
    for result in results.split():
        before.append(bench.firing())
        assert bench.do("inspect", result=result)["result"] == result
    bench.restart()
    bench.run(400)
    bench.wait(1)
    assert bench.firing() == firing
    before[0] = {"momentary_peak": "critical"}  # the warning of the impact has run out
    for expected in reversed(before):
        bench.do("undo")
        assert bench.firing() == expected


def test_only_a_later_replacement_ends_replace(bench):
    bench.do("inspect", result="replace", by="day shift", note="teeth damaged")
    (alert,) = bench.report()["alerts"]
    assert "by day shift found that the gear must be replaced (teeth damaged)" in alert["message"]
    assert "must be replaced" in bench.do("replace", when=NOW - 3600)["finding"]
    assert bench.firing() == CRITICAL
    bench.do("replace")
    assert (bench.firing(), bench.row()["inspection_level"]) == ({}, 0)
    bench.do("undo")
    assert (bench.firing(), bench.row()["inspection_level"]) == (CRITICAL, 2)


def test_an_earlier_ok_does_not_end_watch_and_the_alert_quotes_the_latest(bench):
    bench.do("inspect", result="watch", note="first")
    bench.do("inspect", when=NOW - 60)
    bench.do("inspect", result="watch", note="second")
    assert "(second)" in bench.report()["alerts"][0]["message"]
    bench.do("undo")
    assert "(first)" in bench.report()["alerts"][0]["message"]


def test_a_finding_outlasts_every_correction(bench):
    bench.do("inspect", result="replace")
    bench.announced()
    bench.do("rescale", torque=0.5)
    bench.do("exclude", start=T0, end=T0 + 120)
    bench.restart(ONE_AXIS.replace("40-120", "50-120"))
    bench.do("correct")
    assert (bench.firing(), bench.announced()) == (CRITICAL, [])
    bench.do("rename", "r1", new_name="r2")
    bench.restart(ONE_AXIS.replace("40-120", "50-120").replace("r1", "r2"))
    bench.wait(1)
    assert bench.firing() == CRITICAL


def test_a_result_is_only_for_an_inspection(bench):
    with pytest.raises(InputError, match="result: this applies only to inspect"):
        bench.do("regrease", result="watch")


def test_the_command(tmp_path, command):  # noqa: F811
    Bench(tmp_path, stored=True).run(10)
    assert "result replace" in command("service", "inspect", "r1/j1", "--result", "replace")
    assert "must be replaced" in command("service", "inspect", "r1/j1")
    assert "result replace" in command("service", "history", "r1/j1")
    assert "inspection" in command("alerts", "list")
