"""Checks the man page, the bash completion and the systemd unit against the program."""

import re
import subprocess

import pytest
from harness.programs import MODMUX, ROOT, modmux

PACKAGING = ROOT / "packaging"
COMMANDS = re.findall(r"^  ([a-z]+) ", modmux("--help").stdout, re.MULTILINE)


def long_flags(text: str) -> set[str]:
    return set(re.findall(r"--[a-z-]+", text))


def flags_in_help(*command: str) -> set[str]:
    return long_flags(" ".join(re.findall(r"^ +(-\S+)", modmux(*command, "--help").stdout, re.MULTILINE)))


def man_sections() -> dict[str, str]:
    """Returns the sections of the man page, keyed by the first word of each heading."""
    page = (PACKAGING / "modmux.1").read_text().replace("\\-", "-")
    return {section.split()[0]: section for section in re.split(r"^\.S[HS] ", page, flags=re.MULTILINE)}


def flags_in_man(heading: str) -> set[str]:
    return long_flags(" ".join(re.findall(r"^\.TP\n(.*)", man_sections()[heading], re.MULTILINE)))


def completions(*words: str) -> set[str]:
    script = 'source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _modmux; printf "%s\\n" "${COMPREPLY[@]}"'
    command = ["bash", "-c", script, "bash", str(PACKAGING / "modmux.bash"), str(MODMUX), *words]
    return set(subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout.split())


def test_the_man_page_and_the_completion_list_every_command() -> None:
    assert "run" in COMMANDS
    assert [heading for heading in man_sections() if heading.islower()] == COMMANDS
    assert flags_in_man("OPTIONS") == flags_in_help()
    assert completions("") == set(COMMANDS) | flags_in_help()


@pytest.mark.parametrize("command", COMMANDS)
def test_the_man_page_has_every_flag_and_no_other(command: str) -> None:
    assert flags_in_man(command) == flags_in_help(command) - {"--help"}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_completion_has_every_flag_and_no_other(command: str) -> None:
    assert completions(command, "--") == flags_in_help(command)


def test_the_completion_offers_values() -> None:
    assert completions("profiles", "") == {path.stem for path in (ROOT / "config" / "profiles").glob("*.toml")}
    assert completions("read", "--profile", "goodwe") == {"goodwe-es", "goodwe-et"}
    assert completions("scan", "--format", "8E") == {"8E1", "8E2"}
    assert completions("check", str(PACKAGING / "modmux.b")) == {str(PACKAGING / "modmux.bash")}
    assert completions("read", "--slave", "") == set()


def test_the_unit_checks_and_runs_the_file_that_the_program_defaults_to() -> None:
    [default] = set(re.findall(r"/etc/[\w/.]+", modmux("check", "--help").stdout))
    commands = re.findall(r"^Exec\w+=@bindir@/modmux (.*)", (PACKAGING / "modmux.service.in").read_text(), re.MULTILINE)
    assert commands == [f"run --config {default}", f"check {default}"]


def test_the_shipped_configuration_is_read_only_and_on_loopback() -> None:
    result = modmux("check", ROOT / "config" / "modmux.example.toml")
    assert result.returncode == 0, result.stderr
    modbus, page = result.stdout.split("Routes")[0].splitlines()[1:]
    assert re.fullmatch(r" +127\.0\.0\.1:\d+ +Modbus TCP .* read-only", modbus)
    assert re.match(r" +127\.0\.0\.1:\d+ +status page", page)
