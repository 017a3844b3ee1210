"""Births, silence, gaps and deaths, and what they leave in the ledger."""

import pytest

from monitor.telemetry.sparkplug.wire import MESSAGES
from tests.telemetry.rig import Rig, robots
from tests.telemetry.sparkplug.edge import MODE, SOURCE, SPEED, TORQUE, Edge
from tests.telemetry.sparkplug.encoder import encode, metric, payload, stamp

BOTH = metric(TORQUE, 120), metric(SPEED, 30)


@pytest.fixture
def edge(tmp_path):
    edge = Edge(tmp_path)
    edge.birth()
    return edge


def test_a_silent_living_node_keeps_being_observed(edge):
    edge.wait(200)
    assert 190 <= edge.times()[0] <= 200
    edge.data(201, metric(TORQUE, 200))
    edge.wait(3)
    assert (edge.times(), edge.rejected) == ((201, 0), {})
    assert edge.row()["input_revolutions"] == pytest.approx(201 * 60)


@pytest.mark.parametrize(("speed", "observed_s"), [(30, 300), (0.01, 2000)])
def test_a_death_that_never_reaches_us_adds_no_endless_wear(tmp_path, speed, observed_s):
    edge = Edge(tmp_path)
    edge.birth(speed=speed)
    edge.wait(2000)
    assert observed_s - 10 <= edge.times()[0] <= observed_s


def test_hold_s_limits_the_silence_that_is_believed(tmp_path):
    edge = Edge(tmp_path, SOURCE + "hold_s = 20\n")
    edge.birth()
    edge.wait(99)
    edge.data(100, metric(MODE, "auto", "String"))
    edge.data(102, metric(TORQUE, 200))
    edge.wait(3)
    observed_s, unobserved_s = edge.times()
    assert (observed_s <= 22, observed_s + unobserved_s) == (True, 102)


def test_a_sequence_gap_is_unobserved_however_short(edge):
    edge.data(1, metric(TORQUE, 110))
    edge.seq += 2
    edge.data(2, *BOTH)
    edge.data(3, metric(TORQUE, 130))
    edge.wait(3)
    assert (edge.times(), edge.rejected) == ((2, 1), {"sequence_gap": 2})


def test_after_a_gap_nothing_holds_until_the_rebirth(edge):
    edge.data(1, metric(TORQUE, 110))
    edge.seq += 1
    edge.data(2, metric(TORQUE, 120))
    edge.wait(28)
    request = metric("Node Control/Rebirth", True, "Boolean", timestamp=stamp(4))  # after reorder_s
    assert edge.published == [
        ("spBv1.0/plant/NCMD/edge", encode({"timestamp": stamp(4), "metrics": [request]}))
    ]
    edge.birth(t=30)
    edge.data(31, metric(TORQUE, 130))
    edge.wait(3)
    assert (edge.times(), edge.rejected) == ((2, 29), {"sequence_gap": 1, "missing_value": 1})


def test_the_sequence_wraps_and_runs_through_other_devices(tmp_path):
    edge = Edge(tmp_path, SOURCE.replace("{robot}", "r1") + 'robot = "r1"\n')
    edge.seq = 254
    edge.publish("DBIRTH", 0, metric("j1/Torque", 1, alias=TORQUE), metric("j1/Speed", 1, alias=SPEED))
    edge.data(1, metric(TORQUE, 999), device="conveyor")
    edge.data(2, *BOTH)
    edge.wait(3)
    assert (edge.times(), edge.row()["peak_torque_nm"], edge.rejected, edge.published) == (
        (2, 0),
        120,
        {},
        [],
    )


def test_values_hold_until_the_last_message_before_a_death(edge):
    edge.data(60, metric(MODE, "auto", "String"))
    edge.will(at=62)
    edge.wait(38)
    edge.birth(t=100, bd_seq=1)
    edge.wait(3)
    assert (edge.times(), edge.rejected) == ((60, 40), {"device_death": 1})


def test_a_device_dies_at_its_own_time(edge):
    edge.publish("DDEATH", 20)
    edge.data(21, *BOTH)
    edge.birth(t=22)
    edge.wait(3)
    assert (edge.times(), edge.rejected) == ((20, 2), {"device_death": 1, "no_birth": 1})


def test_the_will_of_an_old_connection_is_ignored(edge):
    edge.birth(t=2, bd_seq=1)
    edge.will(at=3, bd_seq=0)
    edge.data(4, *BOTH)
    edge.wait(3)
    assert (edge.times(), edge.rejected) == ((2, 2), {})


def test_a_rebirth_leaves_no_gap_and_may_change_the_aliases(edge):
    edge.seq = 0
    edge.publish("NBIRTH", 20, metric("bdSeq", 0, "Int64"))
    edge.publish(
        "DBIRTH",
        20,
        *(metric(f"j1/{name}", 5, alias=alias) for name, alias in (("Speed", 1), ("Torque", 2), ("Temp", 3))),
    )
    edge.data(21, metric(1, 7))
    edge.wait(3)
    assert (edge.times(), edge.samples()[-1]) == ((21, 0), (21, {"torque": 5, "speed": 7, "temperature": 5}))


@pytest.mark.parametrize(("setting", "asked_at"), [("", [1, 11, 31, 71]), ("rebirth = false\n", [])])
def test_data_without_a_birth_asks_for_one_less_and_less_often(tmp_path, setting, asked_at):
    edge, asked = Edge(tmp_path, SOURCE + setting), []
    for t in range(100):
        edge.send("spBv1.0/plant/DDATA/edge/r1", payload(0, None, *BOTH))
        edge.wait(1)
        asked += [t + 1] * (len(edge.published) - len(asked))
    assert (asked, edge.rows, edge.rejected) == (asked_at, [], {"no_birth": 100})


def test_an_alias_that_the_birth_lacks_asks_for_another(edge):
    edge.data(1, metric(77, 1), metric(TORQUE, 120))
    edge.wait(3)
    assert (edge.times(), edge.rejected, len(edge.published)) == ((1, 0), {"no_birth": 1}, 1)


def test_a_node_that_the_source_names_is_asked_at_the_start(tmp_path):
    rig = Rig(tmp_path, SOURCE.replace("+/+/{robot}", "+/{robot}") + robots("r1", "r2"))
    rig.wait(60)
    assert [topic for topic, _ in rig.published] == ["spBv1.0/plant/NCMD/r1", "spBv1.0/plant/NCMD/r2"]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("lost", "times"), [(0, (101, 0)), (5, (1, 100))])
def test_after_a_disconnect_nothing_holds_until_the_sequence_shows_no_gap(edge, restart, lost, times):
    edge.data(1, metric(TORQUE, 110))
    (edge.restart if restart else edge.router.connection_lost)()
    edge.wait(99)
    assert (edge.times(), len(edge.published)) == ((1, 0), 1)
    edge.seq += lost
    edge.data(101, *BOTH)
    edge.wait(3)
    assert edge.times() == times


def test_messages_that_come_twice_are_no_gap(edge):
    for t, seq in ((1, 2), (1, 2), (2, 3), (1, 2), (2, 3), (3, 4)):
        edge.seq = seq
        edge.data(t, metric(TORQUE, 100 + t))
    edge.wait(3)
    assert (edge.times(), edge.row()["samples"], edge.rejected) == ((3, 0), 4, {"duplicate": 3})


def test_a_backlog_of_ours_is_not_taken_for_silence(edge):
    edge.router.tick(edge.now + 100, None)  # any sample would fail on this sink
    edge.data(1, *BOTH)
    edge.wait(3)
    assert edge.times() == (1, 0)


@pytest.mark.parametrize("step_s", [86_400, -3600, 2.3e9], ids=["forward", "back", "2099"])
def test_a_leap_of_the_nodes_clock_adds_no_wear(edge, step_s):
    edge.data(1, metric(TORQUE, 101))
    for t in range(2, 8):
        edge.data(t + step_s if t == 2 or step_s < 1e9 else t, metric(TORQUE, 100 + t), at=t)
    edge.wait(3)
    assert 5 <= edge.times()[0] <= 7


def test_metrics_on_another_clock_than_their_node_are_held_on_their_own(tmp_path):
    edge = Edge(tmp_path)
    edge.publish(
        "DBIRTH", 0, *(metric(name, 30, timestamp=stamp(-7200)) for name in ("j1/Torque", "j1/Speed"))
    )
    edge.wait(60)
    edge.data(61, metric("j1/Torque", 5, timestamp=stamp(61 - 7200)))
    edge.wait(3)
    assert (edge.times(), edge.rejected) == ((61, 0), {})


def test_a_first_birth_stamped_in_microseconds_does_not_become_the_nodes_time(tmp_path):
    edge = Edge(tmp_path)
    signals = metric("j1/Torque", 5, alias=TORQUE), metric("j1/Speed", 1, alias=SPEED)
    edge.publish("DBIRTH", 1.7e12, *signals, at=0)
    edge.wait(20)
    edge.data(21, *BOTH)
    edge.data(22, *BOTH)
    edge.wait(3)
    assert ([t for t, _ in edge.samples()], edge.rejected) == ([21, 22], {"absurd_time": 1})


def test_aliases_that_a_later_birth_gave_to_other_metrics_do_not_return_at_a_restart(edge):
    def send(kind, seq, *metrics):
        encoded = [MESSAGES["Metric"](datatype=10, **one).SerializeToString() for one in metrics]
        message = MESSAGES["Payload"](timestamp=stamp(seq), seq=seq, metrics=encoded)
        edge.send(f"spBv1.0/plant/{kind}/edge/r1", message.SerializeToString(), at=seq)

    send("DBIRTH", 2, {"name": b"Pressure", "alias": TORQUE}, {"name": b"Flow", "alias": SPEED})
    edge.restart()
    for seq in (3, 4):
        send("DDATA", seq, {"alias": TORQUE, "double_value": 500}, {"alias": SPEED, "double_value": seq})
    edge.wait(3)
    assert edge.row()["peak_torque_nm"] == 100
