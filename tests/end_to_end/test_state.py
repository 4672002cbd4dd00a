"""Tests that the running gateway keeps its state file, and goes on whatever is wrong with that."""

import os
import shutil
from pathlib import Path

from harness.programs import eventually, modmux
from harness.site import Site, device

FALLBACK = device("inverter", 1, "fallback = [{ start = 4000, values = [1, 2], after = '2s' }]")
STATE = "[state]\ndirectory = 'state'\n"


def state_problems(site: Site) -> list[str]:
    return [each["message"] for each in site.status()["problems"] if each["rule"] == "state_file"]


def is_armed_in(file: Path) -> bool:
    return file.exists() and "armed" in file.read_text()


def test_an_armed_fallback_outlives_a_crash_in_the_directory_that_systemd_names(site: Site) -> None:
    line = site.line().add(1)
    environment = {**os.environ, "STATE_DIRECTORY": f"{site.folder}/first:{site.folder}/second", "NOTIFY_SOCKET": ""}
    site.configure(FALLBACK.replace("2s", "1h"))
    site.launch("run", site.config, env=environment)
    site.await_log("There is no state file")
    site.client().write(1, 4000, [9, 9])
    eventually(lambda: is_armed_in(site.folder / "first" / "state.toml") and not state_problems(site))
    assert site.process
    site.process.kill()
    site.process.wait()
    site.configure(FALLBACK)
    site.launch("run", site.config, env=environment)
    eventually(lambda: line.get(1, 4000, 2) == [1, 2])
    eventually(lambda: bool(site.json("/api/v1/devices/inverter")["fallbacks"][0]["state"] == "idle"))
    site.stop()
    assert not is_armed_in(site.folder / "first" / "state.toml")


def test_a_state_of_format_1_is_taken_up(site: Site) -> None:
    line = site.line().add(1, profile="waaree")
    (site.folder / "state").mkdir()
    shutil.copy(Path(__file__).parent / "format1" / "state.toml", site.folder / "state")
    controls = "profile = 'waaree'\nsunspec_unit = 126\nsunspec_control = true\n"
    site.start(FALLBACK.replace("[1, 2]", "[7]") + controls + STATE)
    assert state_problems(site) == []
    eventually(lambda: {each.pdu.hex() for each in line.requests()} >= {"1001000001020028", "100fa00001020007"})
    site.await_log("has been replaced")


def test_a_damaged_file_is_a_problem_and_is_kept(site: Site) -> None:
    site.line().add(1)
    (site.folder / "state").mkdir()
    (site.folder / "state" / "state.toml").write_bytes(b"\xff\x00\x1b[31m")
    site.start(FALLBACK.replace("2s", "1h") + STATE)
    site.client().write(1, 4000, [9, 9])
    eventually(lambda: is_armed_in(site.folder / "state" / "state.1.toml"))
    assert "cannot be read" in state_problems(site)[0]
    site.reload()
    assert state_problems(site) == []
    site.stop()
    assert (site.folder / "state" / "state.toml").read_bytes() == b"\xff\x00\x1b[31m"


def test_a_directory_that_cannot_be_made_is_a_problem_until_a_reload_names_another(site: Site) -> None:
    site.line().add(1)
    (site.folder / "state").write_text("a file")
    site.start(FALLBACK.replace("2s", "1h") + STATE)
    site.await_log("The state cannot be saved")
    site.client().write(1, 4000, [9, 9])
    site.configure(FALLBACK.replace("2s", "1h") + STATE.replace("'state'", "'x/y'"))
    site.reload()
    eventually(lambda: is_armed_in(site.folder / "x" / "y" / "state.toml"))
    assert state_problems(site) == []


def test_check_lists_fallbacks_and_makes_no_directory(site: Site) -> None:
    site.line()
    site.configure(FALLBACK + STATE)
    assert "holding 4000-4001 = 1, 2  after 2s without a write" in modmux("check", site.config).stdout
    assert not (site.folder / "state").exists()
