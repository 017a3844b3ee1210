"""A shutdown of 40 robots, printing, and every page on a phone and under axe-core."""

import time
from datetime import UTC, datetime

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from monitor.samples.batch import Batch
from monitor.samples.block import Block
from monitor.timeline.clock import Origin
from monitor.web import pages
from tests.support.telemetry import T0
from tests.web.rig import DAY_S, RATED, Site, live_bench, work

PHONE = {"width": 360, "height": 740}
ARM = """
[defaults]
max_gap_s = 8000
frozen_after_s = 1e6
gear = "CSF-40-120"
grease_amount_g = 12
prior.grease = 0.75
[types.arm]
axes = { j1 = {}, j2 = {}, j3 = {}, j4 = {}, j5 = {}, j6 = {} }
schedule.battery = { title = "Change the batteries", every_days = 120 }
"""
PAGES = (
    "/",
    "/?view=robots",
    "/alerts",
    "/plan",
    "/shutdown",
    "/robot?robot=r1",
    "/compare?robot=r1&axis=hit",
    "/axis?robot=r1&axis=hit",
    "/log",
    "/summary",
    "/no-load?robot=r1&axis=hit",
    "/system",
    "/log?days=3660",
    "/docs",
    "/robot?robot=nobody",
)


def day(days):
    return datetime.fromtimestamp(time.time() + days * DAY_S, UTC).date().isoformat()


def confirm(page, button):
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Who").fill("crew")
    dialog.get_by_role("button", name=button, exact=True).click()


def test_a_shutdown_of_forty_robots(page, tmp_path, monkeypatch):
    robots = "".join(f'[robots.r{n}]\ntype = "arm"\n' for n in range(1, 41))
    bench = live_bench(tmp_path, ARM + robots + "axes.j6.prior.life = 0.995")
    batch, signals = Batch(), {name: np.float64(value) for name, value in (RATED | {"torque": 100}).items()}
    for axis in range(240):
        batch.block(axis, Block(T0 + np.arange(0.0, DAY_S + 1, 7200), signals))
    bench.plant.ingest(batch, Origin.LIVE, bench.now)
    page.add_init_script("window.print = () => (document.title = 'printed')")
    with Site(bench.plant) as site:
        page.goto(site.url + "/plan")
        jobs = page.locator("tr.job:visible")
        expect(jobs).to_have_count(100)
        page.emulate_media(media="print")
        expect(jobs).to_have_count(281)
        page.emulate_media(media="screen")
        monkeypatch.setattr(pages, "PLAN_ROWS", 120)
        page.reload()
        page.get_by_role("button", name="Print").click()
        expect(page).to_have_title("printed")
        assert jobs.count() == 281

        page.get_by_role("link", name="Plan a shutdown").click()
        page.get_by_label("This shutdown").fill(day(14))
        page.get_by_label("The next one").fill(day(125))
        page.get_by_role("button", name="Show the jobs").click()
        expect(page.get_by_role("heading", name="280 jobs on 40 robots")).to_be_visible()
        order = page.get_by_role("region", name="To order")
        expect(order.locator("tbody tr")).to_have_text(
            ["CSF-40-120Gear 1", "SK-1AGrease, for 239 axes 2,868 g"]
        )

        for kind in ("Regrease (239)", "Scheduled job (40)", "Replacement (1)"):
            page.get_by_label(kind).check()
        page.get_by_label("All jobs on r7", exact=True).uncheck()
        page.get_by_label("Regrease on r7/j1").check()
        site.act("regrease", "r1/j1")  # someone else's entry renews the page, and the ticks stay
        page.evaluate("refresh()")
        page.get_by_role("button", name="Record 273 jobs").click()
        expect(page.get_by_role("dialog")).to_contain_text("233 × Regrease")
        confirm(page, "Record")
        expect(page.get_by_text("Recorded: 273 jobs.")).to_be_visible()
        used = {f"{row['robot']}/{row['axis']}": row["grease_consumed"] for row in bench.report()["axes"]}
        assert [name for name in used if used[name]] == [f"r7/j{n}" for n in range(2, 7)]
        assert bench.row(239)["life_consumed"] == 0
        expect(order).to_contain_text("60 g")

        page.get_by_role("button", name="Undo them all").click()
        confirm(page, "Undo")
        expect(page.get_by_role("heading", name="279 jobs on 40 robots")).to_be_visible()

        page.get_by_role("link", name="r7", exact=True).click()
        schedule = page.get_by_role("region", name="Schedule")
        schedule.get_by_role("button", name="Record").click()
        confirm(page, "Record")
        expect(schedule).not_to_contain_text("counts from the first sample")
        page.goto("about:blank")


def violations(page):
    found = Axe().run(page).response["violations"]
    return [(one["id"], node["html"][:120]) for one in found for node in one["nodes"][:3]]


@pytest.mark.parametrize("is_phone", [False, True])
def test_axe_core_finds_nothing_and_nothing_leaves_the_screen(page, fleet, is_phone):
    """The phone is dark, so that both sets of colours are checked."""
    if is_phone:
        page.set_viewport_size(PHONE)
        page.emulate_media(color_scheme="dark")
    width, found = page.viewport_size["width"], {}
    for path in PAGES:
        page.goto(fleet.url + path)
        page.evaluate("document.querySelectorAll('details').forEach((one) => (one.open = true))")
        edges = page.evaluate(
            "[...document.querySelectorAll('button')].map((b) => b.getBoundingClientRect().right)"
        )
        assert max(page.evaluate("document.documentElement.scrollWidth"), *edges) <= width, path
        if path == "/docs":  # it repeats two kinds of section, and would take longer than all other pages
            page.evaluate("[...document.querySelectorAll('section')].slice(2, -2).forEach((s) => s.remove())")
        found[path] = violations(page)
    page.goto(fleet.url + "/plan")
    page.get_by_role("button", name="Record").first.click()
    found["dialog"] = violations(page)
    assert {path: some for path, some in found.items() if some} == {}
    page.errors[:] = [error for error in page.errors if "status of 404" not in error]


def test_the_axis_page_is_short_on_a_phone_and_its_charts_keep_a_scale(page, tmp_path):
    bench = live_bench(
        tmp_path, '[robots.r1.axes.j1]\ngear = "CSF-40-120"\nmax_gap_s = 700\nprior.life = 0.27'
    )
    work(bench, 0, torque=20.0)
    page.set_viewport_size(PHONE)
    with Site(bench.plant) as site:
        page.goto(site.url + "/axis?robot=r1&axis=j1")
        assert page.evaluate("document.documentElement.scrollHeight") < 2 * PHONE["height"]
        expect(page.get_by_text("prior use +").first).to_be_hidden()
        page.evaluate("void (uPlot = new Proxy(uPlot, { construct: (P, args) => (plot = new P(...args)) }))")
        life = page.get_by_role("region", name="Gear life")
        life.get_by_text("Over time").click()
        expect(life.locator("canvas")).to_be_visible()
        assert page.evaluate("[plot.scales.y.min, plot.scales.y.max]") == pytest.approx(
            [26.5, 27.5], abs=0.01
        )
        page.goto("about:blank")
