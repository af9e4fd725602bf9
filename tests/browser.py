"""The machine's own Chromium, under Playwright."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as driver:
        # Without a graphics card, emulating one only costs time.
        yield driver.chromium.launch(executable_path=program, args=["--disable-gpu"])
