"""Tests what a visitor of the demo sees."""

import re

import pytest
from harness.programs import eventually
from harness.site import Site
from page import Page
from selenium.webdriver.common.keys import Keys


def test_the_overview_shows_every_device_and_bus_and_its_values_move(demo: Site, page: Page) -> None:
    page.open(demo)
    assert page.texts(".device h3") == [device["name"] for device in demo.json("/api/v1/devices")["devices"]]
    assert page.texts(".device .state") == ["Online"] * 5
    assert page.texts(".bus .state") == ["Up"] * 2
    first = page.text(".device .reading.good")
    assert re.search(r"\d W", first)
    eventually(lambda: page.text(".device .reading.good") != first, "a value changes")
    eventually(lambda: page.element(".bus .line").get_attribute("d"), "a load curve")


def test_a_device_is_reached_and_searched_by_keyboard(demo: Site, page: Page) -> None:
    def tab_to(selector: str) -> None:
        for _ in range(12):
            page.press(Keys.TAB)
            if page.evaluate("document.activeElement.matches(arguments[0])", selector):
                return
        pytest.fail(f"the tab key does not reach {selector}")

    page.open(demo)
    tab_to(".device a")
    page.press(Keys.ENTER)
    page.await_text("h1", "house")
    assert len(page.texts("tbody tr")) > 200
    eventually(lambda: page.texts(".tile .chart"), "a chart")
    tab_to("[type=search]")
    page.press("VOLTAGE 35121")
    [row] = page.texts("tbody tr")
    assert re.fullmatch(r"Grid voltage L1\s+\d+\.\d V\s+holding 35121\s+<?\d+ s", row)

    before = page.text("#about")
    eventually(lambda: page.text("#about") != before, "an update")
    page.press("x")
    assert "No value matches" in page.text("main"), "the update took the focus or the search away"


@pytest.mark.parametrize("view", [(), ("device", "house"), ("clients",), ("traffic",)], ids="/".join)
def test_each_view_fits_a_phone(demo: Site, page: Page, view: tuple[str, ...]) -> None:
    demo.client().read(1, 35100)
    page.emulate(360, "dark")
    page.open(demo, *view)
    edges = page.evaluate("[...document.querySelectorAll('body *')].map(e => e.getBoundingClientRect().right)")
    assert max(edges) <= page.evaluate("document.documentElement.clientWidth") + 1


def test_colours_follow_the_systems_light_or_dark_scheme(demo: Site, page: Page) -> None:
    def brightness(scheme: str) -> int:
        page.emulate(1280, scheme)
        return int(re.findall(r"\d+", page.element("body").value_of_css_property("background-color"))[1])

    page.open(demo)
    assert brightness("dark") < 64 and brightness("light") > 192


def test_an_unknown_device_shows_as_not_found_and_not_as_a_lost_connection(demo: Site, page: Page) -> None:
    page.open(demo, "device", "nope")
    assert "No device named 'nope'" in page.text("main")
    assert all("404" in message for message in page.console())
