"""Tests `modmux read`, on a serial line and through a gateway."""

import json
import re
import socket
import subprocess

import pytest
from harness.line import Line
from harness.programs import eventually, modmux
from harness.site import Site, device


def read(line: Line, slave: int, *flags: object) -> subprocess.CompletedProcess[str]:
    return modmux("read", "--port", line.path, "--baud", line.baud, "--slave", slave, *flags)


@pytest.fixture
def inverter(site: Site) -> Line:
    line = site.line().add(247, profile="goodwe-et")
    line.freeze(247)
    line.set(247, 35103, [2393])
    return line


def test_read_identifies_the_device_and_prints_a_table(inverter: Line) -> None:
    result = read(inverter, 247)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith("goodwe-et: ")
    assert re.search(r"^pv1_voltage .* 239\.3 V$", result.stdout, re.MULTILINE)
    assert {request.pdu[0] for request in inverter.requests()} <= {1, 2, 3, 4}


def test_only_the_registers_of_the_named_values_are_read(inverter: Line) -> None:
    result = read(inverter, 247, "--profile", "goodwe-et", "--json", "rated_power", "model_name")
    values = json.loads(result.stdout)["values"]
    assert {id: point["value"] for id, point in values.items()} == {"rated_power": 10000, "model_name": "GW10K-ET"}
    assert len(inverter.requests()) == 1


def test_json_read_through_a_gateway_matches_the_gateways_api(site: Site, inverter: Line) -> None:
    site.start(device("house", 247, "unit = 1\nprofile = 'goodwe-et'"))
    result = modmux("read", "--port", f"tcp://127.0.0.1:{site.port}", "--unit", 1, "--json")
    assert (result.returncode, result.stderr) == (0, "")
    eventually(lambda: all(block["state"] != "pending" for block in site.json("/api/v1/devices/house")["blocks"]))
    printed, served = json.loads(result.stdout)["values"], site.json("/api/v1/devices/house")["values"]
    for point in *printed.values(), *served.values():
        del point["age_ms"]
    assert printed == served and printed["pv1_voltage"]["value"] == 239.3


def test_raw_registers_and_bits_are_printed(site: Site) -> None:
    line = site.line().add(5)
    line.set(5, 16, [0x4142, 0xFFFE])
    line.set(5, 100, list(range(300)), "input")
    line.set(5, 2, [1], "coil")
    table = read(line, 5, "--start", "0x10", "--count", 2).stdout
    assert [row.split() for row in table.splitlines()[1:]] == [
        ["16", "16706", "16706", "0x4142", "AB"], ["17", "65534", "-2", "0xFFFE", ".."]]
    assert json.loads(read(line, 5, "--table", "input", "--start", 100, "--count", 300, "--json").stdout) == {
        "slave": 5, "table": "input", "start": 100, "values": list(range(300))}
    assert read(line, 5, "--table", "coil", "--start", 1, "--count", 2).stdout.split()[2:] == ["1", "0", "2", "1"]


def test_a_missing_block_is_an_error_only_if_it_is_not_optional(site: Site) -> None:
    line = site.line().add(5).add(6)
    for slave in 5, 6:
        line.serve_only(slave, 35100, 125)
    line.serve_only(5, 35000, 33)
    whole, partial = (read(line, slave, "--profile", "goodwe-et") for slave in (5, 6))
    assert (whole.returncode, whole.stderr) == (0, "")
    assert partial.returncode == 3 and "Identity (holding 350" in partial.stderr and "pv1_voltage" in partial.stdout


def test_each_failure_has_its_own_message_and_exit_status(site: Site) -> None:
    line = site.line().add(5).add(6).add(7)
    line.serve_only(5, 0, 1)
    line.fault(6, "damaged", count=100)
    cases = [(read(line, 5, "--start", 1), 3, "holding 1: refused with exception 02"),
             (read(line, 5), 3, "no built-in profile fits"),
             (read(line, 7, "--profile", "smg-ii", "work_mode"), 3, "another register layout"),
             (read(line, 6, "--start", 0), 1, "garbled"),
             (read(line, 9, "--timeout", "20ms"), 1, "no answer"),
             (read(line, 9, "--timeout", "20ms", "--profile", "waaree"), 1, "no answer"),
             (read(line, 5, "--profile", "waaree", "ac_powr"), 2, "did you mean 'ac_power'?"),
             (read(line, 5, "--profile", "ware"), 2, "--profile: "),
             (read(line, 256), 2, "--slave: "),
             (read(line, 5, "--start", 65535, "--count", 2), 2, "--count: "),
             (modmux("read", "--port", site.folder / "absent"), 1, "is the adapter plugged in?")]
    for result, status, words in cases:
        assert (result.returncode, result.stdout) == (status, "") and words in result.stderr, result


def test_failures_that_involve_a_gateway_are_explained(site: Site) -> None:
    line = site.line()
    site.start(device("absent", 5, "timeout = '20ms'"))
    gateway = ("read", "--port", f"tcp://127.0.0.1:{site.port}")
    busy, unknown, dead = read(line, 5), modmux(*gateway, "--unit", 9), modmux(*gateway, "--unit", 5)
    assert busy.returncode == 2 and "is busy" in busy.stderr
    assert unknown.returncode == 1 and "the gateway has no such unit" in unknown.stderr
    assert dead.returncode == 1 and "no valid reply from the device" in dead.stderr
    # The socket is bound but not listening, so a connection to it is certain to be refused.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        stopped = modmux("read", "--port", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert stopped.returncode == 1 and "cannot connect to 127.0.0.1" in stopped.stderr


def test_a_silent_device_is_not_said_to_lack_sunspec(site: Site) -> None:
    line = site.line().add(1)
    assert "no SunSpec marker" in read(line, 1, "--profile", "sunspec").stderr
    silent = read(line, 2, "--profile", "sunspec", "--timeout", "50ms")
    assert silent.returncode == 1 and silent.stderr and "SunSpec" not in silent.stderr
