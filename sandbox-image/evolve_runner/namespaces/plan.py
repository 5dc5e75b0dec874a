"""What the host asks for, and how it is told of a step that failed."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

VENV = "/opt/evolve/venv"


class Plan(NamedTuple):
    """Written by src/sandbox/process/."""

    # The host's folders that stand for the image's layers.
    venv: str
    runner: str
    browsers: str | None
    # Folders of the host that must not show even if they lie within the system's.
    private: list[str]
    # The mount options of each writable folder.
    folders: dict[str, str]
    memory_bytes: int
    processes: int
    processors: int
    ordinal: int


@contextmanager
def step(purpose: str) -> Iterator[None]:
    """The last line on stderr is what the user sees."""
    try:
        yield
    except OSError as error:
        sys.exit(f"cannot {purpose}: {error}")
