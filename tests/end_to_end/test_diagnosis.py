"""Tests the problems that only the running service can see: turned-away peers, reloads and the broker."""

import contextlib
import socket
import threading
from typing import Any

import pytest
from harness.programs import eventually, modmux
from harness.site import Site, device


def problems(site: Site) -> dict[str, str]:
    return {each["rule"]: each["message"] for each in site.status()["problems"]}


def test_a_peer_that_keeps_being_turned_away_is_named_and_logged(site: Site) -> None:
    site.line().add(1)
    site.start(device("meter", 1), listener="allow = ['127.0.0.1']")
    site.client().read(1, 0)
    assert problems(site) == {}
    for _ in range(3):
        site.client(source="127.0.0.9")
    site.await_log("warning: Client 127.0.0.9 keeps being turned away")
    assert "Add it to `allow`" in problems(site)["turned_away"]


def test_a_rejected_reload_stands_until_a_good_one(site: Site) -> None:
    site.line().add(1)
    site.start(device("meter", 1))
    site.configure(device("meter", 1, "slaev = 3"))
    site.reload()
    assert "slaev" in problems(site)["reload_rejected"]
    site.configure(device("meter", 1))
    site.reload()
    assert problems(site) == {}
    reloads = [each["severity"] for each in site.json("/api/v1/events")["events"] if each["kind"] == "reload"]
    assert reloads == ["info", "error"]


def play_broker(server: socket.socket, answer_to_subscription: bytes) -> None:
    """Accepts one MQTT 5 login, and answers its first subscription. In that answer, ID stands for the packet's id."""
    with server, server.accept()[0] as link, contextlib.suppress(ConnectionError):
        link.recv(4096)
        link.sendall(bytes.fromhex("2003 0000 00"))
        subscription = link.recv(4096)
        link.sendall(answer_to_subscription.replace(b"ID", subscription[2:4]))
        while link.recv(4096):
            pass


@pytest.mark.parametrize("answer, rule, words", [
    (b"\x90\x04ID\x00\x87", "subscription_refused", "refuses a subscription to modmux/"),
    (b"\xe0\x02\x87\x00", "broker_down", "it closed the connection: Not authorized"),
    (b"\x00\x00", "broker_down", "is not MQTT")])
def test_what_a_broker_objects_to_is_told_in_words(site: Site, answer: bytes, rule: str, words: str) -> None:
    # The socket stays bound, so that the gateway's next connection waits and does not replace the problem at once.
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=play_broker, args=(server.dup(), answer), daemon=True).start()
        site.line().add(1)
        site.start(device("meter", 1) + f"[mqtt]\nbroker = 'mqtt://127.0.0.1:{server.getsockname()[1]}'\n")
        message: Any = eventually(lambda: problems(site).get(rule), rule)
        assert words in message


def test_check_warns_of_a_name_that_a_browser_cannot_ask_for(site: Site) -> None:
    site.line()
    site.configure(device("..", 1) + device("...", 2))
    result = modmux("check", site.config)
    assert (result.stdout + result.stderr).count("cannot be opened on the status page") == 1
