"""Driving the report in the system's chromium, offline and without WebGL."""

import shutil
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-3d-apis",
    "--disable-gpu",
]


@contextmanager
def offline_browser():
    from playwright.sync_api import sync_playwright

    assert CHROMIUM, "chromium is not on PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        try:
            yield browser.new_context(offline=True, viewport={"width": 1300, "height": 1100})
        finally:
            browser.close()


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")
