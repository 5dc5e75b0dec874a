"""Finds and kills a call's processes. The runner's own all share one session, and a call has none
there: its first process leaves before it runs any of the tool, and there is no way back."""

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


def reaches_runner(target: int) -> bool:
    """Whether a target, as `kill` reads it, includes a process of the runner."""
    return target in (-1, -os.getpgrp()) if target < 0 else target > 0 and is_runner(target)


def of_call() -> list[int]:
    everyone = (int(name) for name in os.listdir("/proc") if name.isdigit())
    return [process for process in everyone if not is_runner(process)]


def count_threads() -> int:
    total = 0
    for process in of_call():
        with suppress(OSError):
            total += len(os.listdir(f"/proc/{process}/task"))
    return total


def kill(process: int) -> None:
    with suppress(ProcessLookupError):
        os.kill(process, signal.SIGKILL)


def reap_orphans() -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def kill_until_hung_up(listener: int) -> None:
    """Kills the call's processes until the kernel confirms that none is left."""
    poller = select.poll()
    poller.register(listener, select.POLLHUP)
    deadline = time.monotonic() + _SECONDS_TO_DIE
    patience = 0
    while not poller.poll(patience):
        if time.monotonic() > deadline:
            raise TimeoutError("a process of the last call would not die")
        for process in of_call():
            # Its whole group goes in one step, which a process that keeps forking cannot outrun.
            with suppress(ProcessLookupError):
                group = os.getpgid(process)
                kill(process if reaches_runner(-group) else -group)
        reap_orphans()
        patience = 2
    reap_orphans()
