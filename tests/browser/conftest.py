"""Fixtures for the tests of the HTTP API and the status page."""

from typing import Iterator

import pytest
from harness.programs import eventually
from harness.site import Site
from page import Page, start_chromium
from selenium import webdriver


@pytest.fixture(scope="module")
def demo(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Site]:
    """Runs `modmux demo`, and waits until every device has a value to show."""
    site = Site(tmp_path_factory.mktemp("demo"))

    def has_values() -> bool:
        devices = site.json("/api/v1/devices")["devices"]
        return all(any(point["quality"] == "good" for point in each["headline"].values()) for each in devices)

    try:
        site.start_demo()
        eventually(has_values, "values from every device")
        yield site
    finally:
        site.close()


@pytest.fixture(scope="session")
def browser() -> Iterator[webdriver.Chrome]:
    chromium = start_chromium()
    yield chromium
    chromium.quit()


@pytest.fixture
def page(browser: webdriver.Chrome, site: Site) -> Iterator[Page]:
    """A page that fails its test if anything unexpected reaches the browser's console. It has a tab of its own, so that
    no kept place or emulation carries over from another test.

    It depends on `site` only so that it is closed before that gateway stops, which would log failed requests.
    """
    first_tab = browser.current_window_handle
    browser.switch_to.new_window("tab")
    opened = Page(browser)
    yield opened
    browser.get("about:blank")
    logged = opened.console()
    browser.close()
    browser.switch_to.window(first_tab)
    assert logged == []
