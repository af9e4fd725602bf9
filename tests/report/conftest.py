"""A real browser, for the tests of the pages."""

import pytest

from tests.browser import chromium


@pytest.fixture(scope="module")
def tab():
    with chromium() as launched:
        page, faults = launched.new_page(offline=True, has_touch=True), []
        page.on("request", lambda one: one.is_navigation_request() or faults.append(one.url))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        yield page, faults


@pytest.fixture
def opened(tab, tmp_path):
    """Open the report in the test's folder. The page must ask for nothing and report no error."""
    page, faults = tab

    def open_report(result, size, name="report.html"):
        if result:
            result.save(tmp_path)
        page.set_viewport_size(size)
        page.goto((tmp_path / name).as_uri())
        return page

    yield open_report
    assert not [faults.pop() for _ in list(faults)]
