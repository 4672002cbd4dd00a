"""Reads every row of the demo's tag list as a SCADA would, and compares it with the API."""

import csv
import io
import math
import re
import struct
import time
from typing import Any

import pytest
from harness.client import Client, read_request
from harness.line import TABLES
from harness.programs import ROOT, eventually, modmux
from harness.site import Site, bus

Row = dict[str, str]
FORMATS = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "f32": "f", "u64": "Q", "s64": "q", "f64": "d"}
# The API has no SunSpec points, so these are compared with the values that they are made of.
SUNSPEC_SOURCES = {"common.SN": "serial_number", "module1.DCV": "pv1_voltage", "nameplate.WRtg": "rated_power",
                   "storage.ChaState": "battery_soc"}


def decode_time(words: list[int], pattern: list[str]) -> str:
    fields: dict[str, int] = {}
    for word, letters in zip(words, pattern):
        fields |= zip(letters, [word] if len(letters) == 1 else divmod(word, 256))
    date = f"{fields['Y'] % 2000 + 2000}-{fields['M']:02}-{fields['D']:02}T" if "Y" in fields else ""
    return date + ":".join(f"{fields[letter]:02}" for letter in "hms" if letter in fields)


def read_tag(client: Client, row: Row) -> Any:
    """Returns the value by the row's columns alone, or None if it reads as missing."""
    unit, (kind, *more) = int(row["unit_id"]), row["type"].split()
    if kind == "bit":
        return client.ask(unit, read_request(int(row["address"]), 1, TABLES[row["table"]]))[2] ^ ("inverted" in more)
    words = client.read(unit, int(row["address"]), int(row["count"]), TABLES[row["table"]])
    if kind in ("clock", "time"):
        return decode_time(words, more)
    data = struct.pack(f">{len(words)}H", *(words[::-1] if row["word_order"] == "low-first" else words))
    if f"0x{data.hex().upper()}" in row["missing"].split(" | "):
        return None
    if kind == "unix":
        return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(int.from_bytes(data, "big")))
    if kind == "string":
        return data.replace(b"\0", b"").decode().strip()
    number = struct.unpack(">" + FORMATS[kind], data)[0]
    if bits := re.search(r"bits? (\d+)-?(\d*)", row["type"]):
        number = number >> int(bits[1]) & (2 << int(bits[2] or bits[1]) - int(bits[1])) - 1
        number ^= "inverted" in more
    if factor := re.search(r"the s16 at (\d+)", row["note"]):
        return number * 10.0 ** struct.unpack("h", struct.pack("H", *client.read(unit, int(factor[1]))))[0]
    offset = float(more[-1]) if "offset" in more else 0
    return None if math.isnan(number) else number * float(row["scale"]) + offset


def api_value(site: Site, row: Row) -> Any:
    if row["unit_id"] == "100":
        values = site.json("/api/v1/virtual-units/plant")["values"]
        return next(each["value"] for each in values if each["address"] == int(row["address"]))
    id = SUNSPEC_SOURCES.get(row["id"], row["id"])
    return site.json(f"/api/v1/devices/{row['device']}/values/{id}")["value"]


def test_every_row_of_the_demo_is_true(site: Site) -> None:
    devices = (ROOT / "gateway" / "simulator" / "demo" / "devices.toml").read_text()
    site.config.write_text(bus("roof", "a") + bus("cellar", "b") + devices)
    listed = modmux("tags", site.config)
    assert listed.returncode == 0 and listed.stdout.startswith("\ufeff") and "profile waaree: " in listed.stderr
    rows = list(csv.DictReader(io.StringIO(listed.stdout[1:])))
    assert {int(row["unit_id"]) for row in rows} == {1, 2, 3, 4, 5, 100, 126, 127, 128, 129, 247}
    site.start_demo()
    eventually(lambda: all(each["value"] is not None for each in site.json("/api/v1/virtual-units/plant")["values"]))
    client, compared = site.client(), 0

    # The values move, so the two are compared until both have come from the same read of the device.
    def agrees(row: Row) -> bool:
        nonlocal compared
        read, shown = read_tag(client, row), api_value(site, row)
        if shown is None:
            return read is None or row["note"] != ""
        compared += 1
        step = float(row["scale"] or 1) if int(row["unit_id"]) in range(100, 130) else 0
        # A newer pytest does not take a number for a truth value.
        return bool(read == (shown if isinstance(shown, str) else pytest.approx(float(shown), abs=step * 0.51 + 1e-3)))

    for row in rows:
        assert int(row["reference"][1:]) == int(row["address"]) + 1
        if "." in row["id"] and row["id"] not in SUNSPEC_SOURCES:
            value = read_tag(client, row)
            assert value is None or not row["legend"].startswith(("0", "1", "4")) or f"{value:.0f} = " in row["legend"]
        else:
            eventually(lambda: agrees(row), str(row))
    assert compared > len(rows) / 2


def test_the_profile_listing_says_where_a_high_word_lies() -> None:
    assert re.search(r"mt_ac_power +holding +781 +u32 with its high word at 854", modmux("profiles", "waaree").stdout)
    assert " low-first" in modmux("profiles", "sungrow-sh").stdout
