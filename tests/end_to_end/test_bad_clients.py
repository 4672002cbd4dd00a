"""Checks that a misbehaving client, or a shortage of descriptors, does not keep other clients from being served."""

import os
import resource
import socket

import pytest
from harness.client import frame, read_request, rtu_frame, write_request
from harness.line import Line
from harness.programs import eventually
from harness.site import Site, device

METER = device("meter", 5)


@pytest.fixture
def line(site: Site) -> Line:
    made = site.line().add(5)
    made.set(5, 0, [100])
    return made


def test_garbage_ends_only_that_connection(site: Site, line: Line) -> None:
    site.start(METER)
    good, stalled = site.client(), site.client()
    stalled.socket.sendall(b"\0\1\0")
    # These are HTTP, MBAP headers with a wrong protocol id, length 0 and length 65535, noise, and an RTU frame.
    garbage = [b"GET / HTTP/1.1\r\n\r\n", bytes.fromhex("0001 0001 0006 05 0300000001"),
               bytes.fromhex("0001 0000 0000 05 03"), bytes.fromhex("0001 0000 FFFF 05 03"), b"\xff" * 5000,
               rtu_frame(5, write_request(100, [1, 2]))]
    for text in garbage:
        bad = site.client()
        bad.socket.sendall(text)
        assert bad.is_closed_by_gateway(), text
        assert good.read(5, 0) == [100]
    assert site.status()["drops"]["garbage"] == len(garbage)
    assert site.log().count("dropped: it does not speak Modbus TCP") == 1
    assert {request.pdu for request in line.requests()} == {read_request(0, 1)}


def test_a_client_that_never_reads_its_answers_is_throttled(site: Site, line: Line) -> None:
    site.start(device("meter", 5, "cache = '1h'"))
    non_reader = site.client()
    non_reader.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    non_reader.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65536)
    non_reader.socket.settimeout(0.5)
    burst = frame(1, 5, read_request(0, 125)) * 1000
    with pytest.raises(TimeoutError):
        for _ in range(1000):
            non_reader.socket.sendall(burst)
    assert site.client().read(5, 0) == [100]
    # The gateway took only as many requests as the socket buffers can hold answers for, which is about a megabyte.
    assert 0 < site.status()["clients"][0]["requests"] < 4000
    non_reader.reset()
    eventually(lambda: len(site.status()["clients"]) == 1, "the reset being noticed")


def test_a_connection_reset_drops_the_clients_queued_reads(site: Site, line: Line) -> None:
    line.add(6, latency_ms=300)
    site.start(METER + device("slow", 6, "timeout = '20s'"))
    leaving_clients = [site.client() for _ in range(10)]
    for client in leaving_clients:
        client.socket.sendall(frame(1, 6, read_request(0, 1)) * 100)
    eventually(lambda: int(site.status()["buses"][0]["queued"]) >= 5, "a queue")
    for client in leaving_clients:
        client.reset()
    eventually(lambda: not site.status()["clients"], "the resets being noticed")
    sent = site.status()["buses"][0]["requests"]
    assert site.client().read(5, 0) == [100]
    bus = site.status()["buses"][0]
    assert (bus["requests"], bus["queued"]) == (sent + 1, 0)
    assert bus["failures"]["client_gone"] > 0


def test_at_the_connection_limit_the_longest_idle_client_is_evicted(site: Site, line: Line) -> None:
    site.start(METER + "[limits]\nconnections = 3")
    first, second, third = site.client(), site.client(), site.client()
    for client in second, third, first:
        client.read(5, 0)
    newcomer = site.client()
    assert second.is_closed_by_gateway()
    assert [client.read(5, 0) for client in (first, third, newcomer)] == [[100]] * 3
    assert site.status()["drops"]["evicted"] == 1


def test_a_low_limit_on_open_files_lowers_the_connection_limit(site: Site, line: Line) -> None:
    site.configure(device("meter", 5, "cache = '1h'"))
    site.launch("run", "--config", site.config, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)))
    site.await_log("the limit on open files leaves room for")
    for _ in range(100):
        assert site.client().read(5, 0) == [100]
    drops = site.status()["drops"]
    assert drops["evicted"] > 0 and drops["accept_failed"] == 0
    site.reload()
    assert "the configuration was reloaded" in site.log()


def test_the_gateway_survives_running_out_of_descriptors(site: Site, line: Line) -> None:
    site.start(device("meter", 5, "cache = '1h'"))
    assert site.process and site.client().read(5, 0) == [100]
    pid = site.process.pid
    usual = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (len(os.listdir(f"/proc/{pid}/fd")) + 10, usual[1]))
    for _ in range(20):
        assert site.client().read(5, 0) == [100]
    resource.prlimit(pid, resource.RLIMIT_NOFILE, usual)
    assert site.status()["drops"]["accept_failed"] > 0
    assert site.log().count("cannot accept a connection") == 1
