from playwright.sync_api import expect

from tests.support.process import free_port
from tests.web.plant_rig import instances
from tests.web.test_shutdown_browser import PHONE, violations
from tests.web.test_whole_plant import patient  # noqa: F401


def test_the_plants_pages_pass_axe_core_fit_a_phone_and_lead_to_the_owner(page, tmp_path):
    cells, absent = {"a": ["north"], "b": ["south"]}, f'c.url = "http://127.0.0.1:{free_port()}"'
    with instances(tmp_path, cells, others=absent) as (a, b):
        b.bench.collide()
        page.set_viewport_size(PHONE)
        page.goto(a.url)
        for name in ("Plant plan", "Plant fleet"):
            page.get_by_role("link", name=name).click()
            expect(page).to_have_title(f"{name} · strainwatch")
            expect(page.get_by_role("region", name="What is missing")).to_contain_text("the cell paint")
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
            assert violations(page) == []
        page.get_by_role("searchbox").fill("hit")
        expect(page.locator(".fleet a.name")).to_have_text(["r2/hit"])
        page.locator(".fleet a.name").click()
        expect(page).to_have_url(f"{b.url}/axis?robot=r2&axis=hit")
        page.goto("about:blank")
