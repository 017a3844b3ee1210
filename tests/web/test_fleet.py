import csv
import io
import itertools
import math
import re
import time

import numpy as np
import pytest

from monitor.base.numbers import percent
from monitor.web.plan import spares_needed
from tests.support.service import ONE_AXIS
from tests.web.rig import DAY_S, LIFE_PER_DAY, Site, destination, live_bench, work

# The grease lasts 8.5e8 revolutions at 40 °C, and 2000 rpm makes 2.88e6 a day.
GREASE_DAYS = 8.5e8 / 2.88e6


def listed(site, **query):
    return [row["axis"] for row in site.get("/api/axes", **query).json()["axes"]]


def text_of(response):
    return " ".join(re.sub(r"<[^>]*>", " ", response.text).split())


def test_a_fault_comes_first_and_the_unknown_before_the_healthy(fleet):
    rows = fleet.get("/api/axes").json()["axes"]
    assert [(row["axis"], row["condition"]) for row in rows] == [
        ("hit", "act"),
        ("spent", "act"),
        ("month", "soon"),
        ("quiet", "silent"),
        ("never", "silent"),
        ("idle", "unknown"),
        ("worn", "ok"),
        ("calm", "ok"),
    ]
    assert rows[0]["next_due_days"] > 250
    assert rows[0]["fault"]["rule"] == "momentary_peak"


@pytest.mark.parametrize(
    ("query", "axes"),
    [
        ({"q": "SOUTH csf-25"}, ["never"]),
        ({"q": "r1/h"}, ["hit"]),
        ({"cell": "north"}, ["hit", "month", "calm"]),
        ({"robot": "r1", "show": "ok"}, ["calm"]),
        ({"gear": "CSF-25-100"}, ["never"]),
        ({"show": "silent"}, ["quiet", "never"]),
        ({"cell": "nowhere"}, []),
        ({"sort": "name", "cell": "south"}, ["idle", "quiet", "never", "worn", "spent"]),
        ({"sort": "due", "size": 3}, ["spent", "month", "worn"]),
        ({"sort": "life", "size": 1}, ["worn"]),
        ({"sort": "silence", "size": 2}, ["never", "quiet"]),
        ({"size": 3, "page": 2}, ["quiet", "never", "idle"]),
        ({"size": 3, "page": 99}, ["worn", "calm"]),
    ],
)
def test_search_filters_order_and_pages(fleet, query, axes):
    assert listed(fleet, **query) == axes
    table = fleet.get("/", **query).text.partition('class="fleet"')[2]
    assert re.findall(r"axis=(\w+)", table) == axes


def test_robots_and_cells_stand_where_their_worst_axis_does(fleet):
    def groups(view):
        return re.findall(r'<a class="name" href="(?:robot)?\?[^"]*">(\w+)<', fleet.get("/", view=view).text)

    assert groups("robots") == ["r1", "r10", "r2"]
    assert groups("cells") == ["north", "south"]


def test_what_is_not_known_is_said_and_never_shown_as_zero(fleet):
    never = text_of(fleet.get("/", q="never")).partition("Next job")[2]
    assert never.count("unknown") == 3
    assert "%" not in never
    assert "No data" in never
    assert "Silent 2 h" in text_of(fleet.get("/", q="quiet"))
    assert "idle or without load" in text_of(fleet.get("/", q="idle"))
    assert "estimate · 100 % coverage" in text_of(fleet.get("/", q="month"))


def test_the_plan_lists_what_comes_due(fleet):
    plan = fleet.get("/api/plan", days=90).json()
    assert [(job["axis"], job["job"], job["days_left"]) for job in plan["jobs"]] == [
        ("hit", "Inspect gear, and replace if damaged", 0),
        ("spent", "Regrease", 0),
        ("month", "Regrease", pytest.approx(0.06 * GREASE_DAYS - 2)),
        ("worn", "Replace gear", pytest.approx(0.25 / LIFE_PER_DAY - 2)),
    ]
    # Within a year, each of the six that work needs both grease and a gear.
    assert plan["counts"] == {"now": 2, "30": 3, "90": 4, "365": 13}
    assert {job["axis"]: job["remark"] for job in plan["undated"]} == {
        "idle": "The axis has recently been idle or without load",
        "never": "No data yet",
    }
    assert plan["faulty_count"] == 1
    assert fleet.get("/api/plan", cell="south").json()["faulty_count"] == 0


def test_silence_brings_a_job_nearer(tmp_path):
    bench = live_bench(tmp_path, "[defaults]\nmax_gap_s = 700\n" + ONE_AXIS + "prior = { life = 0.75 }")
    bench.now = time.time() - 50 * DAY_S
    work(bench, 0)
    with Site(bench.plant) as site:
        (job,) = site.get("/api/plan", days=30).json()["jobs"]
        assert listed(site, show="silent") == listed(site, show="soon") == ["j1"]
    assert job["days_left"] == pytest.approx(0.25 / LIFE_PER_DAY - 2 - 50, abs=0.01)
    assert "is silent" in job["remark"]


def test_expected_failures_follow_the_weibull_law(fleet):
    def chance(life, days):
        return 1 - 0.9 ** ((life + days * LIFE_PER_DAY) ** 1.1705) / 0.9 ** (life**1.1705)

    rows = list(csv.DictReader(io.StringIO(fleet.get("/api/spares.csv").content.decode("utf-8-sig"))))
    lives = [2 * LIFE_PER_DAY] * 5 + [0.75 + 2 * LIFE_PER_DAY]
    for days in (30, 90, 365):
        expected = sum(chance(life, days) for life in lives)
        assert float(rows[0][f"expected_failures_{days}_days"]) == pytest.approx(expected, rel=0.01)
    assert (rows[0]["gear"], rows[0]["axes"], rows[0]["reach_l10_365_days"]) == ("CSF-40-120", "7", "6")
    assert (rows[1]["without_forecast"], rows[1]["expected_failures_365_days"]) == ("1", "")


@pytest.mark.parametrize("chances", [[], [0.01], [0.06], [1.0, 1.0], [0.1, 0.5, 0.9, 0.3, 0.2, 0.05, 0.7]])
def test_spares_against_counting_every_outcome(chances):
    def covered(spares):
        outcomes = (fails for fails in itertools.product((0, 1), repeat=len(chances)) if sum(fails) <= spares)
        return sum(
            math.prod(p if fail else 1 - p for p, fail in zip(chances, fails, strict=True))
            for fails in outcomes
        )

    assert spares_needed(np.array(chances)) == next(n for n in itertools.count() if covered(n) >= 0.95)


def test_a_silent_cell_is_one_row_and_one_answer(tmp_path):
    robots = "".join(f'[robots.r{n}]\ncell = "c"\naxes.j1.gear = "CSF-40-120"\n' for n in range(7))
    bench = live_bench(tmp_path, robots)
    for axis in range(7):
        bench.run(5, axis=axis)
    for seconds in (61, 11):
        bench.wait(seconds, listening_since=0.0)
    with Site(bench.plant) as site:
        page = site.get("/alerts")
        assert "and 3 more" in text_of(page)
        (target,) = re.findall(r'data-action="acknowledge" data-target="(\w+)"', page.text)
        site.act("acknowledge", target, by="day shift")
        assert [alert["acknowledged_by"] for alert in site.get("/api/alerts").json()] == ["day shift"] * 7


def test_the_services_own_trouble_is_on_every_page(own_fleet):
    site = own_fleet
    site.destinations = [destination(depth=3, oldest_age_s=2.0)]
    assert "behind" not in site.get("/").text
    site.problem = "the broker refused the connection"
    site.destinations = [destination(depth=4000, oldest_age_s=900.0, last_error="401", thinned=12)]
    for path in ("/", "/alerts", "/plan", "/system"):
        text = text_of(site.get(path))
        assert "not connected to the broker. The broker refused the connection." in text
        assert "influxdb is behind. 4,000 messages are waiting. The oldest has waited for 15 min. 401" in text
        assert "12 health points were dropped" in text
    site.vitals.store_problem = "the disk is full"
    assert "The store cannot be written. The disk is full." in text_of(site.get("/"))


@pytest.mark.parametrize(
    ("share", "text"), [(None, "unknown"), (0, "0 %"), (1e-9, "<0.1 %"), (0.9999, "99 %"), (0.29, "29 %")]
)
def test_a_share_is_never_rounded_to_nothing_or_to_all(share, text):
    assert percent(share).replace("\xa0", " ") == text


def test_a_small_share_keeps_two_digits_on_the_axis_page():
    assert percent(0.0046, fine=True) == "0.46\xa0%"
