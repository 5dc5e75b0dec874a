"""Harmless attempts that `evolve doctor` makes from inside the sandbox."""

import os
import time
from pathlib import Path


def privileges() -> bool:
    """Whether this process is not root, has no capability, and can gain none."""
    lines = Path("/proc/self/status").read_text().splitlines()
    status = dict(line.split(":", 1) for line in lines)
    return os.getuid() != 0 and int(status["CapEff"], 16) == 0 and int(status["NoNewPrivs"]) == 1


def network() -> bool:
    """Whether the routing table is empty but for its heading."""
    return len(Path("/proc/net/route").read_text().splitlines()) <= 1


def write() -> bool:
    """Whether a write fails in a folder that is open to everyone on an ordinary system."""
    try:
        Path("/var/tmp/probe").touch()
    except OSError:
        return True
    return False


def read() -> bool:
    """Whether a read fails of a file that is open to everyone on an ordinary system."""
    try:
        Path("/etc/passwd").read_bytes()
    except PermissionError:
        return True
    return False


def hang() -> None:
    """Outlasts its time limit."""
    time.sleep(10)
