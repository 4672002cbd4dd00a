"""Tests `modmux check`, `modmux profiles`, --help and --version, and the exit status of a wrong command line."""

import re
import subprocess

import pytest
from harness.programs import MODMUX, ROOT, modmux
from harness.site import Site, bus, device

COMMANDS = ["run", "demo", "check", "tags", "scan", "read", "write", "profiles", "import"]


def test_version_prints_the_projects_version() -> None:
    [version] = re.findall(r"project\(modmux VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())
    result = modmux("--version")
    assert (result.returncode, result.stdout) == (0, f"modmux {version}\n")


def test_help_lists_the_commands() -> None:
    result = modmux("--help")
    assert result.returncode == 0
    assert re.findall(r"^  ([a-z]+) ", result.stdout, re.MULTILINE) == COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manual_has_every_flag_and_no_other(command: str) -> None:
    result = modmux(command, "--help")
    assert result.returncode == 0
    offered = re.findall(r"--[a-z-]+", " ".join(re.findall(r"^ +(-\S+)", result.stdout, re.MULTILINE)))
    section = (ROOT / "docs" / "commands.md").read_text().split(f"\n## {command}\n")[1].split("\n## ")[0]
    described = re.findall(r"--[a-z-]+", " ".join(re.findall(r"^\| (`-.*?) \|", section, re.MULTILINE)))
    assert set(offered) - {"--help"} == set(described)


@pytest.mark.parametrize("arguments", [[], ["serve"], ["check", "--fast"], ["scan"], ["read"]])
def test_a_wrong_command_line_exits_with_2(arguments: list[str]) -> None:
    result = modmux(*arguments)
    assert (result.returncode, result.stdout) == (2, "") and "--help" in result.stderr


def test_check_prints_routes_and_load_without_opening_anything(site: Site) -> None:
    site.configure(bus("a", site.folder / "absent") + device("house", 247, "unit = 1\nprofile = 'goodwe-et'"))
    result = modmux("check", site.config)
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"unit 1 +house +bus a, slave 247 +goodwe-et", result.stdout)
    assert re.search(r"9600 8N1 +load \d+%", result.stdout)


@pytest.mark.parametrize("port, warns", [("tcp://far:502", True), ("/dev/ttyUSB0", False)])
def test_check_warns_when_passthrough_could_bypass_read_only(site: Site, port: str, warns: bool) -> None:
    site.configure(bus("a", port, "passthrough = true") + device("ups", 1, "read_only = true"))
    result = modmux("check", site.config)
    assert (result.returncode, "answer to any unit id" in result.stdout) == (0, warns)


@pytest.mark.parametrize("second, warning", [
    (device("two", 1, "unit = 2"), "devices one and two are both slave 1"),
    (device("two", 2), None),
    (device("two", 1, "unit = 2\nread_only = true"), None),
    (device("two", 1, "unit = 2\nmap = [{ start = 0, count = 1, target = 256 }]"), "hides pv_start_voltage"),
    (device("two", 1, "unit = 2\nmap = [{ start = 9000, count = 1, target = 256 }]"), None),
    (device("two", 1, "unit = 2\nmap = [{ start = 0, count = 1, target = 0 }]"), None)])
def test_check_warns_of_a_copied_entry_and_of_a_map_that_hides_a_value(
        site: Site, second: str, warning: str | None) -> None:
    site.configure(bus("a", "/dev/ttyUSB0") + device("one", 1, "profile = 'waaree'") + second)
    result = modmux("check", "--config", site.config)
    warnings = [line for line in result.stdout.splitlines() if line.startswith("warning: ")]
    assert result.returncode == 0, result.stderr
    assert [warning in line for line in warnings] == [True] if warning else not warnings, warnings


def test_check_reports_every_error_with_its_file_and_line(site: Site) -> None:
    site.config.write_text(bus("a", "port", "baudrate = 9600") + device("one", 5) + device("two", 6, "unit = 5"))
    result = modmux("check", site.config)
    assert (result.returncode, result.stdout) == (2, "")
    misspelt, duplicate = result.stderr.splitlines()
    assert misspelt.startswith(f"{site.config}:4: ") and "did you mean 'baud'?" in misspelt
    assert duplicate.startswith(f"{site.config}:14: ") and "unit 5 is already used" in duplicate


def test_profiles_lists_all_profiles_and_prints_a_named_one() -> None:
    listed = [line.split()[0] for line in modmux("profiles").stdout.splitlines()[1:]]
    assert sorted(listed) == sorted(path.stem for path in (ROOT / "config" / "profiles").glob("*.toml"))
    assert re.search(r"\npv1_voltage +holding +35103 +u16 x0.1 +V ", modmux("profiles", "goodwe-et").stdout)
    unknown = modmux("profiles", "goodwe-ett")
    assert unknown.returncode == 2 and "did you mean 'goodwe-et'?" in unknown.stderr


def test_output_that_cannot_be_written_is_a_failure() -> None:
    with open("/dev/full", "w") as full:
        result = subprocess.run([MODMUX, "profiles"], stdout=full, stderr=subprocess.PIPE, text=True, timeout=60)
    assert result.returncode == 1 and "cannot write" in result.stderr
