"""Checks that each error that keeps the gateway from starting says where it is and how to fix it."""

import os
import socket
import subprocess

import pytest
from harness.ports import free_port
from harness.programs import MODMUX, modmux
from harness.site import Site

NOBODY = 65534  # The user id of "nobody".


def run_arguments(port: object) -> list[str]:
    return ["run", "--port", str(port), "--listen", f"127.0.0.1:{free_port()}", "--web", "off"]


def test_a_port_that_another_gateway_holds_is_refused_and_left_unchanged(site: Site) -> None:
    line = site.line().add(5)
    line.mind_rate()
    site.start("", bus="passthrough = true")
    result = modmux(*run_arguments(line.path))
    assert result.returncode == 2
    assert f"--port: {line.path} is busy" in result.stderr
    assert site.client().read(5, 0) == [0], "the refused gateway changed the port's rate"


def test_a_port_that_the_user_may_not_open_suggests_the_dialout_group() -> None:
    master, terminal = os.openpty()
    os.fchmod(terminal, 0)
    user = NOBODY if os.geteuid() == 0 else None
    # The program is run through a descriptor, since that user may not be able to reach the build folder.
    with open(MODMUX, "rb") as program, open(master), open(terminal):
        result = subprocess.run([f"/proc/self/fd/{program.fileno()}", *run_arguments(os.ttyname(terminal))], user=user,
                                pass_fds=[program.fileno()], cwd="/", capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert "not permitted" in result.stderr and "dialout" in result.stderr


def test_a_file_that_is_not_a_serial_port_is_refused(site: Site) -> None:
    site.config.touch()
    result = modmux(*run_arguments(site.config))
    assert result.returncode == 2 and "is not a serial port" in result.stderr


def test_every_address_in_use_is_reported_with_its_line(site: Site) -> None:
    site.line()
    with socket.create_server(("127.0.0.1", 0)) as modbus, socket.create_server(("127.0.0.1", 0)) as web:
        site.port, site.web_port = modbus.getsockname()[1], web.getsockname()[1]
        site.configure("")
        result = modmux("run", "--config", site.config)
    assert result.returncode == 2
    assert f"{site.config}:2: listener.listen: cannot listen on 127.0.0.1:{site.port}" in result.stderr
    assert f"{site.config}:5: web.listen: cannot listen on 127.0.0.1:{site.web_port}" in result.stderr
    assert result.stderr.count("the address is in use") == 2


@pytest.mark.parametrize("direction, lacking", [("kernel", "kernel RS485 mode"), ("rts", "RTS line")])
def test_a_direction_that_the_port_lacks_is_refused(site: Site, direction: str, lacking: str) -> None:
    site.line()
    site.configure("", bus=f"direction = '{direction}'")
    result = modmux("run", "--config", site.config)
    assert result.returncode == 2
    assert f"has no {lacking}" in result.stderr and 'direction = "auto"' in result.stderr


def test_bad_flags_are_named_all_at_once(site: Site) -> None:
    result = modmux(*run_arguments(site.line().path), "--baud", "fast", "--format", "7E1", "--cache", "soon")
    assert result.returncode == 2
    assert sorted(line.split(":")[0] for line in result.stderr.splitlines()) == ["--baud", "--cache", "--format"]


def test_a_missing_configuration_file_is_named(site: Site) -> None:
    result = modmux("run", "--config", site.config)
    assert result.returncode == 2 and str(site.config) in result.stderr
