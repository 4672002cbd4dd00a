"""Tests serial buses on pseudo-terminals: a pymodbus device, unplugged and echoing adapters, parity and broadcast."""

import pytest
from harness.client import Client, frame, read_request, write_request
from harness.programs import eventually
from harness.pymodbus_device import pymodbus_device
from harness.pymodbus_links import SIZE, SLAVE
from harness.site import Site, bus, device

NO_PATH, NO_REPLY = 0x0A, 0x0B


def await_service(client: Client, unit: int) -> None:
    eventually(lambda: client.exception(unit, read_request(0, 1)) is None, f"unit {unit} answering")


def test_each_function_works_with_a_pymodbus_device(site: Site) -> None:
    with pymodbus_device() as port:
        site.start(bus("a", port, "baud = 115200\ntimeout = '20s'") + device("foreign", SLAVE, "unit = 1"))
        client = site.client()
        assert client.read(1, 10, 125) == list(range(10, 135))
        assert client.read(1, 2, 2, function=4) == [1002, 1003]
        assert client.ask(1, read_request(0, 10, function=2)) == bytes.fromhex("02 02 AA 02")
        client.write(1, 20, [7, 8])
        for echoed in "06 0016 0009", "05 0003 FF00", "16 0017 00F0 0001", "08 0000 1234":
            assert client.ask(1, bytes.fromhex(echoed)) == bytes.fromhex(echoed)
        assert client.read(1, 20, 4) == [7, 8, 9, 0x11]
        assert client.ask(1, read_request(0, 8, function=1)) == bytes.fromhex("01 01 08")
        assert client.ask(1, bytes.fromhex("17 0000 0002 0001 0001 02 ABCD")) == bytes.fromhex("17 04 0000 ABCD")
        assert client.exception(1, read_request(SIZE, 1)) == 0x02
        site.stop()


def test_an_adapter_missing_at_startup_is_used_once_it_is_plugged_in(site: Site) -> None:
    line = site.line().add(5)
    line.path.unlink()
    site.start(device("meter", 5))
    site.await_log("is the adapter plugged in?")
    client = site.client()
    assert client.exception(5, read_request(0, 1)) == NO_PATH
    line.plug_in()
    await_service(client, 5)
    assert site.status()["buses"][0]["state"] == "up"


def test_an_adapter_unplugged_in_mid_request_fails_it_and_works_when_plugged_in_again(site: Site) -> None:
    line = site.line().add(5, latency_ms=60_000)
    site.line("b").add(6).set(6, 0, [66])
    site.start(device("meter", 5, "timeout = '1min'") + device("other", 6, bus="b"))
    client = site.client()
    client.socket.sendall(frame(1, 5, read_request(0, 1)))
    eventually(line.requests, "the request on the line")
    line.unplug()
    assert client.receive() == (1, bytes([0x83, NO_PATH]))
    assert client.read(6, 0) == [66]
    assert [each["state"] for each in site.status()["buses"]] == ["down", "up"]
    site.line().add(5).set(5, 0, [55])
    await_service(client, 5)
    assert client.read(5, 0) == [55]


@pytest.mark.parametrize("format", ["8E1", "8O1", "8N2"])
def test_a_port_reopens_with_its_format(site: Site, format: str) -> None:
    site.line().add(5).set(5, 0, [55])
    site.start(device("meter", 5), bus=f"format = '{format}'")
    client = site.client()
    assert client.read(5, 0) == [55]
    site.config.write_text(site.config.read_text().replace("115200", "57600"))
    site.reload()
    assert client.read(5, 0) == [55]
    status = site.status()["buses"][0]
    assert (status["line"], status["reopens"]) == (f"57600 {format}", 1)
    # A killed gateway leaves the terminal as it had set it.
    assert site.process
    site.process.kill()
    site.process.wait()
    site.launch("run", "--config", site.config)
    assert site.client().read(5, 0) == [55]


@pytest.mark.parametrize("setting", ["'auto'", "true"])
def test_an_echo_never_acknowledges_a_write(site: Site, setting: str) -> None:
    line = site.line(echo=True, burst_ms=16).add(5)
    site.start(device("meter", 5) + device("absent", 6, "timeout = '50ms'"), bus=f"echo = {setting}")
    client = site.client()
    write = bytes.fromhex("06 0001 0007")
    assert client.exception(6, write) == NO_REPLY
    assert client.ask(5, write) == write
    assert client.read(5, 0, 2) == line.get(5, 0, 2) == [0, 7]
    assert site.status()["buses"][0]["echo"] == "present"


def test_broadcast_reaches_every_device_of_a_bus_that_opts_in(site: Site) -> None:
    line = site.line().add(5).add(6)
    site.start(device("one", 5, "cache = '1h'") + device("two", 6))
    client = site.client()
    assert client.read(5, 3) == [0]
    assert client.exception(0, write_request(3, [9])) == NO_PATH
    site.configure(device("one", 5, "cache = '1h'") + device("two", 6), bus="broadcast = true")
    site.reload()
    assert client.read(5, 3) == [0]
    client.write(0, 3, [9])
    assert client.read(5, 3) == client.read(6, 3) == [9]
    assert [request.pdu for request in line.requests() if request.slave == 0] == [write_request(3, [9])]


def test_flags_alone_serve_one_bus_with_a_cache(site: Site) -> None:
    line = site.line(baud=19200).add(5).add(247)
    line.mind_rate()
    line.set(247, 0, [1, 2, 3])
    site.launch("run", "--port", line.path, "--baud", 19200, "--format", "8n1", "--cache", "1h",
                "--listen", f"127.0.0.1:{site.port}", "--web", "off")
    assert site.client().read(247, 0, 3) == [1, 2, 3]
    asked = len(line.requests())
    assert site.client().read(247, 1, 2) == [2, 3]
    assert len(line.requests()) == asked
    client = site.client()
    client.write(247, 1, [20])
    assert client.read(247, 0, 3) == [1, 20, 3]
    assert client.read(5, 0, 3) == [0, 0, 0]
