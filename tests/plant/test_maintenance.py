import pytest

from monitor.base.errors import InputError
from tests.support.service import ONE_AXIS
from tests.support.telemetry import NOW, T0, Bench, counters, expected, frame, stream

OTHER_GEAR = ONE_AXIS.replace("CSF-40-120", "CSG-40-120")


def test_a_regrease_restarts_the_grease_alone(bench):
    samples = stream(200)
    bench.send(frame(samples[:100]))
    bench.do("regrease", by="day shift", note="SK-1A")
    assert bench.points[-1].numbers["grease_consumed"] == [0]
    assert bench.points[-1].t > bench.points[-2].t
    bench.restart()
    bench.send(frame(samples[100:]))
    since = expected(samples[99:])["grease_consumed"]
    assert counters(bench.row()) == pytest.approx(expected(samples) | {"grease_consumed": since})
    (entry,) = bench.detail()["services"]
    assert (entry["kind"], entry["at"], entry["by"], entry["note"]) == ("regrease", NOW, "day shift", "SK-1A")


def test_a_replacement_starts_afresh_and_can_be_undone_with_nothing_lost(bench):
    old, new = stream(100, most_nm=1500), stream(100, start=T0 + 1000, seed=1)
    bench.send(frame(old))
    bench.do("replace")
    assert (bench.row()["life_consumed"], bench.row()["peak_torque_nm"], bench.firing()) == (0, None, {})
    bench.send(frame(new))
    assert counters(bench.row()) == pytest.approx(expected(new) | {"unobserved_s": 990.1})
    bench.restart()
    bench.do("undo", by="day shift")
    bench.restart()
    assert counters(bench.row()) == pytest.approx(expected(old + new))
    assert "momentary_peak" in bench.firing()
    detail = bench.detail()
    assert sum(map(sum, detail["spectrum"]["revolutions"])) == pytest.approx(detail["input_revolutions"])
    assert detail["services"][0]["undone_by"] == "day shift"


def test_an_earlier_entry_can_be_undone(bench):
    bench.run(101)
    bench.do("regrease")
    bench.run(100)
    bench.do("regrease")
    bench.run(100)
    for entry, seconds in ((1, 100), (None, 300)):
        bench.do("undo", entry=entry)
        assert bench.row()["grease_consumed"] == pytest.approx(seconds * 20 / 8.5e8)
    with pytest.raises(InputError, match="no entry that can be undone"):
        bench.do("undo")


def test_work_recorded_afterwards_counts_from_when_it_was_done(bench):
    bench.run(1001)
    bench.do("regrease", when=T0 + 600)
    assert bench.row()["grease_consumed"] == pytest.approx(400 * 20 / 8.5e8)
    bench.do("regrease", when=T0 + 100)
    assert bench.row()["grease_consumed"] == pytest.approx(400 * 20 / 8.5e8)
    assert bench.detail()["history"]["grease_consumed"][10:12] == pytest.approx([2000 / 8.5e8, 200 / 8.5e8])


def test_late_data_from_before_a_replacement_belongs_to_the_old_gear(bench):
    old, new = stream(300), stream(100, start=T0 + 1000, seed=1)
    old[150]["torque"] = 1500
    bench.send(frame(old[:100]), frame(old[200:]))
    bench.do("replace")
    bench.send(frame(new))
    bench.send(frame(old[100:200]))
    assert counters(bench.row()) == pytest.approx(expected(new) | {"unobserved_s": 970.1})
    assert bench.firing() == {}
    bench.do("undo")
    assert bench.row()["life_consumed"] == pytest.approx(expected(old + new)["life_consumed"])


@pytest.mark.parametrize(("action", "samples"), [("replace", 0), ("correct", 10)])
def test_a_changed_gear_is_refused_until_it_is_explained(bench, action, samples):
    bench.run(10)
    bench.restart(OTHER_GEAR)
    with pytest.raises(
        InputError, match=r"r1/j1 is CSG-40-120 in the configuration, .* CSF-40-120\. .*service replace r1/j1"
    ):
        bench.plant.check_gears()
    bench.do(action)
    bench.plant.check_gears()
    assert bench.row()["samples"] == samples


def test_a_robot_that_leaves_the_configuration_keeps_its_history(bench):
    bench.run(10)
    before = counters(bench.row())
    bench.restart(ONE_AXIS.replace("r1", "r2"))
    bench.run(3)
    bench.restart(ONE_AXIS.replace("r1", "r0") + ONE_AXIS)
    assert (bench.row(0)["samples"], counters(bench.row(1))) == (0, before)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"action": "oil"}, "is lubricated with grease"),
        ({"action": "regrease", "when": NOW + 86_400}, "in the future"),
        ({"action": "regrease", "target": "r1/j9"}, "no axis 'j9'"),
        ({"action": "correct"}, "on record as CSF-40-120 already"),
        ({"action": "undo", "entry": 1}, "undo entry 2"),
    ],
)
def test_a_refused_request_changes_nothing(tmp_path, request_, message):
    bench = Bench(tmp_path)
    bench.do("replace")
    bench.do("rebaseline")
    bench.run(10)
    before = bench.detail()
    with pytest.raises(InputError, match=message):
        bench.do(**request_)
    assert bench.detail() == before


def test_a_regrease_from_before_monitoring_began_replaces_the_stated_prior_by_an_estimate(tmp_path):
    bench = Bench(tmp_path, ONE_AXIS + "prior.grease = 0.9\nprior.life = 0.4")
    bench.run(1001)
    assert bench.firing() == {"grease": "warning"}
    bench.do("regrease", when=T0 - 7 * 86_400)
    row = bench.row()
    assert (row["grease_prior"], row["life_prior"]) == pytest.approx((7 * 86_400 * 20 / 8.5e8, 0.4))
    assert row["grease_measured"] == pytest.approx(1000 * 20 / 8.5e8)
    assert (row["prior_provisional"], bench.firing()) == (1, {})
    bench.do("undo")
    assert (bench.row()["grease_prior"], bench.firing()) == (0.9, {"grease": "warning"})


def test_oil_ages_from_a_change_before_monitoring_began(tmp_path):
    bench = Bench(tmp_path, ONE_AXIS + 'lubricant = "oil"\nprior.grease = 0.1')
    bench.now = T0 + 10
    bench.run(11, speed=0.0)
    bench.do("oil", when=T0 - 170 * 86_400)
    assert bench.row()["oil_consumed"] == pytest.approx(170 / 182.6, rel=0.02)
    assert bench.firing() == {"oil": "warning"}
