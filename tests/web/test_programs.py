"""Wear by program on the pages and in the API."""

import pytest

from tests.plant.test_programs import block
from tests.support.telemetry import Bench
from tests.telemetry.rig import robots
from tests.web.rig import Site

NAME = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("programs"), robots("r1", "r2"))
    bench.send(block(0, 20, 100, "idle"), block(20, 21, 200, NAME))
    bench.send(block(0, 20, 200, "idle"), block(20, 21, 50, NAME), axis=1)
    with Site(bench.plant) as site:
        yield site


def test_the_axis_page_shows_names_as_text(site):
    page = site.get("/axis", robot="r1", axis="j1").text
    assert "Wear by program" in page
    assert "&lt;script&gt;alert(1)" in page and NAME not in page
    assert "Wear by program" not in site.get("/axis", robot="r2", axis="j1").text


def test_the_robot_page_shows_the_shares_of_each_gear(site):
    page = site.get("/robot", robot="r1").text
    assert "shown for j1, which wears fastest" in page
    assert "&lt;script&gt;alert(1)" in page and NAME not in page
    assert "Wear by program" not in site.get("/robot", robot="r2").text


def test_a_robot_gains_only_until_another_gear_wears_out_first(site):
    wear = site.get("/api/programs", robot="r1").json()
    assert (wear["axis"], [one["name"] for one in wear["shares"]]) == ("j1", [NAME, "idle"])
    assert wear["shares"][0]["life_share_by_axis"] == pytest.approx({"j1": 8 / 9, "j2": 0.125 / 8.125})
    assert wear["gentler"]["axis"] == "j2"
    assert wear["gentler"]["life_gain"] == pytest.approx(9 / (8 + 0.125 * 0.9**3) - 1)
    assert site.get("/api/programs", robot="r2").json() is None
    assert site.http.get("/api/programs", params={"robot": "r3"}).status_code == 404
