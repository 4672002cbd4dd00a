"""Tests `modmux write`, and a power limit that a SunSpec controller writes."""

import json
import subprocess

import pytest
from harness.line import Line
from harness.programs import eventually, modmux
from harness.site import Site, device


def write(line: Line, *arguments: object) -> subprocess.CompletedProcess[str]:
    return modmux("write", "--port", line.path, "--baud", line.baud, *arguments)


def writes(line: Line) -> list[str]:
    """Returns the PDUs of the writes on the line, in hexadecimal. Functions 1 to 4 are reads."""
    return [request.pdu.hex() for request in line.requests() if request.pdu[0] > 4]


@pytest.fixture
def inverter(site: Site) -> Line:
    return site.line().add(1, profile="waaree")


def test_write_identifies_the_device_writes_each_setting_once_and_reads_back(inverter: Line) -> None:
    result = write(inverter, "pv_start_voltage=300.5", "active_power_limit=60")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines()[0] == "pv_start_voltage: set to 300.5 V, and read back"
    assert "cannot be read back" in result.stdout.splitlines()[1]
    assert writes(inverter) == ["1000000001020bbd", "100100000102003c"]


@pytest.mark.parametrize("bad", ["active_power_limit=101", "active_power_limit", "ac_power=1", "reconnect_time=60"])
def test_one_bad_setting_keeps_all_from_being_written(inverter: Line, bad: str) -> None:
    result = write(inverter, "--profile", "waaree", "pv_start_voltage=300", bad)
    assert (result.returncode, result.stdout) == (2, "") and bad.split("=")[0] in result.stderr
    assert inverter.requests() == []


def test_a_write_that_gets_no_reply_is_not_repeated_and_stops_the_rest(inverter: Line) -> None:
    inverter.fault(1, "lost")
    result = write(inverter, "--profile", "waaree", "--json", "active_power_limit=60", "pv_start_voltage=300")
    assert (result.returncode, json.loads(result.stdout)["outcome"]) == (1, "unknown")
    assert writes(inverter) == ["100100000102003c"]


def test_nothing_is_written_to_a_device_that_is_not_recognized(site: Site) -> None:
    line = site.line().add(1)
    result = write(line, "active_power_limit=60")
    assert result.returncode == 3 and "--profile" in result.stderr
    assert writes(line) == []


def test_a_write_through_a_gateway_is_subject_to_its_access_rules(site: Site, inverter: Line) -> None:
    site.start(device("roof", 1, "read_only = true\nwritable = [{ start = 0x100 }]"))
    flags = ["write", "--port", f"tcp://127.0.0.1:{site.port}", "--profile", "waaree"]
    assert modmux(*flags, "pv_start_voltage=300").returncode == 3
    assert modmux(*flags, "active_power_limit=60").returncode == 0
    assert writes(inverter) == ["100100000102003c"]


def test_a_timed_power_limit_is_lifted_and_one_left_at_shutdown_is_logged(site: Site, inverter: Line) -> None:
    site.start(device("roof", 1, "profile = 'waaree'\nsunspec_unit = 126\nsunspec_control = true"))
    client, model = site.client(), 40002
    while (header := client.read(126, model, 2))[0] != 123:
        model += 2 + header[1]
    # The registers of model 123 are WMaxLimPct, its window, revert and ramp times, and WMaxLim_Ena.
    client.write(126, model + 5, [40, 0, 1, 0, 1])
    # The device gets 40% (0x28), and after one second 100% (0x64).
    eventually(lambda: [request[-2:] for request in writes(inverter)] == ["28", "64"], "the lifting")
    client.write(126, model + 5, [30, 0, 0, 0, 1])
    site.stop()
    assert "stays limited to 30%" in site.log() and writes(inverter)[-1].endswith("1e")


def test_nothing_is_written_at_address_0_unless_a_device_answers_there(inverter: Line) -> None:
    arguments = ("--slave", 0, "--profile", "waaree", "--timeout", "100ms", "active_power_limit=50")
    refused = write(inverter, *arguments)
    assert refused.returncode == 1 and "would be a broadcast" in refused.stderr
    assert not writes(inverter)
