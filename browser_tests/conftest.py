"""A console, and Chromium at a laptop's size and a phone's."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.served import serving

SIZES = {
    "laptop": {"viewport": {"width": 1280, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True},
}
expect.set_options(timeout=90_000)


@pytest.fixture(scope="session")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=next(found, None))


@pytest.fixture
def console(tmp_path):
    with serving(tmp_path, "--emulate", "--pace", 4) as served:
        yield served


@pytest.fixture(params=SIZES)
def size(request):
    return request.param


@pytest.fixture
def visit(browser, console, size):
    """Opens a page that is logged in. No script may fail, and nothing be fetched from elsewhere."""
    contexts, faults = [], []

    def open_page(script=None, **options):
        contexts.append(browser.new_context(**SIZES[size], base_url=console.url, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith((console.url, "data:")) or faults.append(r))
        page.add_init_script(script or "delete Navigator.prototype.bluetooth")
        page.goto(f"/?token={console.token}")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def seen(size):
    """Checks that the page fits its width. VEPSCOPE_SCREENSHOTS names a folder for pictures."""

    def check(page, name):
        if folder := os.environ.get("VEPSCOPE_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{size}.png"), full_page=True)
        width = SIZES[size]["viewport"]["width"]
        assert page.evaluate("document.documentElement.scrollWidth") <= width, name

    return check
