import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.rigs.patience import PATIENCE_S

expect.set_options(timeout=1000 * PATIENCE_S)


# Not for the session: while Playwright is open, no other test in the process can run asyncio.
@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not installed; `make test` installs it"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, timeout=1000 * PATIENCE_S)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport={"width": 375, "height": 740}), []
    page.set_default_timeout(1000 * PATIENCE_S)
    page.on("pageerror", errors.append)
    yield page
    page.close()
    assert errors == []
