"""What a Sparkplug metric means."""

import pytest

from tests.telemetry.rig import Rig, robots
from tests.telemetry.sparkplug.edge import MODE, SOURCE, SPEED, TEMPERATURE, TORQUE, Edge
from tests.telemetry.sparkplug.encoder import metric, payload, stamp

NODE_SOURCE = SOURCE.replace("+/+/{robot}", "+/{robot}")


@pytest.mark.parametrize("restarting", [False, True])
def test_aliases_are_explained_by_the_birth_and_unchanged_values_hold(tmp_path, restarting):
    edge = Edge(tmp_path, restarting=restarting)
    edge.birth()
    edge.data(1, metric(TORQUE, 200))
    edge.data(1, metric(SPEED, 20))
    edge.data(2, metric(MODE, "manual", "String"))
    edge.data(3, metric("j1/Temp", 50, "Float"))
    edge.wait(3)
    assert edge.samples() == [
        (0, {"torque": 100, "speed": 30, "temperature": 41}),
        (1, {"torque": 200, "speed": 20, "temperature": 41}),
        (3, {"torque": 200, "speed": 20, "temperature": 50}),
    ]
    assert (edge.row()["input_revolutions"], edge.rejected) == (pytest.approx(140), {})


@pytest.mark.parametrize(
    ("kind", "sent", "meant"),
    [
        ("Int8", -87, -87),
        ("Int16", -87, -87),
        ("Int16", 65449, -87),
        ("Int16", 32767, 32767),
        ("Int32", -87, -87),
        ("Int64", -87, -87),
        ("UInt8", 169, 169),
        ("UInt16", 65449, 65449),
        ("UInt32", 4294967209, 4294967209),
        ("Float", -8.5, -8.5),
        ("String", "-8.7", -8.7),
    ],
)
def test_numbers_of_each_type(tmp_path, kind, sent, meant):
    edge = Edge(tmp_path)
    edge.publish("DBIRTH", 0, metric("j1/Torque", sent, kind), metric("j1/Speed", 1))
    edge.wait(3)
    assert edge.samples() == [(0, {"torque": meant, "speed": 1})]


def test_a_second_encoder_that_leaves_the_types_out_of_its_data(tmp_path):
    # From pysparkplug 0.6.1. NBIRTH: Int16 -87 as 65449, Int8 -14, Int64 -5. NDATA by alias: -300 and 127.
    birth = (
        "0880fce4cdb33312120a0562645365711880fce4cdb33320045800121a0a096a312f546f7271756510011880fce4cdb333"
        "200250a9ff0312180a086a312f537065656410021880fce4cdb333200150f201121f0a076a312f54656d7010031880fce4"
        "cdb333200458fbffffffffffffffff011800"
    )
    data = "08e883e5cdb333120d100118e883e5cdb33350d4fd03120b100218e883e5cdb333507f1801"
    rig = Rig(tmp_path, NODE_SOURCE + robots("r1"))
    rig.send("spBv1.0/plant/NBIRTH/r1", bytes.fromhex(birth))
    rig.send("spBv1.0/plant/NDATA/r1", bytes.fromhex(data))
    rig.wait(3)
    assert rig.samples() == [
        (0, {"torque": -87, "speed": -14, "temperature": -5}),
        (1, {"torque": -300, "speed": 127, "temperature": -5}),
    ]


@pytest.mark.parametrize(
    ("unknown", "also"),
    [
        (metric(TORQUE, None), {}),
        (metric(TORQUE, 0, properties={"Quality": {"type": "Int32", "value": 500}}), {}),
        (metric(TORQUE, True, "Boolean"), {"bad_value": 1}),
    ],
    ids=["null", "stale", "no-number"],
)
def test_a_null_is_neither_zero_nor_the_old_value(tmp_path, unknown, also):
    edge = Edge(tmp_path)
    edge.birth()
    edge.data(1, unknown)
    edge.wait(30)
    edge.data(40, metric(TORQUE, 150, properties={"Quality": {"type": "Int32", "value": 192}}))
    edge.wait(3)
    assert [(t, signals.get("torque")) for t, signals in edge.samples()] == [(0, 100), (1, None), (40, 150)]
    assert (edge.times(), edge.rejected) == ((0, 40), {"missing_value": 1, **also})


def test_a_message_may_hold_many_moments(tmp_path):
    edge = Edge(tmp_path)
    edge.birth()
    edge.data(
        3,
        *(metric(TORQUE, 10 * t, timestamp=stamp(t)) for t in (2, 1, 3)),
        metric(SPEED, 5, timestamp=stamp(2)),
    )
    edge.wait(3)
    assert [(t, s["torque"], s["speed"]) for t, s in edge.samples()[1:]] == [
        (1, 10, 30),
        (2, 20, 5),
        (3, 30, 5),
    ]


def test_historical_values_fill_the_gap_and_are_not_current(tmp_path):
    edge = Edge(tmp_path)
    edge.birth()
    edge.data(1, metric(TORQUE, 110))
    edge.will(at=10)
    edge.birth(t=21, bd_seq=1)
    past = [metric(TORQUE, 500, timestamp=stamp(t), isHistorical=True) for t in (5, 9, 13, 17)]
    edge.data(22, metric(SPEED, 10, timestamp=stamp(5), isHistorical=True), *past)
    edge.data(23, metric(TEMPERATURE, 42, "Float"))
    edge.wait(7)
    assert dict(edge.samples())[23] == {"torque": 100, "speed": 30, "temperature": 42}
    assert edge.times() == (23, 0)
    assert edge.row()["input_revolutions"] == pytest.approx((7 * 30 + 16 * 10) * 2)


def test_a_historical_value_alone_is_no_sample(tmp_path):
    edge = Edge(tmp_path)
    edge.birth()
    edge.data(
        2, metric(TORQUE, 900, timestamp=stamp(1), isHistorical=True), metric(SPEED, 9, isHistorical=True)
    )
    edge.wait(7)
    assert (edge.row()["peak_torque_nm"], edge.rejected) == (100, {"missing_value": 1, "bad_time": 1})


def test_members_of_templates_and_robots_named_in_metrics(tmp_path):
    source = SOURCE.replace("+/+/{robot}", "+/gateway").replace('"{axis}', '"Cell/{robot}/{axis}')
    rig = Rig(tmp_path, source + 'axis_names = { A2 = "j2" }\n' + robots("r1"))

    def robot(key, *members, **more):
        joint = metric("A2", {"metrics": members}, "Template")
        return metric(key, {"metrics": [joint]}, "Template", **more)

    declared = robot("Cell/r1", metric("Torque", -5, "Int16"), metric("Speed", 7), alias=9)
    rig.send("spBv1.0/plant/NBIRTH/gateway", payload(0, 0, declared))
    rig.send("spBv1.0/plant/NDATA/gateway", payload(1, 1, robot(9, metric("Torque", -6, "Int16"))))
    rig.wait(3)
    assert rig.samples(1) == [(0, {"torque": -5, "speed": 7}), (1, {"torque": -6, "speed": 7})]


def test_a_birth_that_fits_nothing_says_what_it_holds(tmp_path):
    edge = Edge(tmp_path)
    edge.publish("DBIRTH", 0, metric("Axis1.Trq", 1))
    edge.publish("DBIRTH", 0, metric("j7/Torque", 1))
    edge.publish("DBIRTH", 0, metric("j1/Torque", 1), device="r7")
    edge.send("spBv1.0/plant/DDATA/edge/r1", b'{"torque": 1}')
    edge.send("spBv1.0/plant/NCMD/edge", b"anything")
    assert edge.rejected == {"missing_field": 1, "unknown_axis": 1, "unknown_robot": 1, "malformed": 1}
    assert "Axis1.Trq" in edge.details["missing_field"]
