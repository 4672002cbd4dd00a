"""Tests what the page shows of devices that have no profile."""

import struct

from harness.client import read_request
from harness.programs import eventually
from harness.site import Site, device
from page import Page


def start_from_flags(site: Site) -> None:
    addresses = ["--listen", f"127.0.0.1:{site.port}", "--web", f"127.0.0.1:{site.web_port}"]
    site.launch("run", "--port", site.lines["a"].path, "--baud", 115200, "--timeout", "200ms", *addresses)


def test_the_overview_says_whether_anything_answers(site: Site, page: Page) -> None:
    line = site.line().add(7)
    line.awake(7, False)
    start_from_flags(site)
    page.open(site)
    assert page.text("h1") == "No faults so far"
    client = site.client()
    eventually(lambda: client.exception(7, read_request(0, 1)) and "Bus main" in page.text(".problems"), "a problem")
    line.awake(7, True)
    eventually(lambda: client.exception(7, read_request(0, 1)) is None)
    page.await_text(".device", "Slave 7")
    page.await_text("h1", "Everything is running")
    assert "1\xa0of\xa01\xa0device" in page.text(".verdict p")


def test_registers_show_in_each_form_and_changes_are_marked(site: Site, page: Page) -> None:
    line = site.line().add(7)
    line.set(7, 10, [0xC47A, 0, 0x3C69])
    start_from_flags(site)
    client = site.client()
    client.read(7, 10, 3)
    page.open(site)
    page.element(".device a").click()
    page.await_text("[data-address='10']", "0xC47A")
    assert page.texts(".changed") == [] and page.texts(".hint") == []
    for number in range(1, 5):
        page.element(f".check:nth-of-type({number}) input").click()
    assert page.texts("[data-address='10'] td") == [
        "50298", "0xC47A", "-15238", "3296329728\n-998637568", "50298", "-1000", "7.0483e-41", "·z"]
    assert page.texts("[data-address='12'] td")[-1] == "<i"

    line.set(7, 11, [5])
    for _ in range(10):
        client.read(7, 10, 3)
    page.await_text(".changed", "0x0005")
    assert page.texts(".changed th") == ["11"]
    page.await_text(".hint pre", "slave = 7\nblock = [")
    assert len(line.requests()) == 11
    page.emulate(360, "dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_32_bit_forms_are_exact_and_survive_a_read_of_one_word(site: Site, page: Page) -> None:
    def high_first(address: int) -> list[str]:
        return page.texts(f"[data-address='{address}'] td")[2::2]

    line = site.line().add(7)
    line.set(7, 0, [0xB2D0, 0x5E00, 0x4B3C, 0x614E, *struct.unpack(">2H", struct.pack(">f", 5e-7)), 0, 0, 0x4148, 0])
    start_from_flags(site)
    client = site.client()
    client.read(7, 0, 30)
    page.open(site, "slave", "main", "7")
    for form in "32-bit", "Float":
        page.element(f"[name='{form}']").click()
    assert high_first(0)[0].split() == ["3000000000", "-1294967296"]
    assert [high_first(address)[1] for address in (2, 4, 8)] == ["12345678", "5e-7", "12.5"]

    line.set(7, 9, [0x1234])
    client.read(7, 9)
    page.reload()
    page.await_text("[data-address='9']", "0x1234")
    assert high_first(8)[1] == "12.5"


def test_a_configured_device_that_has_not_answered_has_its_name_and_state(site: Site, page: Page) -> None:
    site.line()
    site.start(device("boiler", 3))
    page.open(site, "slave", "a", "3")
    assert page.text(".names") == "boiler" and page.text(".heading .state") == "Unknown"
    assert "Not in the configuration" not in page.text("main")


def test_a_configured_device_shows_its_registers_and_the_profile_that_fits(site: Site, page: Page) -> None:
    site.line().add(1, profile="goodwe-et")
    site.start(device("inverter", 1))
    site.client().read(1, 35100, 100)
    page.open(site, "device", "inverter")
    page.await_text(".hint pre", 'profile = "goodwe-et"')
    assert len(page.texts(".range tbody tr")) == 100
