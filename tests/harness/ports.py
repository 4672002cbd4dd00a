"""Chooses the ports that the tests' programs listen on.

A port is chosen some time before its program binds it, and stays unbound while that program restarts. So it must not
come from the kernel's ephemeral range, where any connection or bind to port 0 may take it in between. Test processes
that run side by side each claim their own blocks of ports. tests/support/free_port.hpp claims the same blocks."""

import socket
from contextlib import ExitStack
from typing import Iterator

# Linux's ephemeral range starts at 32768.
FIRST_PORT, END_OF_PORTS, BLOCK_SIZE = 20000, 32700, 100


def _can_bind(port: int, kind: socket.SocketKind) -> bool:
    with socket.socket(socket.AF_INET, kind) as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def unused_ports() -> Iterator[int]:
    """Yields ports that are unused for both TCP and UDP. They stay claimed for as long as the iterator lives."""
    with ExitStack() as claims:
        for first in range(FIRST_PORT, END_OF_PORTS, BLOCK_SIZE):
            try:
                # The claim is a socket name in the abstract namespace, which is free again when its process ends.
                claims.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0modmux-test-ports-{first}")
            except OSError:
                continue
            for port in range(first, first + BLOCK_SIZE):
                if _can_bind(port, socket.SOCK_STREAM) and _can_bind(port, socket.SOCK_DGRAM):
                    yield port
    raise RuntimeError(f"no port from {FIRST_PORT} to {END_OF_PORTS} is free")


_ports = unused_ports()


def free_port() -> int:
    """Returns an unused port, and never the same one twice."""
    return next(_ports)
