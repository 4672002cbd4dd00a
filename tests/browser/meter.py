"""A small device whose registers a test sets."""

import struct

from harness.line import Line
from harness.site import Site, device

PROFILE = """
title = "Test meter"
headline = ["voltage", "serial"]

[[block]]
name = "Readings"
start = 0
count = 32

[[group]]
name = "All"
[group.points]
voltage = { at = 0, scale = 0.1, unit = "V", label = "Voltage" }
current = { at = 1, scale = 0.1, unit = "A", label = "Current" }
serial = { at = 2, type = "string", length = 30, label = "Serial number" }
"""


def start_meter(site: Site, serial: bytes = b"A1", name: str = "meter", poll: str = "1s", web: str = "") -> Line:
    """Starts a gateway with the meter as slave 1 on bus "a", reading 239.3 V. Returns the simulated line."""
    (site.folder / "meter.toml").write_text(PROFILE)
    line = site.line().add(1)
    line.set(1, 0, [2393, 0, *struct.unpack(">30H", serial.ljust(60, b"\0"))])
    site.start(device(name, 1, f"profile = 'meter.toml'\npoll = '{poll}'"), web=web, bus="timeout = '300ms'")
    return line
