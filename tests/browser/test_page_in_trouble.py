"""Tests what the page says when devices, clients or the gateway misbehave."""

import os

from harness.client import read_request, rtu_frame
from harness.programs import eventually, free_port
from harness.pymodbus_device import terminal
from harness.site import Site, device
from meter import start_meter
from page import Page


def test_a_silent_device_shows_as_offline_until_it_answers_again(site: Site, page: Page) -> None:
    line = start_meter(site)
    page.open(site)
    page.await_text("h1", "Everything is running")
    line.awake(1, False)
    page.await_text("h1", "meter is offline")
    assert page.text(".device .state") == "Offline"
    assert "239.3 V" in page.texts(".device .reading.stale")
    assert "Timeout" in page.text(".bus .causes")
    page.open(site, "device", "meter")
    assert page.text("[data-id=voltage] .pill") == "Stale"
    line.set(1, 0, [2301])
    line.awake(1, True)
    page.await_text("[data-id=voltage] .reading.good", "230.1 V")


def test_markup_in_names_and_values_is_shown_as_text(site: Site, page: Page) -> None:
    markup = "<img src=x onerror=alert(1)>\"'</td>"
    name = "<i>süd</i> 100%+#?"
    start_meter(site, markup.encode() + b"\xff\xc0\n!", name)
    page.open(site)
    page.await_text(".device", markup + "\ufffd\ufffd\ufffd!")
    assert page.texts("main img, main i") == []
    page.element(".device a").click()
    page.await_text("[data-id=serial]", markup + "\ufffd\ufffd\ufffd!")
    assert page.text("h1") == name
    assert page.texts("main img, main i") == []


def test_an_active_alarm_shows_while_hundreds_of_inactive_ones_are_hidden(site: Site, page: Page) -> None:
    site.line().add(1).set(1, 229, [1], "discrete")
    site.start(device("ups", 1, "profile = 'east-ea990'\npoll = '1s'"))
    page.open(site)
    page.await_text("h1", "ups reports an alarm")
    assert page.texts(".alarms li") == ["Monitor: load on battery"]
    page.open(site, "device", "ups")
    assert page.texts(".alarms li") == ["Monitor: load on battery"]
    assert page.text("[data-id=monitor_on_battery] .value") == "Active"
    assert "Inactive" not in page.texts(".value")
    page.element(".check input").click()
    assert page.texts(".value").count("Inactive") > 200


def test_the_client_that_hogs_the_line_stands_out(site: Site, page: Page) -> None:
    site.line(baud=9600).add(1)
    site.start(device("plain", 1))
    modest, greedy = site.client(), site.client()
    modest.read(1, 0)
    page.open(site, "clients")
    eventually(lambda: greedy.read(1, 0, 125) and page.texts(".heavy"), "a heavy user")
    first, second = page.texts("tbody .who")
    assert f"127.0.0.1:{greedy.socket.getsockname()[1]}" in first and "Heavy user" in first
    assert "Heavy user" not in second


def test_traffic_is_decoded_and_gives_the_reason_for_a_discard(site: Site, page: Page) -> None:
    line = start_meter(site, poll="off")
    client = site.client()
    client.read(1, 100, 10)
    page.open(site, "traffic")
    assert page.texts("tbody .summary") == ["10 registers", "Read holding 100-109"]
    line.fault(1, "other_slave")
    client.read(1, 200, 2)
    page.await_text("tr.bad", "Other slave")
    page.element(".check input").click()
    assert "Read holding 200-201" in page.text("tbody") and "Read holding 100-109" not in page.text("tbody")
    assert site.get("/" + page.element("a[download]").get_dom_attribute("href")).startswith(b"\n\r\r\n")


def test_a_serial_master_has_its_own_traffic_and_its_lost_port_shows(site: Site, page: Page) -> None:
    site.line().add(1)
    with terminal() as (master, path):
        site.start(f"[[listener]]\nport = '{path}'\n" + device("meter", 1))
        os.write(master, rtu_frame(1, read_request(7, 2)))
        page.open(site, "traffic", path)
        page.await_text("tbody", "2 registers")
        assert page.texts("tbody .kind") == ["→ Answer", "← Request"]
        assert page.texts("nav.tabs a") == ["a", path]
        assert site.get("/" + page.element("a[download]").get_dom_attribute("href")).startswith(b"\n\r\r\n")
    page.open(site)
    page.await_text(".verdict", f"{path} is down")
    page.open(site, "clients")
    page.await_text(".note", f"{path} is down")


def test_losing_the_gateway_shows_and_the_page_recovers(site: Site, page: Page) -> None:
    start_meter(site)
    page.open(site)
    site.stop()
    page.await_text("[role=alert]", "No connection to the gateway")
    assert page.text("#live") == "Lost"
    site.launch("run", "--config", site.config)
    page.await_text("#live", "Live")
    assert page.text("[role=alert]") == ""
    assert all("Failed to load resource" in message for message in page.console())


def test_an_unreachable_broker_shows_with_the_reason(site: Site, page: Page) -> None:
    site.line().add(1)
    site.start(device("meter", 1) + f"[mqtt]\nbroker = 'mqtt://127.0.0.1:{free_port()}'")
    page.open(site)
    page.await_text("h1", "MQTT is down")
    assert "refused" in page.text(".mqtt .note")
