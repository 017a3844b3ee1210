"""One axis's backlog is counted in slices, and delays no other axis."""

from itertools import pairwise

import numpy as np
import pytest

from monitor.base.errors import InputError
from monitor.plant import backlog
from monitor.samples.programs import program_code
from monitor.store import transfer
from monitor.timeline.clock import Origin
from monitor.timeline.pieces import PIECE_SAMPLES
from monitor.web.fleet_ranking import CONDITIONS, FleetIndex, FleetRanking
from tests.support.service import ONE_AXIS
from tests.support.telemetry import NOW, T0, Bench, batch_of, counters, duty, expected, frame, frames

TWO_ROBOTS = ONE_AXIS + ONE_AXIS.replace("r1", "r2")
HOURS = duty(6000)
COLLISION = {"t": [NOW, NOW + 0.01], "torque": [100, 2000], "speed": 10}


def commit(bench, *axes_and_payloads):
    """With time for one slice. Gives how many samples wait."""
    with bench.plant.transaction(bench.now) as transaction:
        transaction.ingest(batch_of(axes_and_payloads), Origin.LIVE, limit_s=1e-9)
        return transaction.state.backlog.samples


def work_off(bench):
    while commit(bench):
        pass


def test_a_collision_behind_a_backlog_is_raised_by_the_first_commit(tmp_path):
    bench = Bench(tmp_path, TWO_ROBOTS)
    waiting = commit(bench, *((0, payload) for payload in frames(HOURS, 600)), (1, COLLISION))
    assert bench.firing()["momentary_peak"] == "critical"
    assert 0 < waiting == 6000 - bench.row()["samples"]
    work_off(bench)
    assert counters(bench.row()) == pytest.approx(expected(HOURS))
    assert sum(len(points.t[points.axes == 0]) for points in bench.points) == 600
    assert not any(bench.report()["rejected"].values())


def test_new_samples_of_the_same_axis_wait_their_turn(bench):
    commit(bench, (0, frame(HOURS[:5000])))
    for payload in frames(HOURS[5000:], 500):
        commit(bench, (0, payload))
    work_off(bench)
    assert counters(bench.row()) == pytest.approx(expected(HOURS))


def test_a_short_backlog_does_not_wait_for_the_end_of_a_long_one(tmp_path):
    bench = Bench(tmp_path, TWO_ROBOTS)
    commit(bench, (0, frame(HOURS)), (1, frame(HOURS[:2000])))
    for _ in range(3):
        commit(bench)
    assert bench.row(1)["samples"] == 2000
    assert bench.row(0)["samples"] < 4000


def test_what_waits_survives_a_restart_and_moves_with_an_export(tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    old = Bench(tmp_path / "old", stored=True)
    commit(old, (0, frame(HOURS) | {"program": program_code("weld")}))
    old.restart()
    assert commit(old)
    transfer.export_robots(tmp_path / "old" / "state", ["r1"], tmp_path / "r1.export")
    transfer.import_robots(tmp_path / "r1.export", tmp_path / "new" / "state", [], replace=False)
    work_off(new := Bench(tmp_path / "new", stored=True))
    assert counters(new.row()) == pytest.approx(expected(HOURS))
    assert [(one["name"], one["observed_s"]) for one in new.row()["programs"]] == [("weld", 5999)]


def test_a_commit_that_fails_loses_nothing_that_waited(bench):
    waiting = commit(bench, (0, frame(HOURS)))
    with pytest.raises(RuntimeError), bench.plant.transaction(bench.now) as transaction:
        transaction.ingest(batch_of([]), Origin.LIVE)
        raise RuntimeError
    assert bench.row()["samples"] == 6000 - waiting
    work_off(bench)
    assert counters(bench.row()) == pytest.approx(expected(HOURS))


def test_an_axis_whose_samples_wait_is_not_silent(bench):
    commit(bench, (0, frame(HOURS)))
    bench.wait(3600)
    assert not bench.firing()
    work_off(bench)
    bench.wait(3600)
    assert bench.firing()


def test_a_shuffled_message_is_counted_whole(bench):
    shuffled = [HOURS[at] for at in np.random.default_rng(0).permutation(6000)]
    commit(bench, (0, frame(shuffled)))
    work_off(bench)
    assert counters(bench.row()) == pytest.approx(expected(HOURS))


def test_a_backlog_in_uptime_ends_at_the_moment_it_came(bench):
    commit(bench, (0, frame(HOURS) | {"t": np.arange(6000.0)}))
    work_off(bench)
    assert (bench.row()["newest_t"], bench.row()["observed_s"]) == pytest.approx((NOW, 5999), abs=1e-3)


@pytest.mark.parametrize("sizes", [(1000, 500), (10, 1000), (700, 600)])
def test_a_backlog_in_parts_of_any_length_fills_its_gap(bench, sizes):
    bench.send(frame(HOURS[:100]), frame(HOURS[3000:3100]))
    cuts = [100, *(100 + np.cumsum(sizes)), 3000]
    for start, end in pairwise(cuts):
        bench.send(frame(HOURS[start:end]))
        bench.now += 8
    bench.send(frame(HOURS[3100:3200]))
    assert counters(bench.row()) == pytest.approx(expected(HOURS[:3200]))


@pytest.mark.parametrize("origin", [Origin.LIVE, Origin.FILE])
def test_sparse_samples_come_in_slices_of_bounded_size(bench, origin):
    t = T0 + 10 * np.arange(3 * backlog.SLICE_SEGMENTS)
    bench.send({"t": t, "torque": 200, "speed": 10}, origin=origin)
    sizes = [len(points.t) for points in bench.points]
    assert sum(sizes) == bench.row()["samples"] == len(t)
    assert max(sizes) <= backlog.SLICE_SEGMENTS + PIECE_SAMPLES


def test_an_axis_whose_samples_wait_is_not_in_order(bench):
    def condition():
        snapshot = bench.plant.snapshot(bench.now)
        return CONDITIONS[FleetRanking(FleetIndex(snapshot.axes), snapshot).conditions[0]]

    waiting = commit(bench, (0, frame(HOURS) | {"torque": 50 + np.sin(np.arange(6000))}))
    assert (bench.row()["waiting_samples"], condition()) == (waiting, "unknown")
    assert "not yet counted" in bench.row()["notes"][0]
    work_off(bench)
    assert (bench.row()["waiting_samples"], condition()) == (0, "ok")


@pytest.mark.parametrize(
    ("action", "more"),
    [("replace", {}), ("regrease", {}), ("undo", {}), ("rename", {"new_name": "r9/j1"})],
)
def test_no_entry_overtakes_the_samples_that_wait(bench, action, more):
    bench.send(frame(HOURS[:100]))
    bench.do("inspect")
    commit(bench, (0, frame(HOURS[100:])))
    with pytest.raises(InputError, match="not yet counted"):
        bench.do(action, **more)
    work_off(bench)
    assert counters(bench.row()) == pytest.approx(expected(HOURS))
    assert bench.do(action, **more)


def test_an_import_does_not_overwrite_samples_that_wait_for_their_first_slice(tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    Bench(tmp_path / "old", stored=True).run(10)
    transfer.export_robots(tmp_path / "old" / "state", ["r1"], tmp_path / "r1.export")
    bench = Bench(tmp_path / "new", stored=True)
    with bench.plant.transaction(bench.now) as transaction:
        transaction.ingest(batch_of([(0, frame(HOURS))]), Origin.LIVE, limit_s=0.0)
    with pytest.raises(InputError, match="--replace"):
        transfer.import_robots(tmp_path / "r1.export", tmp_path / "new" / "state", [], replace=False)
    work_off(bench)
    assert counters(bench.row()) == pytest.approx(expected(HOURS))
