"""Builds the container image on its own Debian base, and runs it in a chroot. It needs root and Debian's mirror."""

import json
import os
import signal
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Iterator

import pytest
from harness.client import Client, write_request
from harness.ports import free_port
from harness.programs import ROOT, accepts, eventually


class Image:
    """The image, in a storage of its own, with one container of it."""

    def __init__(self, folder: Path):
        self._buildah = ["buildah", "--root", f"{folder}/root", "--runroot", f"{folder}/run", "--storage-driver", "vfs"]
        subprocess.run(["mmdebstrap", "--variant=apt", "trixie", folder / "base.tar"], check=True, timeout=900)
        base = self.buildah("from", "scratch")
        self.buildah("add", base, folder / "base.tar", "/")
        self.buildah("commit", "--rm", base, "base")
        self.buildah("build", "--isolation", "chroot", "--pull-never", "--build-arg", "BASE=localhost/base",
                     "--file", ROOT / "packaging" / "Containerfile", "--tag", "modmux", ROOT)
        self.settings: Any = json.loads(self.buildah("inspect", "--type", "image", "modmux"))["OCIv1"]["config"]
        self._container = self.buildah("from", "--pull-never", "modmux")

    def buildah(self, *arguments: object) -> str:
        done = subprocess.run([*self._buildah, *map(str, arguments)], capture_output=True, text=True, timeout=3600)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout.strip()

    def run(self, *command: object) -> str:
        return self.buildah("run", "--isolation", "chroot", self._container, "--", *command)

    @contextmanager
    def serving(self, port: int, arguments: list[str], *flags: str) -> Iterator[int]:
        """Runs the entry point until the block ends, and gives its process id once `port` accepts connections."""
        command = ["sh", "-c", 'echo $$ && exec "$@"', "sh", *self.settings["Entrypoint"], *arguments]
        with subprocess.Popen([*self._buildah, "run", "--isolation", "chroot", *flags, self._container, "--", *command],
                              stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as runner:
            assert runner.stdout
            # A chroot shares the machine's process ids.
            process_id = int(runner.stdout.readline())
            try:
                eventually(lambda: accepts(port), "the gateway listening")
                yield process_id
            finally:
                os.kill(process_id, signal.SIGTERM)
            assert runner.wait(30) == 0


def demo_on(port: int) -> list[str]:
    return ["demo", "--listen", f"127.0.0.1:{port}", "--web", "off"]


@pytest.fixture(scope="module")
def image(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Image]:
    built = Image(tmp_path_factory.mktemp("image"))
    yield built
    built.buildah("rm", "--all")
    built.buildah("rmi", "--all")


def test_the_demo_can_be_read(image: Image) -> None:
    port = free_port()
    with image.serving(port, demo_on(port)), closing(Client(port)) as client:
        assert client.read(1, 35001) == [10000]


def test_it_runs_unprivileged_and_trusts_the_public_authorities(image: Image) -> None:
    assert image.run("id", "--name", "--user") == "modmux"
    assert int(image.run("grep", "--count", "BEGIN CERTIFICATE", "/etc/ssl/certs/ca-certificates.crt")) > 100
    assert list(image.settings["Volumes"]) == ["/var/lib/modmux"]
    assert image.run("stat", "--format=%U", "/var/lib/modmux") == "modmux"


def test_it_reloads_a_mounted_configuration_and_keeps_its_state_in_the_volume(image: Image, tmp_path: Path) -> None:
    demo_port, port = free_port(), free_port()
    settings = tmp_path / "settings"
    settings.mkdir()
    text = (f"listener = {{ listen = '127.0.0.1:{port}' }}\nweb = {{ listen = 'off' }}\n"
            f"bus = {{ name = 'a', port = 'tcp://127.0.0.1:{demo_port}' }}\n")
    (settings / "modmux.toml").write_text(text)
    mount = ["--volume", f"{settings}:/etc/modmux:ro"]
    with image.serving(demo_port, demo_on(demo_port)), \
            image.serving(port, image.settings["Cmd"], *mount) as process_id, closing(Client(port)) as client:
        fallback = "fallback = [{ start = 256, values = [0], after = '1h' }]"
        (settings / "modmux.toml").write_text(f"{text}device = {{ name = 'barn', slave = 2, {fallback} }}")
        # As in the manual, the signal comes from a program in the container.
        image.run("kill", "-HUP", process_id)
        eventually(lambda: client.exception(2, write_request(256, [60])) is None, "a write to the added device")
    assert "armed" in image.run("cat", "/var/lib/modmux/state.toml")
