"""Tests devices and clients that bend the protocol, and help for users who come from other gateways."""

import socket
import struct
import tomllib
from pathlib import Path

import pytest
from harness.programs import modmux
from harness.site import Site, device


def test_scan_finds_the_quirks_and_its_configuration_runs(site: Site) -> None:
    line = site.line().add(1).add(255)
    line.swap_crc(1)
    line.answer_from(255, 97)
    line.set(1, 0, [11])
    line.set(255, 0, [22])
    result = modmux("scan", "--port", line.path, "--baud", line.baud, "--addresses", "1,255", "--timeout", "100ms")
    found = {each["slave"]: each["quirks"] for each in tomllib.loads(result.stdout)["device"]}
    assert found == {1: ["swapped-crc"], 255: ["any-reply-address"]}, result.stderr
    assert "Slave 255 answers from another address" in result.stderr

    site.start(result.stdout[result.stdout.index("[[device]]"):].replace('"main"', '"a"'))
    assert [site.client().read(unit, 0, 1) for unit in (1, 255)] == [[11], [22]]


def test_read_suggests_the_quirks_flag_and_works_with_it(site: Site) -> None:
    line = site.line().add(1)
    line.answer_from(1, 97)
    line.set(1, 5, [1234])
    command = ("read", "--port", line.path, "--baud", line.baud, "--timeout", "200ms", "--start", 5)
    assert "add --quirks any-reply-address" in modmux(*command).stderr
    assert "1234" in modmux(*command, "--quirks", "any-reply-address").stdout


def test_the_devices_notice_names_the_quirk_to_add(site: Site) -> None:
    site.line().add(1).answer_from(1, 97)
    site.start(device("meter", 1, "timeout = '200ms'"))
    assert site.client().exception(1, bytes.fromhex("03 0000 0001")) == 0x0B
    assert 'add `quirks = ["any-reply-address"]`' in site.json("/api/v1/devices/meter")["notice"]


def test_a_wrong_mbap_length_is_logged_and_then_served_with_the_quirk(site: Site) -> None:
    site.line().add(1).set(1, 0, [7])
    # The MBAP header gives a length of 8, where 6 is right.
    request = struct.pack(">HHHB", 9, 0, 8, 1) + bytes.fromhex("03 0000 0001")
    site.start(device("meter", 1))
    with socket.create_connection(("127.0.0.1", site.port), 30) as client:
        client.sendall(request)
        site.await_log('add `quirks = ["wrong-length"]`')
    site.configure(device("meter", 1), listener="quirks = ['wrong-length']")
    site.reload()
    with socket.create_connection(("127.0.0.1", site.port), 30) as client:
        client.sendall(request)
        assert client.recv(100) == bytes.fromhex("0009 0000 0005 01 03 02 0007")


def test_the_timeout_flag_of_run_allows_for_a_slow_device(site: Site) -> None:
    line = site.line().add(1, latency_ms=1200)
    listen = ("--listen", f"127.0.0.1:{site.port}", "--web", "off")
    site.launch("run", "--port", line.path, "--baud", line.baud, *listen, "--timeout", "10s", "--retries", 0)
    assert site.client().read(1, 0, 2) == [0, 0]


@pytest.mark.parametrize("text, message", [
    ("# serial\ndevice = /dev/ttyS0\nspeed = 9600\nmode = 8n1\n", "for mbusd"),
    ("devices:\n- modbus:\n    url: plc:502\n  listen:\n    bind: 0:9000\n", "for modbus-proxy"),
    ("[[devices]]\nmodbus.url = 'plc:502'\nlisten.bind = '0:9000'\n", "for modbus-proxy"),
    ("[[bus]]\nname = 'a'\nport = 'plc:502'\n", '"tcp://plc:502"'),
    ("[[bus]]\nname = 'a'\nport = '/dev/ttyS0'\nspeed = 9600\nmode = '8n1'\n", "bus.speed: unknown key"),
])
def test_check_recognizes_the_configuration_of_another_gateway(tmp_path: Path, text: str, message: str) -> None:
    (tmp_path / "file").write_text(text)
    result = modmux("check", tmp_path / "file")
    assert result.returncode == 2 and message in result.stderr
    assert ("migrating.md" in result.stderr) == message.startswith("for")


def test_the_demo_serves_unit_247_for_goodwes_own_clients(site: Site) -> None:
    site.start_demo()
    assert struct.pack(">5H", *site.client().read(247, 35011, 5)) == b"GW10K-ET  "
