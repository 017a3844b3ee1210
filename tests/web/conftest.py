import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.process import program
from tests.web.rig import Site, mixed_fleet


@pytest.fixture(scope="package")
def fleet(tmp_path_factory):
    """Shared: tests that change anything use `own_fleet`."""
    with Site(mixed_fleet(tmp_path_factory.mktemp("fleet")).plant) as site:
        yield site


@pytest.fixture
def own_fleet(tmp_path):
    with Site(mixed_fleet(tmp_path).plant) as site:
        yield site


@pytest.fixture(scope="module")
def browser():
    # The headless shell is Chromium without its own windows and services, which cost more than our pages.
    chromium = shutil.which("chromium-headless-shell") or program("chromium")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """A test fails if its page logs an error, unless it clears `page.errors`."""
    context = browser.new_context(viewport={"width": 1360, "height": 900}, timezone_id="Europe/Berlin")
    page = context.new_page()
    page.errors, page.requests = [], []
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("request", lambda request: page.requests.append(request.url))
    yield page
    errors = list(page.errors)
    context.close()
    assert errors == []
