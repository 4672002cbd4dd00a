"""Tests serial drivers that block, refuse a setting or switch an RS485 transceiver, and slow name resolution.

A shim that is preloaded into the gateway plays the driver and the resolver.
"""

import socket
import subprocess

import pytest
from harness.client import read_request
from harness.programs import MODMUX, eventually
from harness.shim import Shim
from harness.site import Site, bus, device

NO_PATH = 0x0A
DEVICES = device("stalling", 5) + device("healthy", 6, bus="b")


@pytest.fixture
def shim(site: Site) -> Shim:
    return Shim(site.folder)


def start(site: Site, shim: Shim, rest: str, bus: str = "") -> None:
    site.configure(rest, bus=bus)
    site.launch("run", "--config", site.config, env=shim.env)


def await_service(site: Site, unit: int) -> None:
    client = site.client()
    eventually(lambda: client.exception(unit, read_request(0, 1)) is None, f"unit {unit} answering")


@pytest.mark.parametrize("block", ["block_open", "block_close"])
@pytest.mark.parametrize("recovers", [True, False])
def test_a_port_that_blocks_holds_up_no_other_bus_reload_or_stop(
        site: Site, shim: Shim, block: str, recovers: bool) -> None:
    site.line().add(5)
    site.line("b").add(6).set(6, 0, [66])
    start(site, shim, DEVICES)
    client = site.client()
    assert (client.read(5, 0), client.read(6, 0)) == ([0], [66])
    shim.set(block)
    site.config.write_text(site.config.read_text().replace("115200", "57600", 1))
    site.reload()
    shim.await_block(block)
    assert client.read(6, 0) == [66]
    site.reload()
    if recovers:
        assert client.exception(5, read_request(0, 1)) == NO_PATH
        site.await_log("the adapter may have stalled")
        shim.clear(block)
        await_service(site, 5)
    site.stop()


def test_a_port_that_blocks_at_startup_is_used_once_it_opens(site: Site, shim: Shim) -> None:
    site.line().add(5)
    shim.set("block_open")
    start(site, shim, device("stalling", 5))
    shim.clear("block_open")
    await_service(site, 5)
    assert "busy" not in site.log()


@pytest.mark.parametrize("baud", [14400, 76800, 250000])
def test_a_nonstandard_baud_rate_is_accepted(site: Site, baud: int) -> None:
    site.line(baud=baud).add(5).set(5, 0, [55])
    site.start(device("meter", 5))
    assert site.client().read(5, 0) == [55]
    site.await_log(f"at {baud} 8N1")


@pytest.mark.parametrize("flags, error", [
    ([], ""), (["--baud", "230400"], "cannot run at 230400 baud, and its driver chose 9600"),
    (["--format", "8E1"], "cannot do 8E1")])
def test_a_rate_or_format_that_the_uart_rejects_is_an_error(
        site: Site, shim: Shim, flags: list[str], error: str) -> None:
    line = site.line().add(1)
    shim.set("uart")
    result = subprocess.run([MODMUX, "read", "--port", line.path, "--start", "0", *flags], env=shim.env,
                            capture_output=True, text=True, timeout=60)
    assert result.returncode == (2 if error else 0) and error in result.stderr


def test_kernel_direction_keeps_the_device_trees_polarity_and_delay(site: Site, shim: Shim) -> None:
    site.line().add(5)
    # These are the flags SER_RS485_ENABLED and SER_RS485_RTS_AFTER_SEND. The 7 is a delay in milliseconds.
    enabled, low_while_sending = 1, 4
    shim.set("rs485", f"{low_while_sending} 7")
    for _ in range(2):
        start(site, shim, device("meter", 5), bus="direction = 'kernel'")
        assert site.client().read(5, 0) == [0]
        site.stop()
        assert shim.get("rs485") == f"{enabled | low_while_sending} 7"


@pytest.mark.parametrize("direction, idle", [("gpio", 0), ("gpio-inverted", 1)])
def test_a_gpio_pin_is_switched_around_each_request(site: Site, shim: Shim, direction: str, idle: int) -> None:
    site.line().add(5).set(5, 0, [55])
    start(site, shim, device("meter", 5), bus=f"direction = '{direction}'\ngpio = 18\ngpio_chip = '/dev/null'")
    client = site.client()
    assert client.read(5, 0) == client.read(5, 0) == [55]
    site.stop()
    assert shim.record() == [f"line 18 starts at {idle}", f"gpio {idle}"] + [f"gpio {1 - idle}", f"gpio {idle}"] * 2


def test_a_host_that_resolves_slowly_and_whose_first_address_is_dead_connects(site: Site, shim: Shim) -> None:
    site.line("b").add(6).set(6, 0, [66])
    # The gateway's own listener is the second address. The first has a full backlog, and so answers nothing.
    with socket.create_server(("127.0.0.2", site.port), backlog=0) as deaf, \
            socket.create_connection(deaf.getsockname()):
        shim.set("block_resolver")
        start(site, shim, bus("a", f"tcp://far.test:{site.port}") + device("far", 6, "unit = 1")
              + device("near", 6, bus="b"))
        shim.await_block("block_resolver")
        client = site.client()
        assert client.read(6, 0) == [66]
        assert client.exception(1, read_request(0, 1)) == NO_PATH
        shim.clear("block_resolver")
        await_service(site, 1)
        assert client.read(1, 0) == [66]
        assert shim.record() == ["block_resolver"]


def test_a_resolver_that_never_answers_does_not_hold_up_a_stop(site: Site, shim: Shim) -> None:
    shim.set("block_resolver")
    start(site, shim, bus("a", "tcp://far.test:502") + bus("b", "tcp://unknown.test:502"))
    shim.await_block("block_resolver")
    site.await_log("cannot connect to unknown.test port 502")
    site.stop()
