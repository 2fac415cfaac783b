"""Opens a page in a real Chromium that has no network."""

import os
import shutil
from dataclasses import dataclass, field

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_OFFLINE = ["--disable-background-networking", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]


@dataclass
class Opened:
    page: object
    """Playwright's page."""
    errors: list = field(default_factory=list)
    """Console errors, uncaught exceptions, dialogs, and requests for anything but the file itself."""

    def text(self, selector="body"):
        return self.page.inner_text(selector)

    def marks(self):
        """For each chart, how many bars, lines, points and heat maps are drawn."""
        shapes = ".barlayer .point path, .scatterlayer .js-line, .scatterlayer .point, .heatmaplayer image"
        return [chart.locator(shapes).count() for chart in self.page.locator(".chart").all()]

    def overflows(self):
        """Whether the page as a whole scrolls sideways."""
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.fixture
def open_page():
    """`open_page(path, width=1280)` gives an `Opened`, once its charts are drawn."""
    program = os.environ.get("NYSETTLE_TEST_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)
    if not program:
        pytest.skip("no Chromium is on PATH: run .ci/install-browser, or name one in NYSETTLE_TEST_BROWSER")
    from playwright.sync_api import sync_playwright

    def opener(path, width=1280):
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.set_default_timeout(120_000)
        opened, address = Opened(page), path.resolve().as_uri()
        own = (address, "data:", "blob:")
        page.on("console", lambda message: message.type == "error" and opened.errors.append(message.text))
        page.on("pageerror", lambda error: opened.errors.append(str(error)))
        page.on("dialog", lambda dialog: (opened.errors.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(own) or opened.errors.append(request.url))
        page.goto(address)
        if page.locator(".chart").count() and not opened.errors:
            page.wait_for_selector("body[data-charts=drawn]")
        return opened

    # For one test only: Playwright keeps an event loop running, which would break other tests' own.
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_OFFLINE)
        yield opener
        browser.close()
