"""Tests what the web server refuses, and that refusing costs other clients nothing."""

import json
import select
import time
from contextlib import ExitStack, suppress
from email.utils import parsedate_to_datetime

import pytest
from harness.programs import eventually
from harness.site import Site
from meter import start_meter
from wire import answers_on, connect, exchange, request

CONNECTION_LIMIT = 64

# Each case is the bytes to send and the status to expect.
REFUSED = {
    "post": (request("/", "POST", more="Content-Length: 2\r\n") + b"{}", 405),
    "unknown method": (request("/", "BREW"), 405),
    "body": (request("/", more="Content-Length: 100000\r\n") + bytes(100000), 413),
    "chunked body": (request("/", more="Transfer-Encoding: chunked\r\n") + b"1\r\nx\r\n0\r\n\r\n", 413),
    "request inside a body": (request("/", more=f"Content-Length: {len(request('/'))}\r\n") + request("/"), 413),
    "long header": (request("/", more=f"Cookie: {'x' * 9000}\r\n"), 431),
    "many headers": (request("/", more="A: b\r\n" * 2000), 431),
    "long path": (request("/" + "x" * 9000), 431),
    "not http": (b"\x00\x01\x00\x00\x00\x06\x01\x03\r\n\r\n", 400),
    "broken escape": (request("/%zz"), 400),
    "outside path": (request("/../../etc/passwd"), 404),
    "no host": (b"GET /healthz HTTP/1.1\r\n\r\n", 400),
    "two hosts": (request("/healthz", more="Host: localhost\r\n"), 400),
    "foreign host in the target": (request("http://example.com/healthz"), 403),
    "foreign host": (request("/api/v1/status", host="example.com", more="X-Forwarded-Host: localhost\r\n"), 403),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_is_one_json_error(site: Site, case: str) -> None:
    start_meter(site)
    sent, status = REFUSED[case]
    [answer] = exchange(site, sent)
    assert answer.status == status and json.loads(answer.body)["error"]
    assert answer.headers.get("allow") == ("GET, HEAD" if status == 405 else None)


def test_head_gives_the_headers_of_get_with_a_strict_policy(site: Site) -> None:
    start_meter(site)
    [get], [head] = exchange(site, request("/")), exchange(site, request("/", "HEAD", host="localhost"))
    assert (head.status, head.headers, head.body) == (200, get.headers, b"")
    policy = get.headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy


def test_pipelined_requests_are_answered_in_order(site: Site) -> None:
    start_meter(site)
    answers = exchange(site, (request("/healthz") + request("/nope")) * 200)
    assert [answer.status for answer in answers] == [200, 404] * 200


def test_the_allow_list_applies_and_follows_a_reload(site: Site) -> None:
    def statuses() -> list[int]:
        return [exchange(site, request("/"), source)[0].status for source in ("127.0.0.2", "127.0.0.3")]

    start_meter(site, web="allow = ['127.0.0.2']")
    assert statuses() == [200, 403]
    site.config.write_text(site.config.read_text().replace("127.0.0.2", "127.0.0.3"))
    site.reload()
    assert statuses() == [403, 200]


def test_at_the_limit_the_oldest_connection_makes_room(site: Site) -> None:
    start_meter(site)
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(site)) for _ in range(CONNECTION_LIMIT)]
        assert site.get("/healthz") == b"ok\n"
        assert select.select(idle, [], [], 30)[0] == idle[:1]


def test_peers_outside_the_allow_list_cannot_evict_an_allowed_connection(site: Site) -> None:
    start_meter(site, web="allow = ['127.0.0.1']")
    with connect(site) as allowed, ExitStack() as stack:
        for _ in range(CONNECTION_LIMIT + 8):
            stack.enter_context(connect(site, "127.0.0.2"))
        assert site.get("/healthz") == b"ok\n"
        allowed.sendall(request("/healthz", more="Connection: close\r\n"))
        assert [answer.status for answer in answers_on(allowed)] == [200]


def test_slow_clients_are_closed_and_hold_up_no_one(site: Site) -> None:
    start_meter(site)
    with connect(site) as dribbling, connect(site) as never_reading:
        never_reading.sendall(request("/api/v1/openapi.json") * 1000)
        dribbling.sendall(b"GET / HTTP/1.1\r\nSlow: ")
        assert site.client().read(1, 0) == [2393]
        assert site.get("/healthz") == b"ok\n"

        def is_closed() -> bool:
            with suppress(ConnectionError):
                dribbling.send(b"x")
                return False
            return True

        eventually(is_closed, "the end of a request that never ends")


def test_an_absolute_target_is_served_and_the_response_has_a_date(site: Site) -> None:
    start_meter(site)
    targets = "http://localhost/healthz", "HTTP://127.0.0.1:8080?x"
    health, page = exchange(site, b"".join(request(target, host="example.com") for target in targets))
    assert (health.status, health.body, page.status) == (200, b"ok\n", 200)
    assert abs(parsedate_to_datetime(health.headers["date"]).timestamp() - time.time()) < 600
