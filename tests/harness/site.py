"""One installation: simulated lines and a running gateway."""

import http.client
import json
import os
import signal
import subprocess
from pathlib import Path
from typing import Any

from harness.client import Client
from harness.line import Line
from harness.ports import free_port
from harness.programs import MODMUX, eventually


def device(name: str, slave: int, more: str = "", bus: str = "a") -> str:
    """Returns a [[device]] table. Here and below, `more` is further lines of TOML for the table."""
    return f"[[device]]\nname = {json.dumps(name)}\nbus = '{bus}'\nslave = {slave}\n{more}\n"


def bus(name: str, port: object, more: str = "") -> str:
    return f"[[bus]]\nname = '{name}'\nport = '{port}'\n{more}\n"


def listener(address: str, more: str = "") -> str:
    return f"[[listener]]\nlisten = '{address}'\n{more}\n"


class Site:
    """A gateway process with its configuration file, lines and clients, all in one scratch folder. A test adds its
    lines, calls start(), and then talks to the gateway. Whoever made the site calls close()."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.config = folder / "modmux.toml"
        self.port, self.web_port = free_port(), free_port()
        self.lines: dict[str, Line] = {}
        self.process: subprocess.Popen[bytes] | None = None
        self._clients: list[Client] = []

    def line(self, name: str = "a", baud: int = 115200, echo: bool = False, burst_ms: int = 0) -> Line:
        self.lines[name] = Line(self.folder / name, baud, echo, burst_ms)
        return self.lines[name]

    def configure(self, rest: str, listener: str = "", web: str = "", bus: str = "") -> None:
        """Writes the configuration: one listener, the web server, a bus for each line, and then the TOML in `rest`.
        `listener`, `web` and `bus` are further keys for those tables."""
        text = f"[[listener]]\nlisten = '127.0.0.1:{self.port}'\n{listener}\n"
        text += f"[web]\nlisten = '127.0.0.1:{self.web_port}'\n{web}\n"
        for name, line in self.lines.items():
            text += f"[[bus]]\nname = '{name}'\nport = '{line.path}'\nbaud = {line.baud}\n{bus}\n"
        self.config.write_text(text + rest)

    def start(self, rest: str, listener: str = "", web: str = "", bus: str = "") -> None:
        self.configure(rest, listener, web, bus)
        self.launch("run", "--config", self.config)

    def start_demo(self) -> None:
        self.launch("demo", "--listen", f"127.0.0.1:{self.port}", "--web", f"127.0.0.1:{self.web_port}")

    def launch(self, *arguments: object, **options: Any) -> None:
        """Starts modmux and waits until it listens. `options` are passed to subprocess.Popen."""
        # The gateway must not report to a systemd that happens to be running the tests.
        options.setdefault("env", {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"})
        with open(self.folder / "log", "wb") as log:
            command = [str(MODMUX), *map(str, arguments)]
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options)
        self.await_log("listening for Modbus")

    def log(self) -> str:
        return (self.folder / "log").read_text()

    def await_log(self, text: str, times: int = 1) -> None:
        def is_there() -> bool:
            running = self.process is not None and self.process.poll() is None
            found = self.log().count(text) >= times
            assert found or running, f"the gateway ended:\n{self.log()}"
            return found

        eventually(is_there, f"{text!r} in the log")

    def reload(self) -> None:
        """Sends SIGHUP, and waits until the gateway has applied or rejected the configuration."""
        assert self.process
        before = self.log().count("the configuration was")
        self.process.send_signal(signal.SIGHUP)
        self.await_log("the configuration was", before + 1)

    def client(self, port: int = 0, host: str = "127.0.0.1", source: str | None = None) -> Client:
        self._clients.append(Client(port or self.port, host, source))
        return self._clients[-1]

    def get(self, path: str) -> bytes:
        connection = http.client.HTTPConnection("127.0.0.1", self.web_port, timeout=30)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            assert response.status == 200, f"{path}: {response.status}"
            return response.read()
        finally:
            connection.close()

    def json(self, path: str) -> Any:
        return json.loads(self.get(path))

    def status(self) -> Any:
        return self.json("/api/v1/status")

    def stop(self) -> None:
        """Stops the gateway and checks that it exits with 0. Every test ends here, so a sanitizer report fails any
        test."""
        if self.process:
            process, self.process = self.process, None
            process.terminate()
            try:
                assert process.wait(30) == 0, self.log()
            finally:
                process.kill()

    def close(self) -> None:
        try:
            self.stop()
        finally:
            for client in self._clients:
                client.close()
            for line in self.lines.values():
                line.unplug()
