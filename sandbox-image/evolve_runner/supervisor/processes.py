"""Finds, reads and kills a call's processes.

The runner's own all share one session. A call leaves it before any of the tool runs, and there is
no way back.
"""

import errno
import os
import select
import signal
import time
from contextlib import suppress

_INIT = 1
_SECONDS_TO_DIE = 10


def is_runner(process: int) -> bool:
    """Whether this process or thread exists and belongs to the runner."""
    try:
        return process == _INIT or os.getsid(process) == os.getsid(0)
    except ProcessLookupError:
        return False


def refusal(target: int) -> int:
    """The error for a call that aims at this target, as `kill` reads it, or 0 if it may."""
    if target <= 0:
        return errno.EPERM if target in (-1, -os.getpgrp()) else 0
    # An unused id may be the runner's by the time that the kernel acts.
    if not os.path.exists(f"/proc/{target}"):
        return errno.ESRCH
    return errno.EPERM if is_runner(target) else 0


def read_memory(thread: int, address: int, size: int) -> bytes:
    """Up to `size` bytes of a process's memory: as many as can be read."""
    try:
        descriptor = os.open(f"/proc/{thread}/mem", os.O_RDONLY)
    except OSError:
        return b""
    try:
        return os.pread(descriptor, size, address)
    except (OSError, OverflowError):
        return b""
    finally:
        os.close(descriptor)


def of_call() -> list[int]:
    everyone = (int(name) for name in os.listdir("/proc") if name.isdigit())
    return [process for process in everyone if not is_runner(process)]


def count_threads() -> int:
    total = 0
    for process in of_call():
        with suppress(OSError):
            total += len(os.listdir(f"/proc/{process}/task"))
    return total


def reap_orphans() -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def kill_all(listener: int) -> None:
    """Kills the call's processes. A list can miss one, so the listener must also hang up."""
    poller = select.poll()
    poller.register(listener, select.POLLHUP)
    deadline = time.monotonic() + _SECONDS_TO_DIE
    while (remaining := of_call()) or not poller.poll(0):
        if time.monotonic() > deadline:
            raise TimeoutError("a process of the last call would not die")
        for process in remaining:
            # Its whole group goes in one step, which a process that keeps forking cannot outrun.
            with suppress(ProcessLookupError):
                group = os.getpgid(process)
                os.kill(process if refusal(-group) else -group, signal.SIGKILL)
        time.sleep(0.001)
        reap_orphans()
