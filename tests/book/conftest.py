import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

SITE = Path(__file__).parents[2] / "_build" / "html"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")


def missing(reason):
    """Skip on a reader's machine, but never let CI pass without having looked."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def site():
    if not (SITE / "chapters" / "index.html").exists():
        missing("The book is not built: run `make book`.")
    return SITE


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        missing("No Chromium: install it, or name its executable in the variable CHROMIUM.")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open an address, blocking all that is not under `inside`. Returns the page and its faults."""
    contexts = []

    def open_page(address, inside, **options):
        options = {"reduced_motion": "reduce", "viewport": {"width": 1400, "height": 900}} | options
        contexts.append(browser.new_context(**options))
        page, faults = contexts[-1].new_page(), []

        def guard(route):
            if route.request.url.startswith(inside):
                route.continue_()
            else:
                faults.append(f"outside request: {route.request.url}")
                route.abort()

        page.route("**/*", guard)
        page.on("pageerror", lambda error: faults.append(f"exception: {error}"))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.goto(address)
        return page, faults

    yield open_page
    for context in contexts:
        context.close()
