"""Tests UDP and Modbus ASCII, both for listeners and for buses."""

import socket
import threading
import tomllib
from contextlib import contextmanager
from typing import Iterator

import pytest
from harness.client import frame, read_reply, read_request, rtu_frame, write_request
from harness.ports import free_port
from harness.programs import modmux
from harness.pymodbus_device import null_modem, pymodbus_device
from harness.pymodbus_links import SLAVE, pymodbus_client, pymodbus_server
from harness.site import Site, bus, device, listener

PROTOCOLS = [("udp", "udp", "socket"), ("rtu-over-udp", "udp", "rtu"), ("ascii-over-tcp", "tcp", "ascii")]


@pytest.mark.parametrize("protocol, link, framing", PROTOCOLS)
def test_pymodbus_works_as_client_and_as_device(site: Site, protocol: str, link: str, framing: str) -> None:
    near, far = free_port(), free_port()
    address = f"{protocol}://127.0.0.1:{far}"
    with pymodbus_server(link, framing, far):
        site.start(listener(f"127.0.0.1:{near}", f"protocol = '{protocol}'") + bus("a", address) + device("d", SLAVE))
        with pymodbus_client(link, framing, near) as client:
            assert not client.write_registers(3, [40, 41], slave=SLAVE).isError()
            site.reload()
            assert client.read_holding_registers(2, count=4, slave=SLAVE).registers == [2, 40, 41, 5]
        frames = site.json("/api/v1/buses/a/traffic")["frames"]
        assert [each["summary"] for each in frames[-2:]] == ["read holding 2-5", "4 registers"]
        assert bytes([SLAVE]) + read_reply([2, 40, 41, 5]) in site.get("/api/v1/buses/a/traffic.pcapng")
        assert "0x0028" in modmux("read", "--port", address, "--slave", SLAVE, "--start", 3).stdout
        found = tomllib.loads(modmux("scan", "--port", address, "--addresses", SLAVE).stdout)
        assert found["device"][0]["slave"] == SLAVE and found["bus"][0]["port"] == address


def test_ascii_works_on_serial_ports_as_master_and_as_slave(site: Site) -> None:
    keys = "protocol = 'ascii'\nformat = '7E1'\nbaud = 115200\n"
    with pymodbus_device(framing="ascii") as port, null_modem() as (master, ours):
        flags = ["--port", port, "--protocol", "ascii", "--format", "7E1", "--baud", 115200]
        assert "0x0003" in modmux("read", *flags, "--slave", SLAVE, "--start", 3).stdout
        found = tomllib.loads(modmux("scan", *flags, "--addresses", SLAVE).stdout)["bus"][0]
        assert (found["protocol"], found["format"]) == ("ascii", "7E1")
        site.start(f"[[listener]]\nport = '{ours}'\n{keys}" + bus("a", port, keys) + device("d", SLAVE))
        with pymodbus_client("serial", "ascii", master) as client:
            assert not client.write_register(3, 40, slave=SLAVE).isError()
            assert client.read_holding_registers(2, count=3, slave=SLAVE).registers == [2, 40, 4]
        assert site.client().read(SLAVE, 100, 125) == list(range(100, 225))
        site.stop()


@pytest.mark.parametrize("address", ["0.0.0.0", "[::]"])
def test_a_udp_listener_shares_its_port_with_tcp_and_answers_from_the_address_asked(site: Site, address: str) -> None:
    line = site.line().add(1)
    site.start(listener(f"{address}:{site.port}", "protocol = 'udp'\nallow = '127.0.0.3'") + device("d", 1))
    write = frame(7, 1, write_request(0, [5]))
    with socket.socket(type=socket.SOCK_DGRAM) as sender, socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.sendto(frame(7, 1, write_request(0, [6])), ("127.0.0.1", site.port))
        site.await_log("its address is not in the listener's `allow`")
        sender.settimeout(30)
        sender.bind(("127.0.0.3", 0))
        sender.connect(("127.0.0.2", site.port))
        sender.send(write)
        sender.send(write)
        assert [sender.recv(99), sender.recv(99)] == [frame(7, 1, write[7:12])] * 2
    assert [each.pdu for each in line.requests()] == [write[7:]] and site.client().read(1, 0) == [5]


@contextmanager
def dongle() -> Iterator[tuple[int, list[int]]]:
    """Runs a Wi-Fi dongle that puts AA 55 before each reply, and first sends its previous reply again.

    Yields its UDP port, and a list that collects the source port of each request.
    """
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        ports: list[int] = []

        def answer() -> None:
            last = None
            while (received := own.recvfrom(300))[0]:
                request, sender = received
                ports.append(sender[1])
                if last:
                    own.sendto(*last)
                last = b"\xaa\x55" + rtu_frame(request[0], read_reply([request[3]])), sender
                own.sendto(*last)

        thread = threading.Thread(target=answer)
        thread.start()
        try:
            yield own.getsockname()[1], ports
        finally:
            own.sendto(b"", own.getsockname())
            thread.join()


def test_a_duplicated_rtu_reply_is_not_taken_for_the_next_reply(site: Site) -> None:
    with dongle() as (port, ports):
        site.start(bus("a", f"rtu-over-udp://127.0.0.1:{port}", "baud = 115200") + device("d", 247))
        client = site.client()
        assert [client.ask(247, read_request(start, 1)) for start in range(50)] == [read_reply([n]) for n in range(50)]
        assert len(set(ports)) == len(ports)


def test_a_resent_udp_write_is_not_repeated_after_a_rejected_reload(site: Site) -> None:
    line = site.line().add(1)
    port, request = free_port(), frame(7, 1, write_request(5, [1]))
    site.start(listener(f"127.0.0.1:{port}", "protocol = 'udp'") + device("d", 1))
    with socket.socket(type=socket.SOCK_DGRAM) as sender, socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        site.configure(listener(f"127.0.0.1:{taken.getsockname()[1]}", "protocol = 'udp'") + device("d", 1))
        sender.settimeout(30)
        sender.sendto(request, ("127.0.0.1", port))
        answer = sender.recv(256)
        site.reload()
        sender.sendto(request, ("127.0.0.1", port))
        assert sender.recv(256) == answer
    assert "not reloaded" in site.log() and [each.pdu[0] for each in line.requests()].count(16) == 1
