"""Tests modmux as a slave to a serial master, and as a passive listener on another master's line."""

import os
import re
import select
import subprocess
import threading
import tomllib
from contextlib import closing, contextmanager
from typing import Iterator

from harness.client import read_reply, read_request, rtu_frame, write_request
from harness.peers import LibmodbusSerialMaster
from harness.ports import free_port
from harness.programs import eventually, modmux
from harness.pymodbus_device import null_modem, pymodbus_device, terminal
from harness.pymodbus_links import SLAVE
from harness.site import Site, bus, device, listener
from pymodbus.client import ModbusSerialClient


def mbpoll(port: str, *arguments: object, values: tuple[int, ...] = ()) -> subprocess.CompletedProcess[str]:
    command = ["mbpoll", "-m", "rtu", "-b", 115200, "-P", "none", "-1", "-0", *arguments, port, *values]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=60)


def test_mbpoll_as_a_serial_master_shares_the_bus_with_a_tcp_client(site: Site) -> None:
    line = site.line().add(5)
    line.set(5, 0, [11, 22])
    with null_modem() as (master, ours):
        logger = f"[[listener]]\nport = '{ours}'\nbaud = 115200\nunits = {{ 1 = 'meter' }}\n"
        site.start(logger + device("meter", 5, "cache = '1min'"))
        assert re.findall(r"\]:\s+(\d+)", mbpoll(master, "-o", 10, "-a", 1, "-r", 0, "-c", 2).stdout) == ["11", "22"]
        assert site.client().read(5, 0, 2) == [11, 22]
        assert len(line.requests()) == 1

        site.reload()
        assert "Written 1 references" in mbpoll(master, "-o", 10, "-a", 1, "-r", 1, values=(33,)).stdout
        assert site.client().read(5, 0, 2) == [11, 33]
        assert f"client {ours}: write holding 1 on device meter: acknowledged" in site.log()
        assert "timed out" in mbpoll(master, "-o", 0.3, "-a", 5, "-r", 0).stderr
        assert ours in [each["address"] for each in site.status()["clients"]]
        site.stop()


def test_a_lost_reply_does_not_put_a_libmodbus_master_out_of_step(site: Site) -> None:
    line = site.line().add(1)
    line.set(1, 0, [100, 101])
    with null_modem() as (theirs, ours), closing(LibmodbusSerialMaster(theirs, 115200, 1)) as master:
        site.start(f"[[listener]]\nport = '{ours}'\nbaud = 115200\n" + device("meter", 1))
        assert master.read(0) == 100
        line.fault(1, "lost")
        assert master.read(1) is None
        eventually(lambda: bool(site.status()["refusals"]["too_late"] == 1))
        assert [master.read(address) for address in (0, 1, 0, 1)] == [100, 101, 100, 101]
        site.stop()


def test_a_serial_masters_frames_and_unknown_slaves_are_reported(site: Site) -> None:
    site.line().add(1)
    with terminal() as (master, path):
        site.start(f"[[listener]]\nport = '{path}'\n[log]\nlevel = 'trace'\n" + device("meter", 1))
        os.write(master, rtu_frame(9, read_request(0, 1)))
        site.await_log("asks for slave 9")
        os.write(master, rtu_frame(1, read_request(0, 1)))
        site.await_log(f"listener {path} > 01 03 02")
        status = site.status()
        frames = site.json(f"/api/v1/serial-masters/{status['serial_masters'][0]['id']}/traffic")["frames"]
        assert [(each["kind"], each["slave"], each["summary"]) for each in frames] == [
            ("overheard", 9, "read holding 0"), ("request", 1, "read holding 0"), ("answer", 1, "1 register")]
        assert status["refusals"]["unknown_unit"] == 1
        site.stop()


def test_the_serial_masters_adapter_may_come_late_and_be_unplugged(site: Site) -> None:
    site.line().add(1).set(1, 0, [7])
    link = site.folder / "logger"
    site.start(f"[[listener]]\nport = '{link}'\n" + device("meter", 1))
    site.await_log(f"listener {link} is down")
    for times in 1, 2:
        with terminal() as (master, path):
            link.symlink_to(path)
            site.await_log(f"listener {link} is up", times)
            os.write(master, rtu_frame(1, read_request(0, 1)))
            assert select.select([master], [], [], 30)[0] and os.read(master, 99) == rtu_frame(1, read_reply([7]))
            assert [each["address"] for each in site.status()["clients"]] == [str(link)]
            link.unlink()
        eventually(lambda: bool(site.status()["serial_masters"][0]["state"] == "down"))
        assert site.status()["clients"] == []
        assert f'modmux_serial_master_up{{port="{link}"}} 0' in site.get("/metrics").decode()


@contextmanager
def pymodbus_pair() -> Iterator[tuple[int, str]]:
    """Runs a pymodbus master that keeps polling a pymodbus slave, with their traffic copied to a terminal.

    Yields the descriptor on which anything that modmux sent would appear, and the path for modmux to open.
    """
    with terminal() as (tap, path), pymodbus_device(tap) as port:
        master, stop = ModbusSerialClient(port=port, baudrate=115200, timeout=10), threading.Event()
        assert master.connect()

        def poll() -> None:
            while not stop.wait(0.1):
                master.read_holding_registers(10, count=20, slave=SLAVE)
                master.read_input_registers(0, count=4, slave=SLAVE)

        thread = threading.Thread(target=poll)
        thread.start()
        try:
            yield tap, path
        finally:
            stop.set()
            thread.join()
            master.close()


def test_a_listen_only_bus_serves_what_it_overhears_and_sends_nothing(site: Site) -> None:
    with pymodbus_pair() as (tap, path):
        site.start(bus("a", path, "baud = 115200\nlisten_only = true") + device("meter", SLAVE, "cache = '1min'"))
        client = site.client()
        eventually(lambda: client.exception(SLAVE, read_request(12, 3)) is None, "an overheard read")
        assert client.read(SLAVE, 12, 3) == [12, 13, 14]
        assert client.exception(SLAVE, read_request(100, 1)) == 0x0B
        assert client.exception(SLAVE, write_request(12, [1])) == 0x01
        frames = site.json("/api/v1/buses/a/traffic")["frames"]
        assert ("overheard", "read holding 10-29") in {(each["kind"], each["summary"]) for each in frames}
        site.stop()
        assert not select.select([tap], [], [], 0)[0]


def test_scan_listens_and_writes_a_configuration(site: Site) -> None:
    with pymodbus_pair() as (tap, path):
        result = modmux("scan", "--port", path, "--baud", 115200, "--listen", "--duration", "3s")
        assert not select.select([tap], [], [], 0)[0]
    assert f"Slave {SLAVE}: " in result.stderr and "holding 10-29, every" in result.stderr
    draft = tomllib.loads(result.stdout)
    assert draft["bus"][0]["listen_only"]
    assert [(each["table"], each["start"]) for each in draft["device"][0]["block"]] == [("holding", 10), ("input", 0)]
    site.config.write_text(result.stdout)
    assert "listens only" in modmux("check", site.config).stdout


def test_a_listeners_own_units_show_in_check_and_follow_a_reload(site: Site) -> None:
    site.line().add(1).add(2)
    site.lines["a"].set(2, 0, [22])
    port, devices = free_port(), device("one", 1) + device("two", 2, "unit = []")
    site.start(listener(f"127.0.0.1:{port}", "units = { 1 = 'one' }") + devices)
    client = site.client(port)
    assert client.read(1, 0) == [0]
    assert "device two has no `unit`" in modmux("check", site.config).stdout
    site.configure(listener(f"127.0.0.1:{port}", "units = { 1 = 'two' }") + devices)
    site.reload()
    assert client.read(1, 0) == [22]
    assert re.search(rf"Routes of 127.0.0.1:{port}\n +unit 1 +two", modmux("check", site.config).stdout)
    assert site.json("/api/v1/devices/two")["unit"] is None
