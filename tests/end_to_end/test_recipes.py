"""Runs the manual's recipes, with simulated lines and loopback ports in place of the real ones."""

import re
import shlex
import struct
from contextlib import closing
from pathlib import Path
from typing import Any

import jinja2
from harness.client import read_reply, read_request, rtu_frame, write_request
from harness.line import Line
from harness.manual import examples, localized, start_example
from harness.peers import LibmodbusSerialMaster
from harness.ports import free_port
from harness.programs import eventually, modmux
from harness.pymodbus_device import null_modem, terminal
from harness.site import Site, device

RECIPES = "docs/recipes.md"


def arguments_of(command: str) -> list[str]:
    """Returns what follows the program's name in a line of shell, up to a redirection or a comment."""
    return shlex.split(command.split(">")[0], comments=True)[1:]


def inverter_line(site: Site) -> Line:
    line = site.line(baud=9600).add(247, latency_ms=20, profile="goodwe-et")
    line.freeze(247)
    return line


def inverter_values(site: Site, name: str = "inverter") -> Any:
    def polled() -> Any:
        answer = site.json(f"/api/v1/devices/{name}")
        return answer["values"].get("pv_energy_total", {}).get("quality") == "good" and answer

    return eventually(polled, "the inverter's values")


def test_the_readmes_first_site_is_scanned_checked_and_run(site: Site) -> None:
    line = inverter_line(site)
    [commands] = examples("README.md", "A first site", "sh")
    _, scan, check, run = localized(commands, site, line.path).replace("site.toml", str(site.config)).splitlines()
    # Scanning all addresses would only add waiting.
    scanned = modmux(*arguments_of(scan), "--addresses", "245-247")
    assert scanned.returncode == 0 and "goodwe-et" in scanned.stdout, scanned.stderr
    site.config.write_text(localized(scanned.stdout, site))
    assert modmux(*arguments_of(check)).returncode == 0
    site.launch(*arguments_of(run))
    assert site.client().read(247, 35121) == line.get(247, 35121, 1)
    assert site.client().exception(247, write_request(47510, [1])) == 0x01


def test_the_readmes_configuration_serves_both_unit_ids_and_sunspec(site: Site) -> None:
    line = inverter_line(site)
    [configuration] = examples("README.md", "A first site")
    start_example(configuration, site, line.path)
    client = site.client()
    assert client.read(1, 35121) == client.read(247, 35121) == line.get(247, 35121, 1)
    assert client.read(126, 40000, 2) == [0x5375, 0x6E53]


def test_the_readmes_plain_gateway_needs_no_file(site: Site) -> None:
    line = site.line(baud=9600).add(9)
    [command] = examples("README.md", "A plain gateway", "sh")
    site.launch(*arguments_of(localized(command, site, line.path)), "--web", "off")
    site.client().write(9, 5, [77])
    assert site.client().read(9, 5) == line.get(9, 5, 1) == [77]


def test_the_first_recipe_serves_the_command_line_home_assistant_and_evcc(site: Site) -> None:
    line = inverter_line(site)
    [configuration], [command] = examples(RECIPES, "Recipes"), examples(RECIPES, "Recipes", "sh")
    start_example(configuration, site, line.path)
    answer, client = inverter_values(site), site.client()
    read = modmux(*arguments_of(localized(command, site)))
    assert read.returncode == 0 and read.stdout.startswith("goodwe-et"), read.stderr

    rest, modbus = examples(RECIPES, "Home Assistant", "yaml")
    assert ":8080/api/v1/devices/inverter\n" in rest
    rendered = [jinja2.Template(each).render(value_json=answer) for each in re.findall(r'"({{.*}})"', rest)]
    power, energy = (str(answer["values"][id]["value"]) for id in ("pv_power", "pv_energy_total"))
    assert rendered == [power, "True", energy, "True"]
    sensor = dict(re.findall(r"(\w+): (.*)", modbus))
    [raw] = client.read(int(sensor["slave"]), int(sensor["address"]))
    assert round(raw * float(sensor["scale"]), 1) == answer["values"]["grid_voltage_l1"]["value"]

    [evcc] = examples(RECIPES, "evcc", "yaml")
    [unit] = set(map(int, re.findall(r"id: (\d+)", evcc)))
    models, address = [], 40002
    while (header := client.read(unit, address, 2))[0] != 0xFFFF:
        models.append(header[0])
        address += 2 + header[1]
    assert {103, 124, 160, 203} <= set(models)


def test_the_rtu_logger_shares_its_meter(site: Site) -> None:
    line = site.line(baud=9600).add(1)
    line.set(1, 4, [44])
    [recipe] = examples(RECIPES, "A logger")
    with null_modem() as (theirs, ours), closing(LibmodbusSerialMaster(theirs, 9600, 1)) as logger:
        start_example(recipe, site, line.path, ours)
        assert site.client().read(1, 4) == [44]
        assert eventually(lambda: logger.read(4), "the logger's read") == 44
        site.stop()


def test_the_tap_serves_what_it_overhears(site: Site) -> None:
    [recipe] = examples(RECIPES, "Listening to a line")
    with terminal() as (tap, path), open(tap, "wb", buffering=0, closefd=False) as wire:
        start_example(recipe, site, path)
        client = site.client()

        def is_overheard() -> bool:
            wire.write(rtu_frame(1, read_request(10, 2)) + rtu_frame(1, read_reply([5, 6])))
            return client.exception(1, read_request(10, 2)) is None

        eventually(is_overheard, "an overheard read")
        assert client.read(1, 11) == [6]
        assert client.exception(1, read_request(12, 1)) == 0x0B
        site.stop()


def test_a_chained_site_is_served_while_another_is_unreachable(site: Site, tmp_path: Path) -> None:
    [recipe] = examples(RECIPES, "Many sites")
    (tmp_path / "north").mkdir()
    with closing(Site(tmp_path / "north")) as north:
        line = inverter_line(north)
        north.start(device("inverter", 247, "unit = 1"))
        recipe = recipe.replace("10.8.0.11:502", f"127.0.0.1:{north.port}")
        start_example(recipe.replace("10.8.0.12:502", f"127.0.0.1:{free_port()}"), site)
        assert inverter_values(site, "north-inverter")["values"]["rated_power"]["value"] == 10000
        assert site.client().read(11, 35121) == line.get(247, 35121, 1)
        assert site.client().exception(21, read_request(35121, 1)) == 0x0A


def test_the_scada_reads_24_inverters_in_two_requests(site: Site) -> None:
    [recipe] = examples(RECIPES, "A SCADA")
    assert len(recipe.splitlines()) < 60
    east, west = site.line("east", baud=9600), site.line("west", baud=9600)
    for slave in range(1, 13):
        east.add(slave, latency_ms=20, profile="goodwe-et")
        west.add(slave, latency_ms=20, profile="waaree")
    start_example(recipe, site, east.path, west.path)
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
