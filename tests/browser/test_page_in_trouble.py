"""Tests what the page says when devices, clients or the gateway misbehave."""

from contextlib import closing

from harness.client import Client, read_request
from harness.ports import free_port
from harness.programs import eventually
from harness.site import Site, device
from meter import start_meter
from page import Page


def test_a_silent_device_shows_as_offline_until_it_answers_again(site: Site, page: Page) -> None:
    line = start_meter(site)
    page.open(site)
    page.await_text("h1", "Everything is running")
    line.awake(1, False)
    page.await_text(".problems", "Device meter")
    assert page.text("h1") == "1 problem needs attention" and page.texts(".verdict.good") == []
    assert page.text(".device .state") == "Offline"
    assert "239.3 V" in page.texts(".device .reading.stale")
    assert "Timeout" in page.text(".bus .causes")
    page.follow(".problems a", "meter")
    assert page.texts(".problems p") == [problem["message"] for problem in site.status()["problems"]]
    assert page.text("[data-id=voltage] .pill") == "Stale"
    line.set(1, 0, [2301])
    line.awake(1, True)
    page.await_text("[data-id=voltage] .reading.good", "230.1 V")


def test_a_fallback_shows_from_idle_to_due(site: Site, page: Page) -> None:
    line = site.line().add(1)
    site.start(device("heater", 1, "fallback = [{ start = 256, values = [0], after = '8s' }]"))
    page.open(site)
    page.follow(".device a", "heater")
    page.await_text(".fallback", "holding 256 = 0: a client's write arms it for 8 s")
    site.client().write(1, 256, [90])
    line.awake(1, False)
    page.await_text(".fallback", "unless a client writes again")
    page.await_text(".problems", "has not taken its fallback")
    page.await_text(".fallback .pill", "Due")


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
    page.await_text("h1", "1 device reports an alarm")
    assert page.texts(".verdict.warn") and "Monitor: load on battery" in page.text(".problems")
    assert page.texts(".alarms li") == ["Monitor: load on battery"]
    page.open(site, "device", "ups")
    assert page.texts(".alarms li") == ["Monitor: load on battery"]
    assert page.text("[data-id=monitor_on_battery] .value") == "Active"
    assert "Inactive" not in page.texts(".value")
    page.element(".check input").click()
    assert page.texts(".value").count("Inactive") > 200


def test_a_missing_adapter_is_blamed_on_the_bus_and_no_view_is_green(site: Site, page: Page) -> None:
    start_meter(site).unplug()
    page.open(site)
    page.await_text(".problems", "Bus a")
    assert page.texts(".problems strong") == ["Bus a"] and page.texts(".verdict.bad")
    page.follow(".problems a", "Traffic")
    assert page.texts(".problems strong") == ["Bus a"]
    page.follow("[href='#/clients']", "Clients")
    assert page.text("#trouble .bad") == "1 problem" and page.texts(".good") == []


def test_a_hog_that_reconnects_is_blamed_by_its_address_and_on_its_own_bus(site: Site, page: Page) -> None:
    site.line("a", baud=9600).add(1)
    site.line("b", baud=9600).add(2)
    site.start(device("busy", 1) + device("quiet", 2, bus="b"))
    modest, elsewhere = site.client(source="127.0.0.2"), site.client(source="127.0.0.3")
    modest.read(1, 0)
    elsewhere.read(2, 0)
    page.open(site, "clients")

    def hog_stands_out() -> list[str]:
        with closing(Client(site.port, source="127.0.0.4")) as hog:
            hog.read(1, 0, 125)
        return page.texts(".heavy")

    eventually(hog_stands_out, "a heavy user")
    assert page.texts("[data-bus=a] tbody .who") == ["127.0.0.4Heavy user", "127.0.0.2"]
    assert page.texts("[data-bus=b] tbody .who") == ["127.0.0.3"]
    assert f"127.0.0.2:{modest.socket.getsockname()[1]}" in page.text(".clients")


def test_failures_say_who_asked_what_and_why_even_after_the_client_has_gone(site: Site, page: Page) -> None:
    start_meter(site, poll="off").serve_only(1, 0, 32)
    page.open(site, "failures")
    assert "No request has failed" in page.text("main")
    with closing(Client(site.port, source="127.0.0.5")) as client:
        assert client.exception(1, read_request(700, 2)) == 2
        page.open(site)
        eventually(lambda: client.exception(9, read_request(0, 1)) and page.texts(".problems"), "a problem")
    assert page.texts(".problems strong") == ["Client 127.0.0.5"]
    page.follow(".problems a", "Failures")
    assert page.texts("tbody .who") == ["127.0.0.5"] * 2
    assert "Unknown unit" in page.texts("tbody .why")[0]
    page.element("[type=search]").send_keys("700")
    [row] = page.texts("tbody tr")
    reason = site.json("/api/v1/failures")["failures"][1]["reason"]
    assert all(part in row for part in ("Read holding 700-701", "unit 1", "Exception 02", reason[1:]))


def test_events_tell_of_a_write_and_of_a_rejected_reload(site: Site, page: Page) -> None:
    start_meter(site, poll="off")
    site.client().write(1, 200, [4321])
    site.config.write_text(site.config.read_text() + "nonsense = 1\n")
    site.reload()
    page.open(site, "events")
    page.await_text("tbody", "nonsense")
    assert page.text("tbody").index("nonsense") < page.text("tbody").index("4321")
    page.element(".check input").click()
    assert "nonsense" in page.text("tbody") and "4321" not in page.text("tbody")
    page.element("[type=search]").send_keys("no such thing")
    assert "No event matches" in page.text("main")


def test_losing_the_gateway_shows_even_after_a_link_and_the_page_recovers(site: Site, page: Page) -> None:
    start_meter(site)
    page.open(site)
    page.await_text(".device", "239.3")
    site.stop()
    page.await_text("[role=alert]", "No connection to the gateway")
    assert page.text("#live") == "Lost" and "239.3" in page.text("main")
    page.element(".device a").click()
    page.await_text("main", "as soon as the gateway answers")
    site.launch("run", "--config", site.config)
    page.await_text("#live", "Live")
    assert page.text("[role=alert]") == "" and page.text("h1") == "meter"
    assert all("Failed to load resource" in message for message in page.console())


def test_an_unreachable_broker_shows_with_the_reason(site: Site, page: Page) -> None:
    site.line().add(1)
    site.start(device("meter", 1) + f"[mqtt]\nbroker = 'mqtt://127.0.0.1:{free_port()}'")
    page.open(site)
    page.await_text(".problems", "MQTT")
    assert "refused" in page.text(".mqtt .note")
