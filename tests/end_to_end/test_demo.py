"""Tests `modmux demo` with third-party Modbus clients, and as a SunSpec client would use it."""

import re
import shlex
import struct
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import pytest
from harness.client import Client, write_request
from harness.peers import Libmodbus, Mbpoll, Peer, Pymodbus
from harness.programs import eventually
from harness.site import Site

# These are the unit ids of the demo's devices.
HOUSE, WORKSHOP, HOUSE_AS_SUNSPEC, BARN_AS_SUNSPEC = 1, 3, 126, 127
SERIAL_NUMBER = "9010KETU000W0001"
WORKSHOP_SETTINGS = 0x0560  # The first of six writable registers.


def text_of(words: list[int]) -> str:
    return struct.pack(f">{len(words)}H", *words).rstrip(b"\0 ").decode()


def sunspec_models(client: Client, unit: int) -> dict[int, list[int]]:
    """Walks the SunSpec chain, and returns the registers of each model by its id."""
    assert text_of(client.read(unit, 40000, 2)) == "SunS"
    models, address = {}, 40002
    while (header := client.read(unit, address, 2))[0] != 0xFFFF:
        models[header[0]] = client.read(unit, address + 2, min(header[1], 125))
        address += 2 + header[1]
    return models


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def test_three_kinds_of_client_read_and_write_at_once(site: Site) -> None:
    site.start_demo()
    kinds: list[type[Peer]] = [Mbpoll, Pymodbus, Libmodbus]
    together = threading.Barrier(len(kinds), timeout=60)

    def work(index: int) -> None:
        own = WORKSHOP_SETTINGS + 2 * index
        with closing(kinds[index](site.port)) as peer:
            for turn in range(4):
                together.wait()
                peer.write(WORKSHOP, own, [100 * index + turn, turn])
                assert text_of(peer.read(HOUSE, 35003, 8)) == SERIAL_NUMBER
                assert peer.read(WORKSHOP, own, 2) == [100 * index + turn, turn]

    with ThreadPoolExecutor(len(kinds)) as pool:
        list(pool.map(work, range(len(kinds))))
    assert site.client().read(WORKSHOP, WORKSHOP_SETTINGS, 6) == [3, 3, 103, 3, 203, 3]


def test_a_sunspec_controller_limits_an_inverters_power_and_lifts_the_limit(site: Site) -> None:
    site.start_demo()
    client = site.client()
    models = sunspec_models(client, BARN_AS_SUNSPEC)
    # This is the address of the header of model 123, Immediate Controls, which is the last in the chain.
    controls = 40002 + sum(2 + len(points) for id, points in models.items() if id != 123)

    def watts() -> float:
        inverter = sunspec_models(client, BARN_AS_SUNSPEC)[103]
        return float(inverter[12] * 10.0 ** signed(inverter[13]))

    # The registers are WMaxLimPct, its window, revert and ramp times, and WMaxLim_Ena.
    client.write(BARN_AS_SUNSPEC, controls + 5, [20, 0, 0, 0, 1])
    eventually(lambda: 4900 < watts() <= 5000, "20% of 25 kW")
    client.write(BARN_AS_SUNSPEC, controls + 9, [0])
    eventually(lambda: watts() > 6000, "the limit being lifted")


def test_the_mbpoll_command_that_the_demo_suggests_works(site: Site) -> None:
    site.start_demo()
    site.await_log("Ctrl-C")
    [command] = re.findall(r"Try: +(mbpoll .*)", site.log())
    assert f"-p {site.port} " in command and command.endswith(" 127.0.0.1")
    result = subprocess.run(["mbpoll", "-o", "10", *shlex.split(command)[1:]], capture_output=True, timeout=60)
    assert result.returncode == 0 and b"[35103]:" in result.stdout


def test_the_sunspec_view_agrees_with_the_http_api(site: Site) -> None:
    site.start_demo()
    client = site.client()

    # The values move, so the two are compared until both have come from the same read of the device.
    def agreement() -> Any:
        models = sunspec_models(client, HOUSE_AS_SUNSPEC)
        values = {id: point["value"] for id, point in site.json("/api/v1/devices/house")["values"].items()}
        inverter = models[103]
        # Each pair is the offset in model 103 of a value and of its scale factor.
        measured = {"grid_voltage_l1": (8, 11), "ac_power": (12, 13), "grid_frequency_l1": (14, 15)}
        for name, (at, scale_at) in measured.items():
            step = 10.0 ** signed(inverter[scale_at])
            if values[name] != pytest.approx(signed(inverter[at]) * step, abs=step * 0.51):
                return None
        return models[1], values

    common, values = eventually(agreement, "SunSpec and the API agreeing")
    assert text_of(common[0:16]) == "GoodWe"
    assert text_of(common[16:32]) == values["model_name"] == "GW10K-ET"
    assert text_of(common[48:64]) == values["serial_number"] == SERIAL_NUMBER
    assert 200 < values["grid_voltage_l1"] < 260
    assert client.exception(HOUSE_AS_SUNSPEC, write_request(40010, [1])) == 0x01
