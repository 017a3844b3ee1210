"""The pages in headless Chromium. The `page` fixture fails a test on any console error."""

import csv
import json
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from paho.mqtt import publish
from playwright.sync_api import expect
from typer.testing import CliRunner

from monitor.base.errors import InputError
from monitor.cli import analyze
from tests.support.process import wait_for
from tests.support.service import ONE_AXIS, Strainwatch
from tests.support.telemetry import frame, stream
from tests.web.rig import Site, live_bench, work

TWO_AXES = ONE_AXIS + '[robots.r1.axes.j2]\ngear = "CSF-40-120"\nprior = { grease = 0.9 }\n'


def fill_in(page, opener, button, **fields):
    page.get_by_role("button", name=opener, exact=True).first.click()
    dialog = page.get_by_role("dialog")
    for label, value in fields.items():
        dialog.get_by_label(label).fill(value)
    dialog.get_by_role("button", name=button, exact=True).click()
    return dialog


def renew(page):
    """As the page's timer would, five seconds on."""
    page.clock.fast_forward(5000)


def test_from_an_empty_service_to_a_regrease(page, tmp_path, mosquitto):
    def send(topic, payload):
        publish.single(topic, payload, qos=1, hostname="127.0.0.1", port=mosquitto.port)

    page.clock.install()
    with Strainwatch(tmp_path / "service", TWO_AXES, mosquitto) as service:
        send("telemetry/r1/j1", "{oops")
        wait_for(lambda: service.report()["rejected"])
        page.goto(service.url)
        expect(page.get_by_text(f"-p {mosquitto.port} -q 1 -t telemetry/r1/j1")).to_be_visible()
        expect(page.get_by_role("cell", name="malformed", exact=True)).to_be_visible()

        for axis in ("j1", "j2"):
            send(f"telemetry/r1/{axis}", json.dumps(frame(stream(1200, start=time.time() - 120))))
        service.wait_for_samples(2400)
        renew(page)
        expect(page.get_by_role("region", name="Next")).to_contain_text("r1/j2")
        page.locator(".fleet").get_by_role("link", name="r1/j2").click()
        grease = page.get_by_role("region", name="Grease", exact=True)
        expect(grease.locator(".figure b")).to_have_text("90 %")
        expect(grease.locator("canvas")).to_be_visible()

        fill_in(page, "Acknowledge", "Acknowledge", Who="day shift", Note="grease ordered")
        expect(page.get_by_text("Acknowledged by day shift")).to_contain_text(": grease ordered")
        assert service.report()["alerts"][0]["acknowledged_by"] == "day shift"

        fill_in(page, "Regrease", "Record", Note="12 g of SK-1A")
        expect(grease.locator(".figure b")).to_have_text("0 %")
        history = page.get_by_role("region", name="Service history")
        expect(history).to_contain_text("day shift · entry 1 12 g of SK-1A")
        assert service.axis("r1", "j2")["grease_consumed"] == 0
        assert service.report()["alerts"] == []

        fill_in(page, "Undo", "Undo")
        expect(history).to_contain_text("Undone by day shift")
        expect(grease.locator(".figure b")).to_have_text("90 %")
        assert page.errors == []
        assert all(url.startswith(service.url) for url in page.requests)

        mosquitto.stop()
        wait_for(lambda: not service.ready())
        page.goto(service.url)
        expect(page.get_by_text("not connected to the broker.")).to_be_visible()
    renew(page)
    expect(page.get_by_text("This page has lost its connection to the service.")).to_be_visible()
    page.errors[:] = [error for error in page.errors if "net::ERR_" not in error]


def test_silence_an_earlier_time_and_a_refusal(own_fleet, page):
    page.goto(own_fleet.url + "/alerts?q=spent")
    fill_in(page, "Silence", "Silence", Who="me", Note="<b>spare</b> is on its way")
    expect(page.get_by_text("Silenced by me until")).to_contain_text(": <b>spare</b> is on its way")
    fill_in(page, "End silence", "End silence")
    expect(page.get_by_text("Silenced by me until")).to_be_hidden()

    page.get_by_role("link", name="r10/spent").click()
    dialog = fill_in(page, "Replacement", "Record", Who="me", When="2099-01-01T00:00")
    expect(dialog.get_by_role("alert")).to_contain_text("that is in the future")
    page.errors[:] = [error for error in page.errors if "status of 400" not in error]
    dialog.get_by_label("When").fill("2025-12-21T08:30")
    dialog.get_by_role("button", name="Record").click()
    expect(page.get_by_role("region", name="Service history")).to_contain_text("21 Dec 2025, 08:30")
    (entry,) = own_fleet.get("/api/axis", robot="r10", axis="spent").json()["services"]
    assert entry["at"] == datetime(2025, 12, 21, 8, 30, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()


def test_search_filters_and_a_tablets_width(page, fleet):
    page.set_viewport_size({"width": 768, "height": 1024})
    page.goto(fleet.url)
    names = page.locator(".fleet a.name")
    page.get_by_role("searchbox").fill("r2")
    expect(names).to_have_text(["r2/quiet", "r2/never", "r2/idle"])
    page.get_by_role("link", name="Silent").click()
    expect(names).to_have_text(["r2/quiet", "r2/never"])
    page.get_by_role("combobox", name="Gear").select_option("CSF-25-100")
    expect(names).to_have_text(["r2/never"])
    for path in ("/", "/plan", "/alerts", "/system", "/docs", "/axis?robot=r1&axis=hit"):
        page.goto(fleet.url + path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 768, path
    page.goto(fleet.url + "/plan")
    page.emulate_media(media="print")
    expect(page.get_by_role("columnheader", name="Done").first).to_be_visible()
    expect(page.get_by_role("button")).to_have_count(0)


def test_odd_names_stay_text(page, tmp_path):
    robot, axis, cell = "=a, \"b\" 'c' 5%41?&x=", "..", "<img src=x><script>alert(1)</script> ü"
    settings = f"[robots.{json.dumps(robot)}]\ncell = {json.dumps(cell)}\n"
    bench = live_bench(tmp_path, settings + 'axes.".." = { gear = "CSF-40-120", max_gap_s = 700 }')
    work(bench, 0)
    with Site(bench.plant) as site:
        page.goto(site.url + "/?view=cells")
        for name in (cell, robot):
            page.locator(".fleet").get_by_role("link", name=name, exact=True).click()
        page.locator(".joints").get_by_role("link", name=axis, exact=True).click()
        expect(page.get_by_role("heading", level=1)).to_contain_text(f"{robot}/{axis}")
        fill_in(page, "Regrease", "Record", Who=cell, Note=cell)
        expect(page.locator(".entries p")).to_have_text(cell)
        page.get_by_role("link", name="Plan").click()
        with page.expect_download() as download:
            page.get_by_role("link", name="Export CSV").first.click()
        with download.value.path().open(encoding="utf-8-sig", newline="") as file:
            row = next(csv.DictReader(file))
        assert (row["cell"], row["robot"], row["axis"]) == (cell, "'" + robot, axis)
        assert page.locator("img").count() == 0
        page.goto("about:blank")


@pytest.fixture
def analyzed(tmp_path):
    """Ten minutes from t = 0, with one impact early on. j2 is configured, but not in the file."""
    t = np.arange(0, 600, 0.1)
    torque = np.where((t > 10) & (t < 10.25), 700, 200)
    lines = [f"{at:.1f},r1,j1,{load},10" for at, load in zip(t, torque, strict=True)]
    (tmp_path / "<b>.csv").write_text("t,robot,axis,torque,speed\n" + "\n".join(lines))
    (tmp_path / "c.toml").write_text(TWO_AXES)
    given = [str(tmp_path / "<b>.csv"), "--config", str(tmp_path / "c.toml"), "--json", "--html"]
    return lambda name: CliRunner().invoke(
        analyze.app, [*given, str(tmp_path / name)], catch_exceptions=False
    )


def test_a_recording_becomes_one_file_with_the_same_views(page, tmp_path, analyzed):
    assert json.loads(analyzed("report.html").stdout)["axes"][0]["impact_count"] == 1
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.get_by_text("Recording: <b>.csv")).to_be_visible()
    expect(page.get_by_role("region", name="Next")).to_contain_text("An impact of 700 Nm")
    page.get_by_role("searchbox").fill("j1")
    expect(page.locator(".fleet tbody tr:visible")).to_have_count(1)
    page.locator(".fleet").get_by_role("link", name="r1/j1").click()
    expect(page.locator(".fleet")).to_be_hidden()
    expect(page.get_by_role("group", name="Torque during the impact").locator("canvas")).to_be_visible()
    expect(page.get_by_role("region", name="Gear life")).to_contain_text("h of use")
    assert "1970" not in page.locator("main").inner_text()
    page.get_by_role("link", name="Plan").click()
    expect(page.get_by_text("A date is given after one day of data").locator("visible=true")).to_have_count(1)
    assert page.locator("[data-action]").count() == 0
    assert [url for url in page.requests if not url.startswith("data:")] == [
        (tmp_path / "report.html").as_uri()
    ]


@pytest.mark.parametrize(("name", "words"), [("<b>.csv", "is an input"), ("no/a.html", "folder that exists")])
def test_a_bad_place_for_the_file_is_refused(analyzed, name, words):
    with pytest.raises(InputError, match=words):
        analyzed(name)
