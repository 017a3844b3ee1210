import pytest

from monitor.base.errors import InputError
from monitor.plant.left_behind import left_behind
from tests.support.service import ONE_AXIS
from tests.support.telemetry import T0, Bench, counters, expected, frame, stream

WELD = ONE_AXIS.replace("r1", "weld1")
OLD, NEW, NEWER = (stream(300, start=T0 + 100 * nth, seed=nth) for nth in range(3))
OLD[50]["torque"], NEW[50]["torque"] = 2000, 700


def announced(bench):
    notices, bench.notices = bench.notices, []
    return [(n.event, n.alert.robot) for n in notices if n.announce and n.alert.rule == "ratcheting"]


@pytest.fixture
def hit(bench):
    bench.send(frame(OLD))
    bench.do("regrease")
    bench.notices.clear()
    return bench


def test_a_rename_before_the_edit_loses_nothing_that_comes_in_between(hit):
    entry = hit.do("rename", "r1", new_name="weld1", by="day shift")
    assert "Now change the name" in entry["correction"]["remarks"][0]
    hit.send(frame(NEW))
    assert (announced(hit), left_behind(hit.plant.config, hit.plant.db)) == ([], [])
    hit.restart(WELD)
    hit.send(frame(NEWER))
    assert announced(hit) == [("resolved", "r1"), ("fired", "weld1")]
    assert hit.row()["life_consumed"] == pytest.approx(expected(OLD + NEW + NEWER)["life_consumed"])
    assert [entry["kind"] for entry in hit.detail()["services"]] == ["rename", "regrease"]
    hit.restart(ONE_AXIS)
    assert hit.row()["samples"] == 0


def test_a_rename_after_the_edit_fires_the_open_alerts_again_and_can_be_undone(hit):
    before = counters(hit.row())
    hit.restart(WELD)
    hit.plant.withdraw_alerts()
    hit.do("rename", "r1/j1", new_name="weld1/j1")
    assert (counters(hit.row()), announced(hit)) == (before, [("fired", "weld1")])
    assert left_behind(hit.plant.config, hit.plant.db) == []
    hit.do("undo", "weld1/j1")
    assert (hit.row()["samples"], hit.firing(), announced(hit)) == (0, {}, [("resolved", "weld1")])
    hit.restart(ONE_AXIS)
    hit.wait(0)
    assert (counters(hit.row()), announced(hit)) == (before, [("fired", "r1")])


def test_two_records_are_joined_and_parted_again(hit):
    before = hit.detail()
    hit.restart(WELD)
    hit.send(frame(NEW))
    hit.do("inspect", "weld1/j1")
    hit.do("rename", "r1", new_name="weld1")
    hit.restart()
    hit.send(frame(NEWER))
    joined, grease = hit.detail(), expected([OLD[-1], *NEW, *NEWER])["grease_consumed"]
    assert counters(joined) == pytest.approx(expected(OLD + NEW + NEWER) | {"grease_consumed": grease})
    assert announced(hit) == [("resolved", "r1"), ("fired", "weld1")]
    assert sum(map(sum, joined["spectrum"]["revolutions"])) == pytest.approx(joined["input_revolutions"])
    assert joined["history"]["life_consumed"] == sorted(joined["history"]["life_consumed"])
    assert [entry["kind"] for entry in joined["services"]] == ["rename", "inspect", "regrease"]

    hit.do("rescale", "weld1/j1", speed=2)
    assert hit.row()["input_revolutions"] == pytest.approx(2 * joined["input_revolutions"])
    with pytest.raises(InputError, match="undo entry 4"):
        hit.do("undo", "weld1/j1", entry=3)
    hit.do("undo", "weld1/j1")
    hit.do("undo", "weld1/j1")
    assert counters(hit.row()) == pytest.approx(expected(NEW + NEWER))
    assert ([entry["kind"] for entry in hit.detail()["services"]], hit.firing()) == (["inspect"], {})
    hit.restart(ONE_AXIS)
    hit.wait(0)
    assert (counters(hit.row()), hit.detail()["impacts"]) == (
        pytest.approx(counters(before)),
        before["impacts"],
    )
    assert hit.firing()["ratcheting"] == "critical"


def test_a_unit_that_changed_with_the_name_is_noticed(hit):
    hit.restart(WELD + "scale.torque = 0.5")
    hit.send(frame(NEW))
    hit.do("rename", "r1", new_name="weld1")
    (offer,) = hit.detail()["rescale_offers"]
    hit.do("rescale", "weld1/j1", end=offer["end"], torque=offer["torque"])
    assert hit.row()["life_consumed"] == pytest.approx(expected(OLD + NEW)["life_consumed"] / 8)
    assert hit.detail()["rescale_offers"] == []


def test_all_axes_of_a_robot_go_and_come_back_together(tmp_path):
    two = ONE_AXIS + ONE_AXIS.replace("j1", "j2")
    bench = Bench(tmp_path, two)
    for axis in (0, 1):
        bench.run(10 + axis, axis=axis)
    assert len(bench.do("rename", "r1", new_name="weld1")["entries"]) == 2
    bench.do("undo", "weld1/j2")
    bench.restart(two + two.replace("r1", "weld1"))
    assert [axis["samples"] for axis in bench.report()["axes"]] == [10, 11, 0, 0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("r9", "weld1", "no record of r9"),
        ("r1", "weld1/j1", "both names"),
        ("r1", "a#b", "must not contain"),
        ("r1", "", "1 to 128 characters"),
        ("r1", "r1", "named r1 already"),
        ("r1", "weld1", "both cover 2025-12-20"),
    ],
)
def test_a_refused_rename_changes_nothing(hit, old, new, message):
    hit.restart(ONE_AXIS + WELD)
    hit.send(frame(OLD[100:]), axis=1)
    before = hit.report()
    with pytest.raises(InputError, match=message):
        hit.do("rename", old, new_name=new)
    assert hit.report() == before
