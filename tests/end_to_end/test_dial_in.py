"""Tests buses whose serial device server (a "box") is behind NAT, and so connects to the gateway itself."""

import ctypes
import socket
import struct
import subprocess
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor

from harness.client import frame, read_reply, read_request, rtu_frame, write_request
from harness.ports import free_port
from harness.programs import eventually, modmux
from harness.site import Site, bus, device

READ = read_request(0, 1)
SO_ATTACH_FILTER, SO_DETACH_FILTER = 26, 27


def dial(port: int, registration: bytes, source: str = "127.0.0.1") -> socket.socket:
    box = socket.create_connection(("127.0.0.1", port), 30, (source, 0))
    box.sendall(registration)
    return box


def is_closed_by_gateway(box: socket.socket) -> bool:
    with box:
        try:
            return box.recv(99) == b""
        except ConnectionResetError:
            return True


def box_bus(name: str, port: int, more: str = "") -> str:
    return bus(name, f"rtu-over-tcp://127.0.0.1:{port}", f"accept = true\ntimeout = '20s'\n{more}")


def check_read_through_box(site: Site, box: socket.socket, unit: int, value: int) -> None:
    """Has a client read from `unit`, replies with `value` as the box, and checks that the client gets that value."""
    eventually(lambda: bool(site.status()["buses"][unit - 1]["state"] == "up"))
    client = site.client()
    client.socket.sendall(frame(1, unit, READ))
    assert box.recv(99) == rtu_frame(1, READ)
    box.sendall(rtu_frame(1, read_reply([value])))
    assert client.receive() == (1, read_reply([value]))


def test_boxes_share_one_address_and_unregistered_peers_disturb_nothing(site: Site) -> None:
    port = free_port()
    devices = device("one", 1, bus="a") + device("ten", 1, "unit = 2", bus="b")
    text = box_bus("a", port, "registration = 'SITE-1'") + box_bus("b", port, "registration = 'SITE-10'\nallow = '{}'")
    site.start(text.format("127.0.0.2") + devices)
    assert site.client().exception(1, READ) == 0x0A
    assert "waiting for its box to dial in" in site.status()["buses"][0]["problem"]
    one, ten = dial(port, b"SITE-1"), dial(port, b"SITE-10\r\n", "127.0.0.2")
    with one, dial(port, b""):
        for wrong in b"SITE-11", b"GET / HTTP/1.1\r\n", b"SITE-10":
            assert is_closed_by_gateway(dial(port, wrong))
        site.reload()
        check_read_through_box(site, one, 1, 1)
        check_read_through_box(site, ten, 2, 10)
        assert site.status()["drops"]["not_registered"] >= 3
        site.configure(text.format("127.0.0.3") + devices)
        site.reload()
        assert is_closed_by_gateway(ten)
        check_read_through_box(site, one, 1, 2)


def test_a_reconnect_neither_repeats_a_write_nor_passes_off_a_late_reply(site: Site) -> None:
    port = free_port()
    site.start(box_bus("a", port, "retries = 0") + device("d", 1, "probe = { start = 50 }"))
    box, client = dial(port, b""), site.client()
    check_read_through_box(site, box, 1, 1)
    for request in write_request(9, [9]), READ:
        client.socket.sendall(frame(2, 1, request))
        assert box.recv(99) == rtu_frame(1, request)
        old, box = box, dial(port, b"")
        assert is_closed_by_gateway(old) and client.receive() == (2, bytes([request[0] | 0x80, 0x0B]))
        if request != READ:
            check_read_through_box(site, box, 1, 2)
    with box:
        client.socket.sendall(frame(3, 1, read_request(20, 1)))
        asked = box.recv(99)
        # This is the late reply to the read from before the reconnect. The client must not get it.
        box.sendall(rtu_frame(1, read_reply([666])))
        # The box answers the gateway's probes until the client's read comes.
        while asked != rtu_frame(1, read_request(20, 1)):
            box.sendall(rtu_frame(1, read_reply([0] * asked[5])))
            asked = box.recv(99)
        box.sendall(rtu_frame(1, read_reply([20])))
        assert client.receive() == (3, read_reply([20]))


def play_box_with_slave_5(port: int) -> None:
    def try_dialing() -> socket.socket | None:
        try:
            return dial(port, b"SITE-1")
        except ConnectionRefusedError:
            return None

    box = eventually(try_dialing)
    assert box
    with box:
        try:
            while request := box.recv(99):
                if request[0] == 5:
                    box.sendall(rtu_frame(5, bytes([request[1]]) + read_reply([42] * request[5])[1:]))
        except ConnectionResetError:
            pass


def test_read_and_scan_wait_for_the_box() -> None:
    def run(command: str, *more: object) -> subprocess.CompletedProcess[str]:
        port = free_port()
        with ThreadPoolExecutor() as pool:
            box = pool.submit(play_box_with_slave_5, port)
            address = f"rtu-over-tcp://127.0.0.1:{port}"
            result = modmux(command, "--port", address, "--accept", "--registration", "SITE-1", *more)
            box.result()
        return result

    assert "0x002A" in run("read", "--slave", 5, "--start", 0).stdout
    found = tomllib.loads(run("scan", "--addresses", "4-6", "--timeout", "200ms").stdout)
    assert found["bus"][0]["accept"] and found["bus"][0]["registration"] == "SITE-1"
    assert found["device"][0]["slave"] == 5


def lose_signal(box: socket.socket) -> None:
    """Makes the box's socket drop every incoming packet, like a cellular modem that has lost its signal."""
    # This BPF program has one instruction, "return 0".
    drop_everything = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))
    box.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, struct.pack("HP", 1, ctypes.addressof(drop_everything)))


def test_a_signal_loss_shorter_than_the_timeout_loses_no_request(site: Site) -> None:
    port = free_port()
    site.start(box_bus("a", port, "registration_hex = '02b00A'") + device("meter", 1))
    with dial(port, b"\x02\xb0\x0a") as box:
        check_read_through_box(site, box, 1, 1)
        lose_signal(box)
        client = site.client()
        client.socket.sendall(frame(1, 1, READ))
        time.sleep(4)
        box.setsockopt(socket.SOL_SOCKET, SO_DETACH_FILTER, 0)
        assert box.recv(99) == rtu_frame(1, READ)
        box.sendall(rtu_frame(1, read_reply([7])))
        assert client.receive() == (1, read_reply([7]))


def test_a_box_dropped_during_a_signal_loss_is_disconnected_and_gets_no_stale_write(site: Site) -> None:
    port = free_port()
    site.start(box_bus("a", port).replace("20s", "2s") + device("meter", 1))
    box = dial(port, b"")
    check_read_through_box(site, box, 1, 1)
    lose_signal(box)
    assert site.client().exception(1, write_request(5, [1])) == 0x0B
    eventually(lambda: bool(site.status()["buses"][0]["state"] != "up"))
    box.setsockopt(socket.SOL_SOCKET, SO_DETACH_FILTER, 0)
    assert is_closed_by_gateway(box)
    with dial(port, b"") as again:
        check_read_through_box(site, again, 1, 2)
