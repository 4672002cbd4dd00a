"""Tests the gateway and the commands with a device behind a simulated Solarman logger stick."""

import socketserver
import struct
import threading
import tomllib
from typing import Iterator

import pytest
from harness.client import Client, frame, rtu_frame
from harness.programs import modmux
from harness.site import Site, bus, device

SERIAL = 1234567890


def solarman_frame(control: int, sequence: int, payload: bytes) -> bytes:
    """Returns a Solarman V5 frame. `control` is 0x15 for a response and 0x47 for a heartbeat."""
    body = struct.pack("<HBBBBI", len(payload), 0x10, control, sequence, 0x77, SERIAL) + payload
    return b"\xa5" + body + bytes([sum(body) % 256, 0x15])


@pytest.fixture
def stick(site: Site, tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    """Runs a stick and yields its URL. A second gateway with a simulated inverter plays the stick's serial side."""
    inverter = Site(tmp_path_factory.mktemp("inverter"))
    inverter.line().add(1, profile="waaree")
    inverter.start(device("inverter", 1))

    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            onward = Client(inverter.port)
            try:
                while len(head := self.rfile.read(11)) == 11:
                    rest = self.rfile.read(int.from_bytes(head[1:3], "little") + 2)
                    # Instead of an RTU frame, a stick sends 06 for a wrong serial number and 05 for a silent device.
                    content = b"\x06\x00"
                    if int.from_bytes(head[7:], "little") == SERIAL:
                        onward.socket.sendall(frame(1, rest[15], rest[16:-4]))
                        reply = onward.receive()[1]
                        content = b"\x05\x00" if reply[1:] == b"\x0a" else rtu_frame(rest[15], reply) + b"\0\0"
                    heartbeat = solarman_frame(0x47, head[5], b"\0")
                    self.wfile.write(heartbeat + solarman_frame(0x15, head[5], b"\x02\x01" + bytes(12) + content))
            except ConnectionError:
                pass
            finally:
                onward.close()

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"solarman://127.0.0.1:{server.server_address[1]}"
        server.shutdown()
    inverter.close()


def test_the_first_request_may_be_a_write_and_stick_errors_count_as_no_reply(site: Site, stick: str) -> None:
    site.start(bus("a", stick, "timeout = '20s'\nmax_wait = '20s'") + device("roof", 1) + device("absent", 2))
    client = site.client()
    client.write(1, 0, [3005])
    assert client.read(1, 0) == [3005]
    assert [client.exception(2, b"\x03\0\0\0\1") for _ in range(2)] == [0x0B, 0x0B]
    assert [each["state"] for each in site.json("/api/v1/devices")["devices"]] == ["online", "offline"]
    assert "write holding 0" in [each["summary"] for each in site.json("/api/v1/buses/a/traffic")["frames"]]


def test_scan_read_and_write_work_through_the_stick(stick: str) -> None:
    found = tomllib.loads(modmux("scan", "--port", stick, "--addresses", "1-3", "--logger", SERIAL).stdout)
    assert (found["bus"][0]["port"], found["bus"][0]["logger"]) == (stick, SERIAL)
    assert [(each["slave"], each["profile"]) for each in found["device"]] == [(1, "waaree")]
    assert modmux("write", "--port", stick, "--profile", "waaree", "pv_start_voltage=300.5").returncode == 0
    assert "3005" in modmux("read", "--port", stick, "--start", 0).stdout
    wrong = modmux("read", "--port", stick, "--logger", 7, "--start", 0)
    assert wrong.returncode == 1 and "--logger" in wrong.stderr
