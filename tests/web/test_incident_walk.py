"""From a collision to green again, in Chromium, on the real service."""

import json
import time

from paho.mqtt import publish
from playwright.sync_api import expect

from tests.support.process import wait_for
from tests.support.service import ONE_AXIS, Strainwatch
from tests.web.test_browser import fill_in, renew
from tests.web.test_logins import HTTP, READ_ONLY, VIEWER, passwords  # noqa: F401
from tests.web.test_security import site_with

SETTINGS = "[rules.no_data]\nwarning = 3600\n[robots.r1]\nasset = 4711\n" + ONE_AXIS


class Robot:
    def __init__(self, service):
        self.service, self.t = service, time.time() - 900

    def send(self, topic, payload):
        publish.single(topic, json.dumps(payload), qos=1, hostname="127.0.0.1", port=self.service.broker_port)

    def work(self, seconds, torque=100.0, current=2.0):
        t = [self.t + nth for nth in range(seconds)]
        wobble = [1 + nth % 5 / 100 - 0.02 for nth in range(seconds)]
        values = {"torque": torque, "speed": 10.0, "current": current}
        self.send("telemetry/r1/j1", {"t": t} | {key: [x * w for w in wobble] for key, x in values.items()})
        self.t += seconds
        wait_for(lambda: (self.service.axis()["newest_t"] or 0) > t[-1] - 0.5, "the samples")


def test_from_a_collision_through_a_failed_inspection_to_a_new_gear(page, tmp_path, mosquitto):
    page.clock.install()
    with Strainwatch(tmp_path / "service", SETTINGS, mosquitto) as service:
        robot, written = Robot(service), service.config.read_text()
        robot.work(120)
        robot.work(1, torque=2100.0)
        robot.work(5)
        assert len(service.report()["alerts"]) == 3
        page.goto(service.url + "/alerts")
        expect(page.locator(".alert")).to_have_count(1)
        expect(page.locator(".alert")).to_contain_text("Collision on r1/j1 · asset 4711")
        fill_in(page, "Acknowledge", "Acknowledge", Who="night shift")
        expect(page.get_by_text("Acknowledged by night shift")).to_be_visible()

        page.get_by_role("link", name="Run the no-load test").click()
        page.get_by_label("Current of a healthy gear").fill("0.4")
        page.get_by_role("button", name="Start measuring").click()
        expect(page.get_by_text("0 of 30 s")).to_be_visible()
        robot.work(40, torque=1.0, current=1.0)
        renew(page)
        expect(page.get_by_role("region", name="Measurement")).to_contain_text("That is 2.50 times")
        page.get_by_role("button", name="Record as an inspection").click()
        dialog = page.get_by_role("dialog")
        expect(dialog.get_by_role("radio", name="Must be replaced")).to_be_checked()
        dialog.get_by_role("button", name="Cancel").click()

        page.get_by_role("link", name="Back to the axis").click()
        dialog = fill_in(page, "Inspect", "Record", Who="day shift", Note="teeth damaged")
        assert service.axis()["inspection_level"] == 0  # the dialog presumes no result
        dialog.get_by_role("radio", name="Must be replaced").check()
        dialog.get_by_role("button", name="Record").click()
        expect(page.locator(".incident")).to_contain_text("must be replaced (teeth damaged)")
        expect(page.get_by_role("heading", level=1)).to_contain_text("Act now")
        (job, *_) = service.json("/api/plan")["jobs"]
        assert (job["days_left"], job["job"].startswith("Replace")) == (0, True)

        fill_in(page, "Replace", "Record", **{"New gear": "CSG-40-120"})
        expect(page.get_by_text("The configuration file lacks a new gear.")).to_be_visible()
        robot.work(120)
        page.reload()
        expect(page.get_by_role("heading", level=1)).to_contain_text("In order")
        assert (service.axis()["gear"], service.report()["alerts"]) == ("CSG-40-120", [])
        assert service.config.read_text() == written

        page.get_by_role("link", name="Log", exact=True).click()
        expect(page.locator(".log b")).to_have_text(
            ["Replacement", "Inspection: must be replaced", "Collision"]
        )
        robot.send("telemetry/<b>r9/j1", {"t": robot.t, "torque": 1, "speed": 1})
        wait_for(lambda: service.json("/api/status")["unconfigured"], "the unknown robot")
        page.get_by_role("link", name="System").click()
        expect(page.get_by_role("region", name="Not configured")).to_contain_text('[robots."<b>r9".axes.j1]')
        page.goto("about:blank")


def test_the_read_only_login_is_offered_no_changes(browser, tmp_path):
    login = {"username": VIEWER[0], "password": VIEWER[1]}
    with (
        site_with(tmp_path, HTTP + READ_ONLY) as site,
        browser.new_context(http_credentials=login) as context,
    ):
        page = context.new_page()
        page.goto(site.url + "/axis?robot=r1&axis=j1")
        expect(page.get_by_role("heading", level=1)).to_contain_text("r1/j1")
        expect(page.get_by_role("button", name="Inspection", include_hidden=True)).to_be_hidden()
