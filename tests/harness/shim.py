"""Controls shim.cpp, which imitates drivers and a name server inside the gateway."""

import os
from pathlib import Path

from harness.programs import MODMUX, eventually


class Shim:
    """The shim's folder of control files. Launch the gateway with `env` to preload the shim."""

    def __init__(self, folder: Path):
        self._folder = folder / "shim"
        self._folder.mkdir()
        (self._folder / "record").touch()
        self.env = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"} | {
            "SHIM": str(self._folder), "LD_PRELOAD": str(MODMUX.parent / "test_shim.so"),
            "ASAN_OPTIONS": "verify_asan_link_order=0"}

    def set(self, name: str, text: str = "") -> None:
        """Turns on a behaviour: block_open, block_close, block_resolver, uart or rs485. For rs485, `text` is the port's
        flags and its delay before sending."""
        (self._folder / name).write_text(text)

    def get(self, name: str) -> str:
        return (self._folder / name).read_text()

    def clear(self, name: str) -> None:
        (self._folder / name).unlink()

    def record(self) -> list[str]:
        """Returns what the shim has seen, in order: the names of blocks that began, and the use of GPIO pins."""
        return self.get("record").splitlines()

    def await_block(self, name: str) -> None:
        """Waits until the gateway has run into the block of that name."""
        eventually(lambda: name in self.record(), name)
