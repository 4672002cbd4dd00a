"""Tests buses over TCP. The gateway under test is "near", and a second modmux is the "far" end of its bus."""

from pathlib import Path
from typing import Iterator

import pytest
from harness.client import frame, read_request, write_request
from harness.programs import eventually
from harness.site import Site, bus, device

pytestmark = pytest.mark.parametrize("protocol", ["tcp", "rtu-over-tcp"])


@pytest.fixture
def far(tmp_path: Path, protocol: str) -> Iterator[Site]:
    """The far gateway, which is configured but not started."""
    (tmp_path / "far").mkdir()
    site = Site(tmp_path / "far")
    line = site.line().add(5)
    line.serve_only(5, 0, 200)
    line.set(5, 0, list(range(200)))
    site.configure(device("meter", 5), listener=f"protocol = '{protocol}'")
    yield site
    site.close()


def start_near(site: Site, far: Site, protocol: str) -> None:
    site.start(bus("a", f"{protocol}://127.0.0.1:{far.port}", "timeout = '20s'") + device("meter", 5, "unit = 1"))


def test_reads_writes_and_exceptions_pass_through(site: Site, far: Site, protocol: str) -> None:
    far.launch("run", "--config", far.config)
    start_near(site, far, protocol)
    client = site.client()
    assert client.read(1, 50, 125) == list(range(50, 175))
    client.write(1, 3, [30, 40])
    assert far.lines["a"].get(5, 2, 4) == [2, 30, 40, 5]
    assert client.exception(1, read_request(200, 1)) == 0x02
    assert [request.pdu for request in far.lines["a"].requests()].count(write_request(3, [30, 40])) == 1


def test_the_bus_connects_whenever_the_far_end_starts(site: Site, far: Site, protocol: str) -> None:
    start_near(site, far, protocol)
    client = site.client()
    for _ in range(2):
        eventually(lambda: bool(site.status()["buses"][0]["state"] == "down"), "the bus being down")
        assert client.exception(1, read_request(7, 1)) == 0x0A
        far.launch("run", "--config", far.config)
        eventually(lambda: client.exception(1, read_request(0, 1)) is None, "the bus being back")
        assert client.read(1, 7) == [7]
        far.stop()
    assert f"cannot connect to 127.0.0.1 port {far.port}" in site.log()


def test_a_write_is_not_repeated_after_the_connection_breaks(site: Site, far: Site, protocol: str) -> None:
    far.launch("run", "--config", far.config)
    start_near(site, far, protocol)
    line, client = far.lines["a"], site.client()
    client.read(1, 0)
    line.fault(5, "lost")
    far.configure(device("meter", 5, "timeout = '1min'"), listener=f"protocol = '{protocol}'")
    far.reload()
    client.socket.sendall(frame(1, 1, write_request(3, [30])))
    eventually(lambda: line.get(5, 3, 1) == [30], "the write arriving")
    assert far.process
    far.process.kill()
    far.process.wait()
    assert client.receive() == (1, b"\x90\x0b")
    far.launch("run", "--config", far.config)
    eventually(lambda: client.exception(1, read_request(0, 1)) is None, "the bus being back")
    assert [request.pdu for request in line.requests()].count(write_request(3, [30])) == 1
    site.await_log("it may have been carried out")
