"""Tests the gateway as a service: its log, reloading, stopping, and its reports to systemd."""

import fcntl
import os
import re
import resource
import signal
import socket
import subprocess

import pytest
from harness.client import frame, read_request, write_request
from harness.line import Line
from harness.ports import free_port
from harness.programs import MODMUX, eventually
from harness.site import Site, device

METER = device("meter", 5)


@pytest.fixture
def line(site: Site) -> Line:
    made = site.line().add(5).add(6)
    made.set(5, 0, [55])
    made.set(6, 0, [66])
    return made


def test_every_write_is_logged_and_no_read_is(site: Site, line: Line) -> None:
    line.serve_only(5, 0, 10)
    site.start(METER + device("absent", 7, "timeout = '50ms'") + device("guarded", 6, "read_only = true"))
    client = site.client()
    client.read(5, 0)
    client.write(5, 2, [1, 2])
    assert [client.exception(unit, write_request(20, [1])) for unit in (5, 6, 7)] == [0x02, 0x01, 0x0B]
    site.await_log("on device absent")
    entries = re.findall(rf"client 127\.0\.0\.1:{client.socket.getsockname()[1]}: (.*)", site.log())
    expected = ["write holding 2-3 on device meter: acknowledged", "write holding 20 on device meter: exception 02",
                "write holding 20 on device guarded: refused", "write holding 20 on device absent: exception 0B"]
    assert len(entries) == len(expected) and all(map(str.startswith, entries, expected)), entries


@pytest.mark.parametrize("is_finally_read", [True, False])
def test_a_log_that_nobody_reads_stops_nothing(site: Site, is_finally_read: bool) -> None:
    site.line().add(5, latency_ms=0)
    site.configure(METER + "[log]\nlevel = 'trace'\n")
    site.process = subprocess.Popen([MODMUX, "run", "--config", site.config], stderr=subprocess.PIPE)
    assert site.process.stderr
    with site.process.stderr as log:
        fcntl.fcntl(log, fcntl.F_SETPIPE_SZ, 4096)
        next(line for line in log if b"listening for Modbus" in line)
        client = site.client()
        for value in range(450):
            client.write(5, 0, [value])
        assert site.status()["dropped_log_lines"] > 100
        if is_finally_read:
            assert any(b"lines of the log were dropped" in line for line in log)
        site.stop()


@pytest.mark.parametrize("is_the_journal", [True, False])
def test_lines_for_the_journal_carry_their_priority(site: Site, line: Line, is_the_journal: bool) -> None:
    site.configure(METER)
    (site.folder / "log").touch()
    # systemd puts the device and inode of the journal's stream in JOURNAL_STREAM.
    stream = (site.folder / ("log" if is_the_journal else "modmux.toml")).stat()
    site.launch("run", "--config", site.config, env={"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"})
    site.client().exception(9, read_request(0, 1))
    site.await_log("unknown_unit")
    prefixes = set(re.findall(r"^<\d>\w+", site.log(), re.M))
    assert prefixes == ({"<6>info", "<4>warning"} if is_the_journal else set())


def test_a_reload_adds_a_device_and_disturbs_nothing(site: Site, line: Line) -> None:
    site.start(METER)
    client = site.client()
    assert client.exception(6, read_request(0, 1)) == 0x0A
    site.configure(METER + device("added", 6))
    site.reload()
    assert (client.read(5, 0), client.read(6, 0)) == ([55], [66])
    status = site.status()
    assert (status["buses"][0]["reopens"], status["reloads"]["applied"]) == (0, 1)


def test_tightened_access_applies_to_open_connections(site: Site, line: Line) -> None:
    site.start(METER)
    kept, barred = site.client(source="127.0.0.2"), site.client(source="127.0.0.3")
    for client in kept, barred:
        client.write(5, 0, [1])
    site.configure(METER, listener="read_only = true\nallow = ['127.0.0.2']")
    site.reload()
    assert barred.is_closed_by_gateway()
    assert kept.exception(5, write_request(0, [2])) == 0x01
    assert kept.read(5, 0) == [1]


def test_a_reload_moves_a_listener(site: Site, line: Line) -> None:
    site.start(METER)
    old = site.client()
    old.read(5, 0)
    site.port = free_port()
    site.configure(METER)
    site.reload()
    assert old.is_closed_by_gateway()
    assert site.client().read(5, 0) == [55]
    # Binding the old address succeeds only if the gateway has released it.
    socket.create_server(("127.0.0.1", int(re.findall(r"Modbus on 127.0.0.1:(\d+)", site.log())[0]))).close()


def test_reloading_a_broken_or_missing_file_changes_nothing(site: Site, line: Line) -> None:
    site.start(METER)
    client = site.client()
    site.configure(device("added", 6, "retrys = 2"))
    site.reload()
    assert "did you mean 'retries'?" in site.log() and "was not reloaded" in site.log()
    site.config.unlink()
    site.reload()
    assert client.read(5, 0) == [55]
    assert client.exception(6, read_request(0, 1)) == 0x0A
    assert site.status()["reloads"] == {"applied": 0, "rejected": 2}


def test_a_listener_that_cannot_move_stays_where_it_was(site: Site, line: Line) -> None:
    site.start(METER)
    client, port = site.client(), site.port
    client.read(5, 0)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.port = taken.getsockname()[1]
        site.configure(METER)
        site.reload()
    assert "the address is in use" in site.log()
    assert client.read(5, 0) == site.client(port).read(5, 0) == [55]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_stopping_finishes_the_transaction_on_the_line(site: Site, line: Line, number: signal.Signals) -> None:
    site.start(device("meter", 5, "timeout = '20s'"))
    client = site.client()
    client.read(5, 0)
    line.fault(5, "late", delay_ms=700)
    write = write_request(0, [1])
    client.socket.sendall(frame(1, 5, write))
    eventually(lambda: line.get(5, 0, 1) == [1], "the write on the line")
    assert site.process
    site.process.send_signal(number)
    assert client.receive() == (1, write[:5])
    assert site.process.wait(30) == 0
    assert client.is_closed_by_gateway()


def test_a_second_stop_signal_does_not_wait_for_the_transaction(site: Site, line: Line) -> None:
    site.start(device("absent", 7, "timeout = '1min'"))
    site.client().socket.sendall(frame(1, 7, read_request(0, 1)))
    eventually(line.requests, "the request on the line")
    assert site.process
    site.process.terminate()
    site.await_log("stopping")
    site.process.terminate()
    assert site.process.wait(30) == 0


@pytest.mark.parametrize("abstract", [False, True])
def test_the_gateway_reports_its_state_to_the_service_manager(site: Site, line: Line, abstract: bool) -> None:
    name = f"@modmux-test-{os.getpid()}-{site.port}" if abstract else str(site.folder / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(name.replace("@", "\0", 1) if abstract else name)
        manager.settimeout(30)

        def next_state() -> bytes:
            state: bytes = eventually(lambda: manager.recv(999).replace(b"WATCHDOG=1", b""))
            return state

        site.configure(METER)
        site.launch("run", "--config", site.config, env=os.environ | {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "600000"})
        assert manager.recv(256) == b"READY=1"
        assert next_state() == b"STATUS=No problems."
        assert [manager.recv(256) for _ in range(3)] == [b"WATCHDOG=1"] * 3
        assert site.process
        site.configure(METER + "slaev = 3\n")
        site.process.send_signal(signal.SIGHUP)
        assert next_state().startswith(b"RELOADING=1")
        assert re.fullmatch(rb"STATUS=The configuration was not reloaded: .*slaev.*", next_state())
        assert next_state() == b"READY=1"
        site.process.terminate()
        assert next_state() == b"STOPPING=1"
        assert site.process.wait(30) == 0


def test_a_log_file_at_its_size_limit_does_not_end_the_gateway(site: Site, line: Line) -> None:
    site.start(METER)
    assert site.process
    resource.prlimit(site.process.pid, resource.RLIMIT_FSIZE, (len(site.log()) + 200, resource.RLIM_INFINITY))
    client = site.client()
    for value in range(50):
        client.write(5, 0, [value])
    assert client.read(5, 0) == [49]
