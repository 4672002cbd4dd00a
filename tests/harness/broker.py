"""Runs a real mosquitto on loopback, and talks to it through mosquitto_pub and mosquitto_sub."""

import json
import shutil
import subprocess
import threading
from pathlib import Path
from typing import Any

from harness.ports import free_port
from harness.programs import accepts, eventually


class Broker:
    """An MQTT broker that records every message once it is started. The gateway connects to `port`. The test's own
    clients use a second port, which needs no password or certificate."""

    def __init__(self, folder: Path):
        self.folder, self.port, self._test_port = folder, free_port(), free_port()
        self.process: subprocess.Popen[bytes] | None = None
        self._subscriber: subprocess.Popen[bytes] | None = None
        self._heard: list[tuple[str, str]] = []

    def start(self, options: str = "allow_anonymous true") -> None:
        """`options` are lines of mosquitto.conf for the gateway's port."""
        # Without "user root", a mosquitto that root starts becomes a user who cannot read the test's files.
        (self.folder / "mosquitto.conf").write_text(
            f"user root\nper_listener_settings true\nlistener {self.port} 127.0.0.1\n{options}\n"
            f"listener {self._test_port} 127.0.0.1\nallow_anonymous true\n")
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        self.process = subprocess.Popen([program, "-c", "mosquitto.conf"], cwd=self.folder, stderr=subprocess.DEVNULL)
        eventually(lambda: accepts(self._test_port), "mosquitto listening")
        self._heard = []
        self._subscriber = subprocess.Popen(self._client("sub", "-t", "#", "-F", "%t %p"), stdout=subprocess.PIPE)
        threading.Thread(target=self._listen, args=(self._subscriber, self._heard), daemon=True).start()
        eventually(self._is_subscribed, "the subscription")

    def kill(self) -> None:
        for process in self._subscriber, self.process:
            if process:
                process.kill()
                process.wait()
        self._subscriber = self.process = None

    def publish(self, topic: str, payload: str, *flags: str) -> None:
        subprocess.run(self._client("pub", "-t", topic, "-m", payload, *flags), check=True, timeout=60)

    def heard(self, topic: str) -> list[str]:
        """Returns the payloads published on the topic since the broker last started, oldest first."""
        return [payload for each, payload in list(self._heard) if each == topic]

    def await_last(self, topic: str, payload: str) -> None:
        eventually(lambda: self.heard(topic)[-1:] == [payload], f"{payload!r} on {topic}")

    def await_json(self, topic: str, number: int) -> Any:
        """Waits for the message with that index on the topic, counted from 0, and parses it."""
        return json.loads(eventually(lambda: self.heard(topic)[number:], f"message {number} on {topic}")[0])

    def last_json(self, topic: str) -> Any:
        return json.loads(eventually(lambda: self.heard(topic), f"a message on {topic}")[-1])

    def _client(self, kind: str, *arguments: str) -> list[str]:
        return [f"mosquitto_{kind}", "-h", "127.0.0.1", "-p", str(self._test_port), *arguments]

    def _is_subscribed(self) -> bool:
        self.publish("ready", "yes")
        return bool(self.heard("ready"))

    @staticmethod
    def _listen(subscriber: subprocess.Popen[bytes], heard: list[tuple[str, str]]) -> None:
        assert subscriber.stdout
        with subscriber.stdout:
            for line in subscriber.stdout:
                topic, _, payload = line.decode(errors="replace").rstrip("\n").partition(" ")
                heard.append((topic, payload))
