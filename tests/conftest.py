"""Fixtures for the end-to-end and browser tests. The environment variable MODMUX names the program to test."""

from pathlib import Path
from typing import Iterator

import pytest
from harness.site import Site


@pytest.fixture
def site(tmp_path: Path) -> Iterator[Site]:
    """An empty installation in a temporary folder. Closing it checks that the gateway exits cleanly."""
    installation = Site(tmp_path)
    yield installation
    installation.close()
