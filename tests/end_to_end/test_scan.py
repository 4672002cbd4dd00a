"""Tests `modmux scan` on simulated lines."""

import os
import select
import signal
import struct
import subprocess
import tomllib
from typing import Any

import pytest
from harness.line import Line
from harness.programs import MODMUX, eventually, modmux
from harness.site import Site, device

# The timeout is short only to save time: a device that misses it is overheard, and asked again with a longer one.
QUICK = ("--timeout", "50ms")


def scan(line: Line, addresses: str, *flags: object) -> subprocess.CompletedProcess[str]:
    return modmux("scan", "--port", line.path, "--baud", line.baud, "--addresses", addresses, *QUICK, *flags)


def checked_configuration(site: Site, text: str) -> Any:
    """Asserts that `modmux check` accepts the text, and returns it parsed."""
    site.config.write_text(text)
    result = modmux("check", site.config)
    assert result.returncode == 0, result.stderr
    return tomllib.loads(text)


def profiles_in(site: Site, text: str) -> dict[int, str | None]:
    return {each["slave"]: each.get("profile") for each in checked_configuration(site, text)["device"]}


def test_scan_identifies_every_family_without_writing_and_its_configuration_runs(site: Site) -> None:
    families = {1: "smg-ii", 2: "waaree", 3: "goodwe-es", 5: "east-ea990", 247: "goodwe-et"}
    line = site.line().add(6)
    for slave, profile in families.items():
        line.add(slave, profile=profile)
    result = scan(line, "1-6,247")
    assert result.returncode == 0
    assert profiles_in(site, result.stdout) == families | {6: None}
    assert [text.split()[:2] for text in result.stderr.splitlines()] == [["Found", "slave"]] * 6
    assert "\033" not in result.stderr
    assert list(dict.fromkeys(request.slave for request in line.requests())) == [1, 247, 2, 3, 4, 5, 6]
    assert {request.pdu[0] for request in line.requests()} <= {1, 2, 3, 4}

    settings = checked_configuration(site, result.stdout)
    assert settings["listener"] == [{"listen": "127.0.0.1:1502", "read_only": True}]
    assert settings["web"] == {"listen": "127.0.0.1:8080"}
    site.config.write_text(result.stdout.replace(':1502"', f':{site.port}"').replace(':8080"', f':{site.web_port}"'))
    site.launch("run", "--config", site.config)
    assert site.client().read(247, 35001) == [10000]


def test_like_devices_share_an_entry_on_each_line(site: Site) -> None:
    east, west = site.line("a").add(4, profile="smg-ii"), site.line("b")
    for slave in 1, 2, 3:
        east.add(slave, profile="waaree")
        west.add(slave, profile="waaree")
    result = scan(east.add(5, profile="waaree"), "1-5", "--port", west.path)
    devices = checked_configuration(site, result.stdout)["device"]
    assert [(each["name"], each.get("slaves"), each.get("unit_offset")) for each in devices] == [
        ("line1-waaree-{slave}", "1-3,5", None), ("line1-smg-ii-4", None, None), ("line2-waaree-{slave}", "1-3", 5)]


@pytest.mark.parametrize("table, address", [("holding", 43), ("input", 44)])
def test_an_off_grid_growatt_is_never_read_from_30000_on(site: Site, table: str, address: int) -> None:
    line = site.line().add(1)
    line.set(1, address, [3401], table)
    result = scan(line, "1")
    assert profiles_in(site, result.stdout) == {1: None} and "Growatt off-grid" in result.stdout
    assert "Growatt off-grid" in modmux("read", "--port", line.path, "--baud", line.baud).stderr
    assert max(int.from_bytes(request.pdu[1:3], "big") for request in line.requests()) < 30000


def test_identifying_stops_once_the_device_is_known(site: Site) -> None:
    line = site.line().add(1, profile="smg-ii")
    assert profiles_in(site, scan(line, "1").stdout) == {1: "smg-ii"}
    assert max(int.from_bytes(request.pdu[1:3], "big") for request in line.requests()) < 1000


def test_a_device_that_replies_only_with_exceptions_is_found(site: Site) -> None:
    line = site.line(echo=True).add(9)
    line.serve_only(9, 60000, 1)
    result = scan(line, "8-9")
    assert profiles_in(site, result.stdout) == {9: None}
    assert "no built-in profile fits" in result.stdout


def test_a_device_that_ignores_what_it_lacks_is_found_by_a_thorough_scan(site: Site) -> None:
    line = site.line().add(9, profile="goodwe-et")
    line.ignore_unserved(9)
    assert profiles_in(site, scan(line, "8-10", "--thorough").stdout) == {9: "goodwe-et"}


def test_a_slow_device_is_overheard_and_asked_again(site: Site) -> None:
    line = site.line().add(3, latency_ms=120).add(9)
    line.serve_only(3, 0, 1)
    assert profiles_in(site, scan(line, "2-9").stdout) == {3: None, 9: None}


@pytest.mark.parametrize("latency_ms", [70, 100, 130, 400])
def test_a_slow_device_among_quick_ones_is_found(site: Site, latency_ms: int) -> None:
    line = site.line(baud=9600).add(2).add(3, latency_ms=latency_ms).add(4).add(6)
    line.serve_only(3, 0, 1)
    assert set(profiles_in(site, scan(line, "2-6").stdout)) == {2, 3, 4, 6}


def test_several_lines_give_one_configuration_with_their_own_rates_and_unit_ids(site: Site) -> None:
    slow, quick = site.line("a", baud=9600).add(1).add(247), site.line("b", baud=19200).add(1)
    for line in slow, quick:
        line.mind_rate()
    quick.freeze(1)
    quick.set(1, 500, [4321])
    result = modmux("scan", "--port", slow.path, "--port", quick.path, "--addresses", "1,247", "--all-speeds")
    assert result.returncode == 0, result.stderr
    settings = checked_configuration(site, result.stdout)
    assert [(bus["name"], bus["baud"]) for bus in settings["bus"]] == [("line1", 9600), ("line2", 19200)]
    assert [(each["bus"], each["slave"], each.get("unit")) for each in settings["device"]] == [
        ("line1", 1, None), ("line1", 247, None), ("line2", 1, 2)]
    site.config.write_text(result.stdout.replace(':1502"', f':{site.port}"').replace(':8080"', f':{site.web_port}"'))
    site.launch("run", site.config)
    assert site.client().read(2, 500) == [4321]


def test_a_line_that_fails_does_not_cost_what_the_others_gave(site: Site) -> None:
    line = site.line().add(1)
    result = modmux("scan", "--port", site.folder / "absent", "--port", line.path, "--baud", line.baud,
                    "--addresses", 1)
    assert result.returncode == 1 and "is the adapter plugged in?" in result.stderr
    assert [bus["name"] for bus in checked_configuration(site, result.stdout)["bus"]] == ["line2"]
    twice = modmux("scan", "--port", line.path, "--port", line.path)
    assert twice.returncode == 2 and "is given twice" in twice.stderr


@pytest.mark.parametrize("count, has_ages", [(1, False), (4, True)])
def test_the_configuration_fits_its_line(site: Site, count: int, has_ages: bool) -> None:
    line = site.line(baud=9600)
    for slave in range(1, count + 1):
        line.add(slave, profile="goodwe-et")
    settings = checked_configuration(site, scan(line, f"1-{count}").stdout)
    assert ["max_age" in each for each in settings["device"]] == [has_ages] * (1 if count > 2 else count)
    assert "warning" not in modmux("check", site.config).stdout


def test_scan_says_when_it_is_unsure_and_escapes_text_from_the_device(site: Site) -> None:
    line = site.line().add(247, profile="goodwe-et")
    line.freeze(247)
    line.set(247, 35003, list(struct.unpack(">8H", b'AAAA"\n[web]\r\x1b\xff\\x')))
    line.set(247, 35021, [0] * 12)  # Without the firmware versions, the identification is not certain.
    result = scan(line, "247")
    assert profiles_in(site, result.stdout) == {247: None}
    assert "unsure, perhaps goodwe-et" in result.stderr and '# profile = "goodwe-et"' in result.stdout
    [remark] = [text for text in result.stdout.splitlines() if "AAAA" in text]
    assert remark.startswith("# ") and remark.isprintable()
    assert all(text.isprintable() for text in result.stderr.split("\n"))


def test_a_line_that_only_echoes_is_reported_as_silent(site: Site) -> None:
    result = scan(site.line(echo=True), "1")
    assert (result.returncode, result.stdout) == (1, "")
    assert "the line is silent" in result.stderr and "arbled" not in result.stderr


def test_a_wrong_rate_is_told_from_silence_and_all_speeds_finds_the_right_one(site: Site) -> None:
    line = site.line(baud=19200).add(1)
    line.mind_rate()
    flags = ("scan", "--port", line.path, "--addresses", 1, "--timeout", "300ms")
    wrong = modmux(*flags)
    assert (wrong.returncode, wrong.stdout) == (1, "")
    assert "Garbled replies from address 1 at 9600 8N1" in wrong.stderr and "--all-speeds" in wrong.stderr
    right = modmux(*flags, "--all-speeds")
    [bus] = checked_configuration(site, right.stdout)["bus"]
    assert (bus["baud"], bus["format"]) == (19200, "8N1")
    assert "arbled" not in right.stderr


def test_one_garbled_address_among_clean_ones_suggests_two_devices(site: Site) -> None:
    line = site.line().add(1).add(247)
    line.fault(247, "damaged", count=100)
    result = scan(line, "1,247")
    assert profiles_in(site, result.stdout) == {1: None}
    assert "address 247, though others are clean: probably two devices" in result.stderr


def test_a_terminal_sees_progress_and_ctrl_c_keeps_what_was_found(site: Site) -> None:
    line = site.line().add(1, profile="goodwe-et")
    master, terminal = os.openpty()
    command = [str(MODMUX), "scan", "--port", str(line.path), "--baud", str(line.baud), "--timeout", "1min"]
    with open(master, "rb", 0) as screen, open(terminal):
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, text=True) as process:
            try:
                eventually(lambda: any(request.slave == 247 for request in line.requests()), "the second address")
                process.send_signal(signal.SIGINT)
                output = process.communicate(timeout=30)[0]
            finally:
                process.kill()
        shown = b""
        while b"cut short" not in shown and select.select([screen], [], [], 30)[0]:
            shown += screen.read(4096)
    assert process.returncode == 130
    assert b"address 247 (2 of 247)" in shown
    assert profiles_in(site, output) == {1: "goodwe-et"}
    assert "# The scan was cut short" in output


def test_scan_refuses_a_port_that_a_gateway_holds_but_works_through_the_gateway(site: Site) -> None:
    line = site.line().add(247, profile="goodwe-et")
    site.start(device("house", 247, "unit = 3"))
    refused = scan(line, "247")
    assert (refused.returncode, refused.stdout) == (2, "") and "is busy" in refused.stderr
    assert not line.requests()
    through = modmux("scan", "--port", f"tcp://127.0.0.1:{site.port}", "--addresses", "1-20")
    assert profiles_in(site, through.stdout) == {3: "goodwe-et"}


@pytest.mark.parametrize("addresses", ["0-5", "256", "9-3", "1,,2", "1-", "all"])
def test_bad_addresses_are_refused(site: Site, addresses: str) -> None:
    result = modmux("scan", "--port", site.folder / "absent", "--addresses", addresses)
    assert result.returncode == 2 and result.stderr.startswith("--addresses: ")
