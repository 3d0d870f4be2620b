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
    from playwright.sync_api import expect, sync_playwright

    assert CHROMIUM, "chromium is not on PATH"
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        try:
            context = browser.new_context(offline=True, viewport={"width": 1300, "height": 1100})
            context.set_default_timeout(120_000)  # On a busy machine, the first page takes half a minute.
            yield context
        finally:
            browser.close()


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")


def move(page, plot, x, y):
    """Put the mouse at a plot's coordinates (x, y)."""
    page.locator(plot).scroll_into_view_if_needed()
    box = page.locator(f"{plot} .nsewdrag").bounding_box()
    (x0, x1), (y0, y1) = page.locator(plot).evaluate("p => [p.layout.xaxis.range, p.layout.yaxis.range]")
    across, down = (x - x0) / (x1 - x0), (y1 - y) / (y1 - y0)
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"], steps=2)


def drag(page, plot, start, end):
    move(page, plot, *start)
    page.mouse.down()
    move(page, plot, *end)
    page.mouse.up()


def download(page, button="#download"):
    with page.expect_download() as event:
        page.click(button)
    return event.value.path()
