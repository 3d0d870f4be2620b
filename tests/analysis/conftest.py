import pytest

from dmsopt.analysis.report.page import write_report
from tests.analysis.browser import offline_browser, settle
from tests.analysis.histories import write_journal


@pytest.fixture(scope="module")
def tab():
    """One page for all tests, since a new one takes seconds longer to load a report."""
    with offline_browser() as context:
        page, errors, requests = context.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        yield page, errors, requests


@pytest.fixture
def show(tab, tmp_path):
    """Opens the report of a history, or of the journal in tmp_path. An error or a request fails the test."""
    page, errors, requests = tab
    errors.clear()
    requests.clear()

    def show(history=None, width=1300):
        if history is not None:
            write_journal(tmp_path / "journal.jsonl", history)
        page.set_viewport_size({"width": width, "height": 1100})
        page.goto(write_report(tmp_path).as_uri())
        settle(page)
        return page

    yield show
    page.evaluate("0")  # Playwright delivers pending events only during a call.
    assert not errors
    assert requests and all(url.startswith(("blob:", "data:", tmp_path.as_uri())) for url in requests)
