"""The limits on a call, and how to tell that one was reached. The kernel enforces most of them."""

import functools
import os
import re
from contextlib import suppress
from typing import NamedTuple

_MEGABYTE = 1024 * 1024

# The first is cgroup v2's, the second v1's.
_MEMORY_EVENTS = ("/sys/fs/cgroup/memory.events", "/sys/fs/cgroup/memory/memory.oom_control")


class Limits(NamedTuple):
    memory_bytes: int
    scratch_bytes: int
    output_bytes: int
    processes: int

    @property
    def is_memory_sampled(self) -> bool:
        return _memory_events() is None

    def out_of_memory(self) -> str:
        return _exceeded(f"used more than {_size(self.memory_bytes)} of memory", "memory_mb")

    def out_of_scratch(self) -> str:
        return _exceeded(f"filled its {_size(self.scratch_bytes)} of scratch space", "scratch_mb")

    def too_many_processes(self) -> str:
        return _exceeded(f"ran more than {self.processes} processes and threads", "processes")

    def too_much_output(self, verb: str) -> str:
        return _exceeded(f"{verb} more than {_size(self.output_bytes)}", "output_mb")


def _exceeded(what: str, setting: str) -> str:
    return f"the call {what} (sandbox.{setting})"


def _size(size: int) -> str:
    return f"{size // _MEGABYTE} MB"


def memory_kills() -> int | None:
    """How many processes of this container were killed for memory, if the kernel will say."""
    descriptor = _memory_events()
    if descriptor is None:
        return None
    match = re.search(rb"^oom_kill (\d+)", os.pread(descriptor, 4096, 0), re.MULTILINE)
    return int(match[1]) if match else None


@functools.cache
def _memory_events() -> int | None:
    for path in _MEMORY_EVENTS:
        with suppress(OSError):
            return os.open(path, os.O_RDONLY)
    return None
