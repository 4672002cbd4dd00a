"""Controls a simulated RS485 line, which simulator.cpp runs in a process of its own."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from harness.programs import SIMULATOR

TABLES = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}


@dataclass
class Request:
    """A request that was sent on the line, with the silence before it in microseconds."""

    silence_us: int
    slave: int
    pdu: bytes


class Line:
    """A line with its slaves. `path` is a symbolic link to its pseudo-terminal, and so stays the same when the line is
    plugged in again. With `echo` the adapter returns what is sent, and with `burst_ms` it delivers received bytes in
    bursts at that interval."""

    def __init__(self, path: Path, baud: int = 115200, echo: bool = False, burst_ms: int = 0):
        self.path, self.baud = path, baud
        command = [str(SIMULATOR), str(baud), str(int(echo)), str(burst_ms)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._terminal = self._answer()
        self.plug_in()

    def plug_in(self) -> None:
        self.path.symlink_to(self._terminal)

    def unplug(self) -> None:
        """Ends the line for good. To plug it back in, make another Line at the same path."""
        if self._process.poll() is None:
            self.path.unlink(missing_ok=True)
            self._process.communicate(timeout=30)
            assert self._process.returncode == 0

    def add(self, slave: int, latency_ms: int = 2, profile: str = "") -> "Line":
        """Adds a slave. Its every address holds 0, unless it imitates a built-in profile with changing values."""
        self._command("add", slave, latency_ms)
        if profile:
            self._command("profile", slave, profile)
        return self

    def freeze(self, slave: int) -> None:
        """Stops a profile's values from changing, so that what set() writes stays."""
        self._command("freeze", slave)

    def serve_only(self, slave: int, start: int, count: int, table: str = "holding") -> None:
        """Adds a range that the slave serves. A slave with such ranges refuses any other with exception 02."""
        self._command("serve", slave, TABLES[table], start, count)

    def ignore_unserved(self, slave: int) -> None:
        """Makes the slave stay silent where it would send exception 02."""
        self._command("ignore", slave)

    def swap_crc(self, slave: int) -> None:
        """Makes the slave use a CRC whose two bytes are swapped."""
        self._command("swap_crc", slave)

    def answer_from(self, slave: int, address: int) -> None:
        """Makes the slave put `address` in its replies in place of its own."""
        self._command("answer_from", slave, address)

    def mind_rate(self) -> None:
        """Garbles replies whenever the port is set to a baud rate other than the line's."""
        self._command("mind_rate")

    def set(self, slave: int, start: int, values: list[int], table: str = "holding") -> None:
        self._command("set", slave, TABLES[table], start, len(values), *values)

    def get(self, slave: int, start: int, count: int, table: str = "holding") -> list[int]:
        return [int(word) for word in self._command("get", slave, TABLES[table], start, count).split()]

    def awake(self, slave: int, awake: bool) -> None:
        """A slave that is not awake answers nothing, like an inverter at night."""
        self._command("awake", slave, int(awake))

    def fault(self, slave: int, kind: str, count: int = 1, delay_ms: int = 0) -> None:
        """Spoils the next `count` replies. `kind` is lost, late, damaged, cut_short, noisy, other_slave or wrong_size,
        and `delay_ms` is for a late reply."""
        self._command("fault", slave, kind, count, delay_ms)

    def requests(self) -> list[Request]:
        """Returns every request that has been sent on the line, oldest first."""
        entries = [entry.split(":") for entry in self._command("requests").split(",") if entry]
        frames = [(int(silence), bytes.fromhex(frame)) for silence, frame in entries]
        return [Request(silence, frame[0], frame[1:-2]) for silence, frame in frames]

    def collisions(self) -> int:
        return int(self._command("collisions"))

    def _command(self, *words: object) -> str:
        print(*words, file=self._process.stdin, flush=True)
        return self._answer()

    def _answer(self) -> str:
        assert self._process.stdout
        answer: str = self._process.stdout.readline()
        assert answer, "the simulator ended"
        return answer.strip()
