import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.outside import program
from tests.support.processes import TIMEOUT_S

_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium", "chromium")
    expect.set_options(timeout=1000 * TIMEOUT_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)


@pytest.fixture
def page(browser):
    """At a laptop's size. Whatever the test does, no script fails and nothing else is asked for."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 700}), []
    page.set_default_timeout(1000 * TIMEOUT_S)
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
    yield page
    page.close()
    assert not faults
