"""Gives each test the folder that it was written for: empty, writable, and with `tools` in it."""

from contextlib import suppress
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _working_folder(
    tmp_path_factory: pytest.TempPathFactory, monkeypatch: pytest.MonkeyPatch
) -> None:
    folder = tmp_path_factory.mktemp("work")
    # Windows may refuse the link, which only tests with relative paths need.
    with suppress(OSError):
        (folder / "tools").symlink_to(Path(__file__).parent, target_is_directory=True)
    monkeypatch.chdir(folder)
