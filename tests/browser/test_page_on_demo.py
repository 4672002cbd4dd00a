"""Tests what a visitor of the demo sees."""

import re

import pytest
from harness.client import read_request
from harness.programs import eventually
from harness.site import Site
from page import FORBID_STORAGE, Page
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
        for _ in range(16):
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
    assert re.fullmatch(r"Grid voltage L1\s+\d+\.\d V\s+holding 35121\s+u16 × 0\.1\s+<?\d+ s", row)

    before = page.text("#about")
    eventually(lambda: page.text("#about") != before, "an update")
    page.press("x")
    assert "No value matches" in page.text("main"), "the update took the focus or the search away"


def test_a_value_is_found_by_its_second_word_and_shows_its_type_and_width(demo: Site, page: Page) -> None:
    page.open(demo, "device", "house")
    for address in "35138", "0x8942":
        page.element("[type=search]").send_keys(Keys.CONTROL, "a", Keys.NULL, address)
        assert page.texts("td.register") == ["holding 35137–35138"]
        assert page.texts("td.type") == ["s32, 2 words"]


@pytest.mark.parametrize("storage", ["allowed", "forbidden"])
def test_search_ticks_and_position_are_kept(demo: Site, page: Page, storage: str) -> None:
    def place() -> tuple[object, ...]:
        search, box = page.element("[type=search]"), page.element(".check input")
        return search.get_property("value"), box.is_selected(), page.evaluate("scrollY"), len(page.texts("tbody tr"))

    if storage == "forbidden":
        page.before_loading(FORBID_STORAGE)
    page.open(demo, "device", "server-room")
    page.element(".check input").click()
    page.element("[type=search]").send_keys("discrete")
    page.evaluate("scrollTo(0, 1500)")
    before = place()
    assert before[:3] == ("discrete", True, 1500)
    page.follow("[href='#/clients']", "Clients")
    assert page.evaluate("scrollY") == 0
    page.browser.back()
    page.await_text("h1", "server-room")
    assert place() == before
    page.reload()
    assert (place() == before) == (storage == "allowed")


@pytest.mark.parametrize("width, text_px", [(320, 16), (390, 24), (1280, 32)])
def test_in_each_view_nothing_overlaps_or_is_too_small_to_tap(demo: Site, page: Page, width: int, text_px: int) -> None:
    demo.client().exception(1, read_request(1, 1))
    page.emulate(width, "dark", text_px)
    for view in "", "device/house", "slave/roof/247", "virtual/plant", "clients", "traffic", "failures", "events":
        page.open(demo, *view.split("/"))
        assert page.layout_faults() == [], view
    assert page.evaluate("parseFloat(getComputedStyle(document.body).fontSize)") > 0.9 * text_px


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


def test_a_virtual_unit_shows_what_it_serves(demo: Site, page: Page) -> None:
    page.open(demo)
    page.follow("a[href='#/virtual/plant']", "plant")
    assert "Unit 100 · 19 values at 0–44" in page.text("main")
    page.element("[type=search]").send_keys("barn state")
    assert [row.split() for row in page.texts("tbody tr")] == [["State", "barn", "20", "u16", "online", "0x0001"]]
