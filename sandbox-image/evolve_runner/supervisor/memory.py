"""Adds up a call's memory, for a runner that has no cgroup to do it."""

import os
import re
from contextlib import suppress

from evolve_runner import policy
from evolve_runner.supervisor import processes

_RESIDENT = re.compile(rb"^(?:RssAnon|RssShmem|VmSwap):\s+(\d+) kB", re.MULTILINE)
_PROPORTIONAL = re.compile(rb"^(?:Pss_Anon|Pss_Shmem|SwapPss):\s+(\d+) kB", re.MULTILINE)


def exceeds(limit: int) -> bool:
    """Whether the call's processes and files together take more than `limit` bytes."""
    folders = map(os.statvfs, (*policy.JOB_FOLDERS, *policy.WRITABLE_FOLDERS))
    room = limit - sum((usage.f_blocks - usage.f_bfree) * usage.f_frsize for usage in folders)
    members = processes.of_call()
    # The quick figure counts a shared page once for each process, so the slow one must confirm it.
    return all(
        sum(_bytes_of(process, file, fields) for process in members) > room
        for file, fields in (("status", _RESIDENT), ("smaps_rollup", _PROPORTIONAL))
    )


def _bytes_of(process: int, name: str, fields: re.Pattern[bytes]) -> int:
    with suppress(OSError):
        # A first thread that has exited shows no memory, though the others still hold it.
        for thread in os.listdir(f"/proc/{process}/task"):
            with suppress(OSError), open(f"/proc/{process}/task/{thread}/{name}", "rb") as file:
                if sizes := fields.findall(file.read()):
                    return sum(map(int, sizes)) * 1024
    return 0
