"""Tests the page's view of the frames on a line."""

import os
import subprocess
from pathlib import Path

from harness.client import read_request, rtu_frame, write_request
from harness.programs import eventually
from harness.pymodbus_device import terminal
from harness.site import Site, bus, device
from meter import start_meter
from page import Page, installed

FRAMES_KEPT = 400


def flood(site: Site) -> None:
    """Makes enough good frames to push all others out of the gateway's log."""
    client = site.client()
    for _ in range(FRAMES_KEPT // 2):
        client.read(1, 100)


def comments_in(capture: Path) -> list[str]:
    """Returns each packet's comment, newest first. It ends with the frame's bytes."""
    command = [installed("tshark"), "-nr", str(capture), "-Tfields", "-eframe.comment"]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout.splitlines()[::-1]


def test_traffic_is_decoded_with_its_client_and_the_reason_for_a_discard(site: Site, page: Page) -> None:
    line = start_meter(site, poll="off")
    client = site.client(source="127.0.0.2")
    client.read(1, 100, 10)
    page.open(site, "traffic")
    assert page.texts("tbody .summary") == ["10 registers", "Read holding 100-109"]
    assert page.texts("tbody .client") == ["", f"127.0.0.2:{client.socket.getsockname()[1]}"]
    line.fault(1, "other_slave")
    client.read(1, 200, 2)
    page.await_text("tr.bad", "Other slave")
    assert page.text("tbody").count("Read holding 100-109") == 1
    assert site.get("/" + page.element("a[download]").get_dom_attribute("href")).startswith(b"\n\r\r\n")


def test_problems_only_keeps_a_timeout_and_an_exception_with_their_requests(site: Site, page: Page) -> None:
    line = start_meter(site, poll="off")
    line.serve_only(1, 0, 300)
    client = site.client()
    assert client.exception(1, read_request(700, 2)) == 2
    page.open(site, "traffic")
    line.fault(1, "lost")
    assert client.exception(1, write_request(200, [5])) == 0x0B
    page.await_text("tbody", "No reply")
    flood(site)
    page.element(".check input").click()
    eventually(lambda: "Read holding 700-701" in page.text("tbody") and len(page.texts("tbody tr")) == 3, "3 frames")
    write, exception, _ = page.texts("tbody .summary")
    assert write.startswith("Write") and write.endswith("No reply") and exception.startswith("Exception")
    assert page.element("a[download]").get_dom_attribute("href").endswith("traffic.pcapng?problems=true")


def test_a_paused_view_downloads_the_frames_on_the_screen(site: Site, page: Page, tmp_path: Path) -> None:
    start_meter(site, poll="off")
    site.client().read(1, 0)
    page.open(site, "traffic")
    page.element("button.button").click()
    eventually(lambda: page.texts("a[href^='blob:']"), "the capture")
    flood(site)
    page.await_refresh()
    shown = [text.strip() for text in page.texts("tbody .hex")]
    assert len(shown) == 2 and [comment.split(": ")[-1] for comment in comments_in(page.download(tmp_path))] == shown
    page.element("button.button").click()
    eventually(lambda: len(page.texts("tbody tr")) == FRAMES_KEPT, "the newer frames")


def test_an_expanded_frame_stays_though_the_gateway_has_dropped_it(site: Site, page: Page) -> None:
    start_meter(site, poll="off")
    site.client().read(1, 0, 20)
    # A hidden page does not refresh, so the frame is still there to be clicked after the flood.
    page.before_loading("Object.defineProperty(document, 'hidden', { value: true })")
    page.open(site, "traffic")
    flood(site)
    page.element(".hex button").click()
    page.await_text(".note", "no longer has the expanded frame")
    assert page.texts("tbody .summary")[-1] == "20 registers"
    button = page.evaluate("document.querySelector('[aria-expanded=true]').getBoundingClientRect().toJSON()")
    assert 0 < button["top"] < page.evaluate("innerHeight")


def test_traffic_carries_on_when_a_reload_removes_the_bus_and_puts_it_back(site: Site, page: Page) -> None:
    site.line("a").add(1)
    site.configure("")
    without = site.config.read_text()
    second = site.line("b").add(2)
    with_bus = without + bus("b", second.path, f"baud = {second.baud}") + device("pump", 2, bus="b")
    site.config.write_text(with_bus)
    site.launch("run", "--config", site.config)

    def reload(config: str) -> None:
        site.config.write_text(config)
        site.reload()

    def read(start: int, times: int) -> None:
        client = site.client()
        eventually(lambda: all(each["state"] == "up" for each in site.status()["buses"]), "open ports")
        for _ in range(times):
            client.read(2, start, 2)

    read(100, 1)
    page.open(site, "traffic", "b")
    page.await_text("tbody", "100-101")
    # The new frames outnumber the old ones, so their numbers alone do not show that they began afresh.
    reload(without)
    reload(with_bus)
    read(200, 3)
    page.await_text("tbody", "200-201")
    assert "100-101" not in page.text("tbody")

    reload(without)
    page.await_text("main", "b is not in the configuration")
    assert page.texts("nav.tabs a") == ["a"] and page.texts("a[download]") == []
    reload(with_bus)
    read(300, 1)
    eventually(lambda: page.texts("tbody .summary") == ["2 registers", "Read holding 300-301"], "the new frames alone")
    assert all("404" in message for message in page.console())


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
    page.await_text(".problems", path)
    page.open(site, "clients")
    page.await_text(".note", f"{path} is down")
