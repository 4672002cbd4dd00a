"""Runs a pymodbus server as a serial device, joined to the gateway by two pseudo-terminals back to back."""

import os
import select
import threading
import tty
from contextlib import contextmanager
from typing import Iterator

from harness.pymodbus_links import pymodbus_server


def relay(one: int, other: int, tap: int | None, stop: threading.Event) -> None:
    """Copies bytes both ways between two descriptors, and also to `tap`, until `stop` is set."""
    while not stop.is_set():
        for source in select.select([one, other], [], [], 0.05)[0]:
            data = os.read(source, 1024)
            if tap is not None:
                os.write(tap, data)
            os.write(other if source == one else one, data)


@contextmanager
def terminal() -> Iterator[tuple[int, str]]:
    """Yields the descriptor of a pseudo-terminal's master end, and the path of its other end."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    try:
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)


@contextmanager
def null_modem(tap: int | None = None) -> Iterator[tuple[str, str]]:
    """Yields the paths of two ports that are wired to each other. What either sends is also written to `tap`."""
    with terminal() as (one, near), terminal() as (other, far):
        stop = threading.Event()
        thread = threading.Thread(target=relay, args=(one, other, tap, stop))
        thread.start()
        try:
            yield near, far
        finally:
            stop.set()
            thread.join()


@contextmanager
def pymodbus_device(tap: int | None = None, framing: str = "rtu") -> Iterator[str]:
    """Runs the server, and yields the path of the port on which a master reaches it."""
    with null_modem(tap) as (near, far), pymodbus_server("serial", framing, far):
        yield near
