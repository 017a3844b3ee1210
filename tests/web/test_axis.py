import html
import json
import re

import numpy as np
import pytest

from monitor.web import charts, formulas
from monitor.web.standalone import standalone_page
from tests.support.service import ONE_AXIS
from tests.support.telemetry import T0
from tests.web.rig import AXES, DAY_S, LIFE_PER_DAY, Site, live_bench, work

KINDS = """
[defaults]
max_gap_s = 700
[robots.r1.axes]
greased = { gear = "CSF-40-120", prior = { life = 0.2, grease = 0.1, impact = 0.3 } }
oiled = { gear = "CSF-40-120", lubricant = "oil" }
shelved = { gear = "CSF-40-120", lubricant = "oil" }
[robots.r1.axes.housed]
gear = "CSF-32-100-GH"
bearing = { radial_load_n = 1000, axial_load_n = 500, radial_arm_m = 0.1, axial_arm_m = 0.05 }
"""


def drawn(page):
    found = re.findall(r"""aria-label="([^"]*)" data-chart='([^']*)'""", page.text)
    return {name: json.loads(html.unescape(chart)) for name, chart in found}


def test_each_formula_gives_the_figure_beside_it(tmp_path):
    bench, results = live_bench(tmp_path, KINDS), {}
    for axis in bench.plant.config.fleet.axes:
        work(bench, axis.index, torque=320.0, speed=0.0 if axis.name == "shelved" else 20.0, temperature=55.0)
        for working in formulas.workings(axis, bench.detail(axis.index)):
            sum_ = working.numbers.translate(str.maketrans({"×": "*", "−": "-", "^": "**"}))
            assert eval(sum_) == pytest.approx(working.result, rel=1e-3), (axis.name, working)
            results[axis.name, working.title] = working.result
    assert results["housed", "Its equivalent load"] == pytest.approx(4495.6, abs=0.1)
    assert results["housed", "Output bearing life used"] == pytest.approx(48 / 71_357, rel=1e-3)
    assert results["oiled", "Oil interval used"] == pytest.approx(48 / 100)
    assert ("greased", "Chance of failure within a year") in results
    assert ("shelved", "Oil interval used") in results
    assert {("greased", "Grease used (an estimate)"), ("greased", "Gear life: days left")} < set(results)
    assert not any("Grease" in title for name, title in results if name == "oiled")
    with Site(bench.plant) as site:
        assert 'data-action="oil"' in site.get("/axis", robot="r1", axis="oiled").text
        assert "Output bearing used over time" in drawn(site.get("/axis", robot="r1", axis="housed"))


def test_every_kind_of_axis_has_a_page(fleet):
    for axis in fleet.plant.config.fleet.axes:
        page = fleet.get("/axis", robot=axis.robot, axis=axis.name).text
        assert f"<h1>{axis.label}" in page
        assert not re.search(r"\b(None|nan|inf)\b", page), axis.label
    assert len(fleet.plant.config.fleet.axes) == len(AXES)


def test_pages_hold_up_with_little_to_go_on(tmp_path):
    """At each step from no sample to a replacement, on a clock with no date, for gears that lack ratings."""
    (tmp_path / "bare.toml").write_text(
        "[gears.BARE-1]\nratio = 100\nrated_torque_nm = 50\nrated_life_h = 7000"
    )
    settings = 'catalogs = ["bare.toml"]\n' + KINDS.replace("life = 0.2, grease = 0.1", "hours = 900")
    bench = live_bench(tmp_path, settings + '[robots.r2.axes.bare]\ngear = "BARE-1"')
    axes = bench.plant.config.fleet.axes
    steps = (
        lambda axis: None,
        lambda axis: bench.send({"t": 5.0, "torque": 0.0, "speed": 0.0}, axis=axis.index),
        lambda axis: bench.run(90, torque=0.0, axis=axis.index),
        lambda axis: bench.run(3, torque=65535.0, axis=axis.index),
        lambda axis: bench.do("replace", axis.label),
    )
    with Site(bench.plant) as site:
        for step in steps:
            for axis in axes:
                step(axis)
            pages = [site.get("/axis", robot=axis.robot, axis=axis.name) for axis in axes]
            for page in (*pages, site.get("/"), site.get("/", view="cells"), site.get("/plan")):
                assert not re.search(r"\b(None|nan|inf|1970)\b", page.text), page.url
            assert (
                "1970"
                not in standalone_page(bench.plant, "a.csv").partition("<main>")[2].split("<script>")[0]
            )


def test_consumption_runs_on_into_the_forecast(fleet):
    chart = drawn(fleet.get("/axis", robot="r10", axis="worn"))["Gear life used over time"]
    assert chart["x"][-1] == T0 + 2 * DAY_S
    assert chart["series"][0]["y"][-1] == pytest.approx(75 + 200 * LIFE_PER_DAY)
    assert chart["forecast"]["seconds"] == pytest.approx((0.25 / LIFE_PER_DAY - 2) * DAY_S)


def test_an_impact_is_drawn_against_the_limits_that_matter(fleet):
    chart = drawn(fleet.get("/axis", robot="r1", axis="hit"))["Torque during the impact"]
    assert max(chart["series"][0]["y"]) == 1300
    assert [limit["label"] for limit in chart["limits"]] == ["Repeated peak", "Momentary peak", "Ratcheting"]


def test_an_impact_on_a_replaced_gear_says_so(tmp_path):
    bench = live_bench(tmp_path, ONE_AXIS)

    def collide():
        for torque in (100.0, 900.0, 100.0):
            bench.run(3, torque=torque)

    collide()
    bench.do("replace", "r1/j1")
    collide()
    with Site(bench.plant) as site:
        page = site.get("/axis", robot="r1", axis="j1").text
    summaries = re.findall("<summary><b>900.*", page)
    assert ["on an earlier gear" in summary for summary in summaries] == [False, True]


def test_a_long_history_keeps_its_peak_and_its_gaps():
    t = T0 + np.arange(5000.0)
    t[3000:] += 10_000
    torque = np.where(np.arange(5000) == 1234, 900.0, 100.0)
    history = {"t": t, "observed_s": np.arange(5000.0), "torque_nm": torque.tolist()}
    history |= dict.fromkeys(("input_speed_rpm", "temperature_c"), [None] * 5000)
    limits = dict.fromkeys(charts.TORQUE_LIMITS)
    (_, chart), *others = charts.readings({"history": history, "limits": limits})
    values = chart["series"][0]["y"]
    assert len(values) <= charts.MOST_POINTS + 1
    assert (values.count(900), values.count(None)) == (1, 1)
    assert [chart for _, chart in others] == [None, None]


def test_the_spectrum_shows_which_loads_use_the_life(tmp_path):
    bench = live_bench(tmp_path, ONE_AXIS)
    bench.run(900, torque=100.0)
    bench.run(101, torque=400.0)
    heavy = charts.spectrum(bench.detail())["heavy"]
    assert heavy["turns"] == pytest.approx(0.1)
    assert heavy["wear"] == pytest.approx(100 * 400**3 / (100 * 400**3 + 900 * 100**3))
