"""Tests the charts that the browser records of values that are no headline."""

import re

from harness.programs import eventually
from harness.site import Site
from meter import start_meter
from page import FORBID_STORAGE, Page

# Lets a test move the page's clock on, and keeps that across a reload.
ADJUSTABLE_CLOCK = "const now = Date.now; Date.now = () => now() + Number(window.name) * 1000;"


def open_chart(site: Site, page: Page) -> None:
    page.open(site, "device", "meter")
    page.await_text("[data-id=current]", "0.0 A")
    page.element("[data-id=current] .value").click()


def points(page: Page) -> int:
    """Counts the points of the curve. Each stretch of it names its first point twice."""
    path: str = page.evaluate("document.querySelector('.watch .line').getAttribute('d')")
    return path.count(",") - path.count("M")


def test_a_clicked_value_gets_a_chart_that_grows_in_other_views_and_survives_a_reload(site: Site, page: Page) -> None:
    def set_current(amperes: int) -> None:
        line.set(1, 1, [10 * amperes])
        eventually(lambda: bool(site.json("/api/v1/devices/meter/values/current")["value"] == amperes), "a new reading")

    line = start_meter(site)
    page.before_loading(ADJUSTABLE_CLOCK)
    open_chart(site, page)
    assert re.fullmatch(r"(\d\d:\d\d:\d\d\s*){3}", page.text(".watch figcaption"))

    page.follow("[href='#/clients']", "Clients")
    set_current(50)
    page.evaluate("window.name = 600")
    page.await_refresh()
    set_current(0)
    page.browser.back()
    page.reload()
    assert points(page) >= 2 and page.texts(".watch .scale span")[1] == "25.0 A"

    page.evaluate("window.name = 2 * 3600")
    eventually(lambda: page.texts(".watch .scale span")[1] == "0.0 A", "the end of what is over an hour old")
    page.element("[data-id=current] button").click()
    page.reload()
    assert page.texts(".watch") == []


def test_a_chart_works_without_storage(site: Site, page: Page) -> None:
    start_meter(site)
    page.before_loading(FORBID_STORAGE + ADJUSTABLE_CLOCK)
    open_chart(site, page)
    page.evaluate("window.name = 5")
    eventually(lambda: points(page) >= 2, "a second point")


def test_only_the_latest_twelve_charts_are_kept(demo: Site, page: Page) -> None:
    page.open(demo, "device", "house")
    eventually(lambda: len(page.texts(".name button")) > 12, "values")
    for index in range(13):
        page.evaluate("document.querySelectorAll('.name button')[arguments[0]].click()", index)
    assert len(page.texts(".watch")) == 12
