"""Tests how clients connect and send: split and pipelined requests, IPv6, allow lists and RTU over TCP."""

import socket
import time

import pytest
from harness.client import frame, read_reply, read_request, rtu_frame, write_request
from harness.line import Line
from harness.ports import free_port
from harness.programs import eventually
from harness.site import Site, device, listener

METER = device("meter", 5)


@pytest.fixture
def line(site: Site) -> Line:
    made = site.line().add(5)
    made.set(5, 0, list(range(100, 200)))
    return made


def has_ipv6() -> bool:
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


needs_ipv6 = pytest.mark.skipif(not has_ipv6(), reason="this machine has no IPv6 loopback")


def test_a_request_may_be_split_anywhere(site: Site, line: Line) -> None:
    site.start(METER)
    client = site.client()
    for cut in range(1, 12):
        request = frame(cut, 5, read_request(cut, 1))
        client.socket.sendall(request[:cut])
        time.sleep(0.01)
        client.socket.sendall(request[cut:])
        assert client.receive() == (cut, read_reply([100 + cut]))


def test_pipelined_requests_take_effect_and_are_answered_in_order(site: Site, line: Line) -> None:
    site.start(METER)
    client = site.client()
    requests, replies = [], []
    for turn in range(25):
        requests += [(5, write_request(0, [turn])), (9, read_request(0, 1)), (5, read_request(0, 1))]
        replies += [write_request(0, [turn])[:5], b"\x83\x0a", read_reply([turn])]
    client.socket.sendall(b"".join(frame(number, unit, pdu) for number, (unit, pdu) in enumerate(requests)))
    assert [client.receive() for _ in requests] == list(enumerate(replies))


def test_a_client_that_half_closes_gets_its_answers(site: Site, line: Line) -> None:
    site.start(METER)
    client = site.client()
    client.socket.sendall(b"".join(frame(number, 5, read_request(number, 1)) for number in range(40)))
    client.socket.shutdown(socket.SHUT_WR)
    assert [client.receive() for _ in range(40)] == [(number, read_reply([100 + number])) for number in range(40)]
    assert client.is_closed_by_gateway()


def test_an_allow_list_turns_others_away(site: Site, line: Line) -> None:
    site.start(METER, listener="allow = ['127.0.0.2/31']")
    assert site.client(source="127.0.0.3").read(5, 0) == [100]
    assert site.client(source="127.0.0.4").is_closed_by_gateway()
    assert site.status()["drops"]["not_allowed"] == 1
    assert "127.0.0.4" in site.log()


@needs_ipv6
def test_allow_lists_apply_to_ipv6_clients(site: Site, line: Line) -> None:
    admitting, refusing = free_port(), free_port()
    site.start(METER + listener(f"[::1]:{admitting}", "allow = ['::1']")
               + listener(f"[::1]:{refusing}", "allow = ['fd00::/8', '127.0.0.0/8']"))
    assert site.client(admitting, "::1").read(5, 0) == [100]
    assert site.client(refusing, "::1").is_closed_by_gateway()
    assert site.status()["clients"][0]["address"].startswith("[::1]:")


@needs_ipv6
def test_an_ipv4_mapped_address_counts_as_its_ipv4_address(site: Site, line: Line) -> None:
    port = free_port()
    site.start(METER + listener(f"[::ffff:127.0.0.1]:{port}", "allow = ['127.0.0.2', '::ffff:127.0.0.3']"))
    assert site.client(port, "::ffff:127.0.0.1", "::ffff:127.0.0.2").read(5, 0) == [100]
    assert site.client(port, "127.0.0.1", "127.0.0.3").read(5, 0) == [100]
    assert site.client(port, "::ffff:127.0.0.1", "::ffff:127.0.0.4").is_closed_by_gateway()


def test_an_rtu_over_tcp_listener_serves_split_and_pipelined_frames(site: Site, line: Line) -> None:
    site.start(METER, listener="protocol = 'rtu-over-tcp'")
    client = site.client()
    write = write_request(1, [7])
    requests = rtu_frame(5, write) + rtu_frame(5, read_request(0, 2)) + rtu_frame(9, read_request(0, 1))
    replies = rtu_frame(5, write[:5]) + rtu_frame(5, read_reply([100, 7])) + rtu_frame(9, b"\x83\x0a")
    client.socket.sendall(requests[:14])
    time.sleep(0.01)
    client.socket.sendall(requests[14:])
    assert client.receive_bytes(len(replies)) == replies


def test_idle_time_after_a_long_pipeline_does_not_count_towards_max_wait(site: Site) -> None:
    site.line().add(1)
    site.start(device("d", 1, "cache = '1min'"), bus="max_wait = '1s'")
    client = site.client()
    client.socket.sendall(frame(1, 1, read_request(0, 1)) * 40)
    for _ in range(40):
        client.receive()
    time.sleep(1.2)
    client.write(1, 0, [7])


def test_an_rtu_client_that_gives_up_never_gets_the_old_answer(site: Site, line: Line) -> None:
    line.add(8, latency_ms=600).set(8, 0, [10, 11])
    site.start(device("slow", 8, "timeout = '20s'"), listener="protocol = 'rtu-over-tcp'")
    client = site.client()
    client.socket.sendall(rtu_frame(8, read_request(0, 1)))
    eventually(line.requests, "the request on the line")
    time.sleep(0.2)
    client.socket.sendall(rtu_frame(8, read_request(1, 1)))
    assert client.receive_bytes(7) == rtu_frame(8, read_reply([11]))


def test_a_write_does_not_overtake_an_earlier_one_queued_behind_a_read(site: Site, line: Line) -> None:
    line.add(8, latency_ms=300)
    site.start(METER + device("slow", 8, "timeout = '20s'"), bus="max_wait = '20s'")
    first = site.client()
    first.socket.sendall(frame(1, 8, read_request(0, 1)) + frame(2, 5, write_request(3, [111])))
    eventually(line.requests, "the read on the line")
    site.client().write(5, 3, [222])
    assert [request.pdu for request in line.requests()[1:]] == [write_request(3, [111]), write_request(3, [222])]
