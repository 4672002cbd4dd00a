"""Tests the overview of a site with many devices."""

from typing import Iterator

import pytest
from harness.programs import eventually
from harness.site import Site, device
from meter import PROFILE
from page import Page

SLAVES = range(1, 41)
OFFLINE = ["east-7", "east-21", "east-33"]


@pytest.fixture(scope="module")
def plant(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Site]:
    """Forty meters, three of which are offline. The higher a meter's number, the lower its voltage."""
    site = Site(tmp_path_factory.mktemp("plant"))
    try:
        (site.folder / "meter.toml").write_text(PROFILE)
        line = site.line()
        for slave in SLAVES:
            if f"east-{slave}" not in OFFLINE:
                line.add(slave).set(slave, 0, [1200 - 10 * slave])
        polled = "profile = 'meter.toml'\npoll = '2s'"
        site.start("".join(device(f"east-{slave}", slave, polled) for slave in SLAVES), bus="timeout = '200ms'")
        eventually(lambda: [each["device"] for each in site.status()["problems"]] == OFFLINE, "three problems", 90)
        yield site
    finally:
        site.close()


def names(page: Page) -> list[str]:
    return page.texts(".plant a")


def test_the_offline_devices_are_named_and_first_and_the_page_is_short(plant: Site, page: Page) -> None:
    page.emulate(320, "light")
    page.open(plant)
    assert page.texts(".problems strong") == ["3 devices are offline"]
    assert page.texts(".problems a") == names(page)[:3] == OFFLINE and len(names(page)) == len(SLAVES)
    assert page.evaluate("document.documentElement.scrollHeight") < 3000
    assert page.layout_faults() == []
    page.follow(".problems a:last-child", "east-33")
    assert page.texts(".problems strong") == ["Device east-33"]


def test_the_table_is_sorted_and_searched_and_stays_so(plant: Site, page: Page) -> None:
    page.open(plant)
    page.element(".plant th button").click()
    assert names(page) == [f"east-{slave}" for slave in SLAVES]
    page.element(".plant th.figure button").click()
    assert names(page)[0] == "east-40" and names(page)[-3:] == OFFLINE
    page.element(".plant th.figure button").click()
    assert names(page)[0] == "east-1" and names(page)[-3:] == OFFLINE
    page.element("[type=search]").send_keys("east-3")
    found = names(page)
    assert len(found) == 11 and found[-1] == "east-33"
    page.follow(".plant a", "east-3")
    page.follow(".back", "attention")
    assert names(page) == found
