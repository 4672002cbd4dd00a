"""Runs the manual's recipes, with simulated lines and loopback ports in place of the real ones."""

import struct

from harness.manual import examples
from harness.programs import eventually, modmux
from harness.site import Site


def test_the_scada_reads_24_inverters_in_two_requests(site: Site) -> None:
    [recipe] = examples("docs/recipes.md", "A SCADA")
    assert len(recipe.splitlines()) < 60
    east, west = site.line("east", baud=9600), site.line("west", baud=9600)
    for slave in range(1, 13):
        east.add(slave, latency_ms=20, profile="goodwe-et")
        west.add(slave, latency_ms=20, profile="waaree")
    recipe = recipe.replace("/dev/ttyUSB0", str(east.path)).replace("/dev/ttyUSB1", str(west.path))
    site.config.write_text(recipe.replace("0.0.0.0:502", f"127.0.0.1:{site.port}") + "[web]\nlisten = 'off'")
    assert "warning" not in modmux("check", site.config).stdout
    site.launch("run", "--config", site.config)
    client = site.client()

    # Any exception fails the test, from the first moment on.
    def read_plant() -> tuple[tuple[int, ...], list[tuple[int, ...]]]:
        data = struct.pack(">246H", *client.read(200, 0, 122), *client.read(200, 122, 124))
        return struct.unpack_from(">HHi", data), [struct.unpack_from(">HHHHi", data, 20 * n) for n in range(1, 25)]

    def is_complete() -> bool:
        (_, online, power), inverters = read_plant()
        is_known = all(state == 1 and alarms == 0 and 2000 < volts < 2600 for state, _, alarms, volts, _ in inverters)
        return is_known and online == 24 and power == sum(each[4] for each in inverters)

    eventually(is_complete, "every inverter's values", seconds=90)
    west.awake(12, False)
    eventually(lambda: read_plant()[1][-1][0] == 2, "the dead inverter being marked", seconds=60)
    (_, online, _), inverters = read_plant()
    assert online == 23 and inverters[-1][2:] == (0xFFFF, 0xFFFF, -2**31) and inverters[0][0] == 1
