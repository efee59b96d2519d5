import pytest
from playwright.sync_api import sync_playwright

from tests.support.chromium import HEADLESS_SHELL, HOW_TO_GET_ONE, find_chromium
from tests.support.command import GWVIZ, serving
from tests.support.dashboard import Dashboard, launch


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        path = find_chromium(playwright, preferred=HEADLESS_SHELL)
        yield launch(playwright, path or pytest.skip(HOW_TO_GET_ONE))


@pytest.fixture(scope="package")
def server():
    with serving([GWVIZ, "serve", "--port", "0", "--no-browser"]) as running:
        yield running


@pytest.fixture
def dashboard(browser, server):
    """The first screen. No test may cause an error, or a request to another host."""
    logged = len(server.log.read_text())
    dashboard = Dashboard(browser, server.url)
    yield dashboard
    log = server.log.read_text()[logged:]
    problems = list(dashboard.problems)
    dashboard.page.close()
    assert problems == []
    assert "Traceback" not in log, log
