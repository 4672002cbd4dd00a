"""Tests the way from a register map to decoded values: an imported spreadsheet, and a SunSpec device."""

import json

from harness.programs import modmux
from harness.site import Site


def test_a_sheet_becomes_a_profile_that_reads_the_device(site: Site) -> None:
    line = site.line().add(1)
    line.set(1, 0, [2301, 0xFFFF, 0xFA24], "input")
    sheet, profile = site.folder / "Zähler (neu).csv", site.folder / "meter.toml"
    rows = ["Register;Name;Typ;Gain;Einheit", "30001;Spannung;U16;10;V", "30002;Leistung;S32;1;W", "30004;Rest;?!x;;"]
    sheet.write_bytes("\r\n".join(rows).encode("cp1252"))
    stopped = modmux("import", sheet)
    assert (stopped.returncode, stopped.stdout) == (2, "")
    assert "--numbering 40001" in stopped.stderr and "--factor divides" in stopped.stderr

    done = modmux("import", sheet, "--numbering", "40001", "--factor", "divides")
    assert done.returncode == 0 and ":4: skipped: " in done.stderr and "Imported 2 of 3 rows" in done.stderr
    profile.write_text(done.stdout)
    values = json.loads(modmux("read", "--port", line.path, "--baud", 115200, "--profile", profile, "--json").stdout)
    assert {id: each["value"] for id, each in values["values"].items()} == {"spannung": 230.1, "leistung": -1500}


def test_scan_and_read_find_a_sunspec_device(site: Site) -> None:
    site.start_demo()
    flags = ["--port", f"tcp://127.0.0.1:{site.port}"]
    assert 'profile = "sunspec"' in modmux("scan", *flags, "--addresses", 126).stdout
    values = json.loads(modmux("read", *flags, "--unit", 126, "--json").stdout)["values"]
    own = site.json("/api/v1/devices/house")["values"]
    assert values["serial_number"]["value"] == own["serial_number"]["value"]
    assert abs(values["grid_voltage_l3"]["value"] - own["grid_voltage_l3"]["value"]) < 10
    assert values["battery_soc"]["quality"] == values["meter_active_power"]["quality"] == "good"


def test_a_built_in_profile_can_be_copied(site: Site) -> None:
    (site.folder / "copy.toml").write_text(modmux("profiles", "waaree", "--source").stdout)
    listings = [modmux("profiles", name).stdout.splitlines()[1:] for name in (site.folder / "copy.toml", "waaree")]
    assert listings[0] == listings[1] and len(listings[0]) > 50
    assert "did you mean 'waaree'?" in modmux("profiles", "waare", "--source").stderr
