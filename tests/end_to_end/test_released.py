"""Checks that what was released keeps working: stored files, and the names that other programs rely on."""

import re
from pathlib import Path
from typing import Any, Iterator

from harness.client import read_request
from harness.programs import eventually, modmux
from harness.site import Site

FORMAT_1 = Path(__file__).parent / "format1"


def fields(value: Any, path: str) -> Iterator[str]:
    """Yields the dotted path of each JSON field. All entries of a list share the path of the list."""
    for key, inner in value.items() if isinstance(value, dict) else []:
        yield f"{path}.{key}"
        yield from fields(inner, f"{path}.{key}")
    for inner in value if isinstance(value, list) else []:
        yield from fields(inner, path)


def public_names(site: Site) -> dict[str, set[str]]:
    """Returns the flags, JSON fields, point ids and metric names that exist, grouped as in format1/names.txt."""
    names = {}
    for command in re.findall(r"^  ([a-z]+) ", modmux("--help").stdout, re.M):
        names[f"command {command}"] = set(re.findall(r"--[a-z-]+", modmux(command, "--help").stdout))
    site.start_demo()
    site.client().read(1, 35100)
    eventually(lambda: all(each["state"] == "online" for each in site.json("/api/v1/devices")["devices"]), "polls")
    for _ in range(3):
        site.client().exception(99, read_request(0, 1))
    for route in ("status", "failures", "events", "devices/house/values/pv_power", "buses/roof/traffic",
                  "buses/roof/history", "virtual-units/plant"):
        names[f"route {route}"] = set(fields(site.json(f"/api/v1/{route}"), ""))
    for each in site.json("/api/v1/devices")["devices"]:
        device = site.json(f"/api/v1/devices/{each['name']}")
        names["device"] = set(device)
        names[f"profile {device['profile']}"] = set(device["values"])
    names["metrics"] = set(re.findall(r"^# TYPE (\S+)", site.get("/metrics").decode(), re.M))
    return names


def test_files_of_format_1_still_load() -> None:
    result = modmux("check", FORMAT_1 / "site.toml")
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"unit 1, 255 +meter +bus roof, slave 2 +meter.toml +read-only except coil 0-7", result.stdout)
    assert re.search(r"\npower +holding +1 +s32 x0.1", modmux("profiles", FORMAT_1 / "meter.toml").stdout)


def test_a_plant_of_format_1_keeps_its_addresses_and_its_tag_list_its_columns() -> None:
    heading, *rows = modmux("tags", FORMAT_1 / "plant.toml").stdout[1:].splitlines()
    assert heading.startswith("unit_id,table,address,type,scale,unit,device,id,label,reference,count,word_order,access,"
                              "legend,missing,note,listener")
    assert any(row.startswith("1,holding,33,s32,10,W,east-15,ac_power,") and "low-first" in row for row in rows)


def test_no_released_name_is_gone(site: Site) -> None:
    now = public_names(site)
    released = [line.split(": ") for line in (FORMAT_1 / "names.txt").read_text().splitlines()]
    assert len(released) > 100
    gone = [f"{subject}: {name}" for subject, names in released for name in names.split() if name not in now[subject]]
    assert gone == []
