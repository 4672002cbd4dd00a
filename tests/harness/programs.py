"""Finds the built programs, and has small tools for running them and waiting on them."""

import os
import socket
import subprocess
import time
from pathlib import Path
from typing import Callable, TypeVar

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[2]
MODMUX = Path(os.environ.get("MODMUX", ROOT / "build" / "modmux")).resolve()
SIMULATOR = MODMUX.parent / "test_simulator"


def modmux(*arguments: object, timeout: float = 60) -> subprocess.CompletedProcess[str]:
    """Runs a modmux command that ends by itself, and captures its output."""
    return subprocess.run([MODMUX, *map(str, arguments)], capture_output=True, text=True, timeout=timeout)


def accepts(port: int) -> bool:
    """Whether a program accepts TCP connections on that loopback port."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(condition: Callable[[], T], what: str = "", seconds: float = 30) -> T:
    """Polls `condition`, and returns its first true result. `what` describes it if that never comes. The time limit is
    generous: it only ends a hung test, and is no check of speed."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"never happened: {what or condition}"
        time.sleep(0.03)
    return result
