import re
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from monitor.base.errors import InputError
from monitor.telemetry.router import Router
from monitor.telemetry.topics import topic_regex, without_overlap
from tests.support.telemetry import T0
from tests.telemetry.rig import Rig, configure, robots

USUAL = {"topic": '"x/{robot}/{axis}"', "time": '"t"', "signals": '{ speed = "v", torque = "m" }'}
SPARKPLUG = {"topic": '"spBv1.0/g/+/{robot}"', "time": None, "signals": '{ speed = "{axis}/v" }'}
CELLS = '[robots.r1]\ncell = "a"\n[robots.r2]\ncell = "b"\n' + robots("r1", "r2")


def table(**changes):
    return "[[sources]]\n" + "".join(
        f"{key} = {value}\n" for key, value in {**USUAL, **changes}.items() if value
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"topic": '"$share/g/x/{robot}/{axis}"'}, "sources.0.topic: a shared subscription"),
        ({"topic": '"x/#/{robot}/{axis}"'}, "sources.0.topic: + must be one whole level"),
        ({"topic": '"x/{robot}/{joint}"'}, "sources.0.topic: the placeholder {joint} cannot be used here"),
        ({"topic": '"{robot}/{robot}/{axis}"'}, "sources.0.topic: {robot} may appear only once"),
        ({"topic": '"x/{axis}"'}, "sources.0: to name the robot, set one of"),
        ({"topic": '"x/{robot}"'}, "sources.0: to name the axis, set one of"),
        ({"per_joint": "true"}, "{axis} in topic and per_joint both name the axis"),
        ({"time": None}, "to give the time, set one of: time, arrival_time = true"),
        ({"time": '"a..b"'}, "sources.0.time: the path is not valid from character 2"),
        ({"dt": "-1"}, "sources.0.dt: expected the seconds between samples"),
        ({"signals": None}, "sources.0: signals is required"),
        ({"signals": '{ sped = "v" }'}, "sources.0.signals.sped: "),
        ({"signals": '{ speed = "v[" }'}, "signals.speed: the path is not valid from character 2"),
        ({"signals": '{ position = "p" }'}, "sources.0.signals.position: give the axes a position_unit"),
        ({"value": '"v"'}, "value needs {signal} in the topic"),
        ({"onchange": "true"}, "sources.0.onchange: unknown key; did you mean 'on_change'?"),
        ({"rebirth": "false"}, "rebirth applies only"),
        ({"topic": '"x/{axis}"', "robot": '"r9"'}, "sources.0.robot: no robot 'r9'"),
        ({"topic": '"x"', "robot": '"r1"', "axis": '"j9"'}, "sources.0.axis: robot 'r1' has no axis 'j9'"),
        ({"robot_names": '{ A = "r9" }'}, "sources.0.robot_names.A: no robot 'r9'"),
        ({"axis_names": '{ A = "j9" }'}, "sources.0.axis_names.A: no robot has an axis 'j9'"),
        (
            {**SPARKPLUG, "topic": '"spBv1.0/g/DDATA/n/{robot}"'},
            "sources.0.topic: write spBv1.0/GROUP/+/NODE",
        ),
        ({**SPARKPLUG, "on_change": "true"}, "on_change does not apply to Sparkplug"),
        ({**SPARKPLUG, "per_joint": "true"}, "{axis} in signals.speed and per_joint both name the axis"),
        ({**SPARKPLUG, "time": '"t"', "dt": "0.1"}, "dt is for samples of one axis"),
        ({"reorder_s": "1"}, "reorder_s applies only"),
        ({"value_time": '"t"', "dt": "0.1"}, "value_time is for single values"),
        ({"time": '"a[id=x].t"'}, 'not valid from character 2; write a.b, a[0], a[*].b, a[id="x"].b'),
        ({**SPARKPLUG, "signals": '{ speed = "v" }'}, "to name the axis"),
    ],
)
def test_a_bad_source_is_refused_with_its_key(tmp_path, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Router(configure(tmp_path, table(**changes) + robots("r1")))


def test_an_instance_subscribes_to_its_own_robots_only(tmp_path):
    sources = [
        table(robot_names='{ KR1 = "r1", KR2 = "r2" }'),
        table(topic='"only/two/{axis}"', robot='"r2"'),
        table(topic='"telemetry/{robot}/raw/{axis}"'),
        table(**SPARKPLUG),
    ]
    router = Router(configure(tmp_path, "".join(sources) + CELLS, cells=["a"]))
    assert sorted(router.subscriptions) == ["spBv1.0/g/+/r1/#", "telemetry/r1/#", "x/KR1/+", "x/r1/+"]


def test_another_instances_robot_on_a_shared_topic_is_no_error(tmp_path):
    rig = Rig(tmp_path, table(topic='"all/{axis}"', robot_path='"id"') + CELLS, cells=["a"])
    rig.send("all/j1", *({"id": robot, "t": T0, "v": 1, "m": 2} for robot in ("r1", "r2", "r3")))
    assert (len(rig.rows), rig.rejected) == (1, {"unknown_robot": 1})


TOPICS = ["/".join(levels) for depth in (1, 2, 3, 4) for levels in product("abc", repeat=depth)]
FILTERS = st.builds(
    lambda levels, rest: "/".join(levels + rest) or "#",
    st.lists(st.sampled_from("ab+"), max_size=3),
    st.sampled_from([[], [], ["#"]]),
)


@given(st.lists(FILTERS, min_size=1, max_size=4))
def test_each_wanted_topic_matches_exactly_one_subscription(filters):
    merged = without_overlap(filters)
    for topic in TOPICS:
        wanted = [topic_matches_sub(one, topic) for one in filters]
        assert wanted == [bool(topic_regex(one).fullmatch(topic)) for one in filters]
        assert any(wanted) <= sum(topic_matches_sub(one, topic) for one in merged) <= 1


def test_filters_that_do_not_overlap_are_left_alone():
    assert without_overlap(["a/+", "a/b/c", "b/#", "a"]) == ["a/+", "a/b/c", "b/#", "a"]
