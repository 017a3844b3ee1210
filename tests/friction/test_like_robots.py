import pytest

from tests.friction.plant_days import AXLE, DEFAULTS, FIRST_T, Days, payload
from tests.web.rig import Site

OF_A_TYPE = DEFAULTS + "[types.arm.axes.j1]\n" + "".join(f'[robots.r{n}]\ntype = "arm"\n' for n in range(5))


def fleet(folder, *changes, settings=OF_A_TYPE, axes=range(5)):
    days = Days(folder, settings)
    for axis, change in zip(axes, changes, strict=False):
        days.send(payload(AXLE.but(**change).take(240, FIRST_T)), axis=axis)
    return days


@pytest.mark.parametrize(
    ("change", "aspect", "figure", "value", "note"),
    [
        ({"load_nm": 45}, "wear", "wear_ratio", 1.5**3, "wears 3.4 times as fast as"),
        ({"temperature_c": 52}, "temperature", "hotter_k", 12, "runs 12 K hotter than"),
        ({"friction": 1.4}, "friction", "friction_ratio", 1.4, "has 1.4 times the friction of"),
    ],
)
def test_the_one_that_differs_is_pointed_out(tmp_path, change, aspect, figure, value, note):
    days = fleet(tmp_path, {}, change, {}, {})
    rows = days.report()["axes"]
    assert [row["like_robots"] and row["like_robots"]["stands_out"] for row in rows] == [
        [],
        [aspect],
        [],
        [],
        None,
    ]
    assert rows[1]["like_robots"][figure] == pytest.approx(value, rel=0.02)
    assert f"This axis {note} the same axis on 3 like robots." in rows[1]["notes"]
    assert not any("like robots" in note for note in rows[0]["notes"])
    with Site(days.plant) as site:
        assert site.get("/").text.count(f"Higher than on like robots: {aspect}") == 1
        assert "Stands out" in site.get("/axis", robot="r1", axis="j1").text
        assert "Stands out" not in site.get("/axis", robot="r0", axis="j1").text


def test_robots_with_very_different_jobs_are_no_measure_of_each_other(tmp_path):
    rows = fleet(tmp_path, *({"load_nm": nm} for nm in (15, 20, 27, 36, 48))).report()["axes"]
    assert rows[4]["like_robots"]["wear_ratio"] == pytest.approx((48**2 / 20 / 27) ** 1.5, rel=0.02)
    assert not any(row["like_robots"]["stands_out"] for row in rows)


def test_friction_that_has_risen_since_the_baseline_counts_unless_it_has_on_all(tmp_path):
    days = Days(tmp_path, OF_A_TYPE).work(1, axes=range(3)).work(1.35, 1.35, axes=[0])
    assert days.row(0)["like_robots"]["stands_out"] == ["friction"]
    assert days.work(1.35, 1.35, axes=[1, 2]).row(0)["like_robots"]["stands_out"] == []


def test_a_model_makes_robots_alike_whatever_their_type(tmp_path):
    settings = DEFAULTS + 'speed_unit = "rpm"\n[types.a]\nmodel = "UR5e"\n[types.b]\nmodel = "UR10e"\n'
    settings += '[robots.r0]\ntype = "a"\n[robots.r1]\nmodel = "UR5e"\n[robots.r2]\ntype = "b"\n'
    days = fleet(tmp_path, {}, {"temperature_c": 55}, {}, settings=settings, axes=(0, 6, 12))
    assert days.row(6)["like_robots"]["stands_out"] == ["temperature"]
    assert (days.row(6)["like_robots"]["robots"], days.row(12)["like_robots"]) == (1, None)
