"""Tests the harness's choice of ports, since a clash would fail any other test at random."""

import socket
from contextlib import suppress
from itertools import islice

import pytest
from harness.ports import BLOCK_SIZE, unused_ports


def test_two_test_runs_never_get_the_same_port_nor_an_ephemeral_one() -> None:
    one, other = unused_ports(), unused_ports()
    ports = [port for pair in islice(zip(one, other), 2 * BLOCK_SIZE) for port in pair]
    assert len(set(ports)) == 4 * BLOCK_SIZE
    assert max(ports) < 32768


@pytest.mark.parametrize("kind", [socket.SOCK_STREAM, socket.SOCK_DGRAM])
def test_a_port_in_use_is_passed_over(kind: socket.SocketKind) -> None:
    ports = unused_ports()
    following = next(ports) + 1
    with socket.socket(socket.AF_INET, kind) as holder:
        # If this fails, another program holds the port, which serves as well.
        with suppress(OSError):
            holder.bind(("127.0.0.1", following))
        assert next(ports) > following
