"""Enters new namespaces, and later becomes a user who has no rights in them."""

import fcntl
import os
import socket
import struct
from pathlib import Path

from evolve_runner.kernel import libc, syscalls

NOBODY = 65534

_NAMESPACES = {
    "mount": 0x00020000,
    "cgroup": 0x02000000,
    "uts": 0x04000000,
    "ipc": 0x08000000,
    "user": 0x10000000,
    "pid": 0x20000000,
    "network": 0x40000000,
}
_PR_CAPBSET_DROP = 24
_SET_INTERFACE_FLAGS, _UP = 0x8914, 1


def enter_namespaces() -> None:
    """The next child is process 1. Only a process left outside may map more than one user."""
    process = os.getpid()
    entered, announce = os.pipe()
    mapper = os.fork()
    if mapper == 0:
        os.close(announce)
        os._exit(_map_users(process) if os.read(entered, 1) else 0)
    try:
        libc.syscall(syscalls.NUMBERS["unshare"], sum(_NAMESPACES.values()))
        os.write(announce, b"!")
    finally:
        os.close(announce)
        os.close(entered)
        error = os.waitstatus_to_exitcode(os.waitpid(mapper, 0)[1])
    if error:
        raise OSError(error, f"{os.strerror(error)}, on mapping the user {NOBODY}")


def _map_users(process: int) -> int:
    """Nobody is the host's own nobody if root started this, and otherwise the user who did."""
    if os.geteuid() == 0:
        both = f"0 0 1\n{NOBODY} {NOBODY} 1"
        files = {"uid_map": both, "gid_map": both}
    else:
        users, groups = f"{NOBODY} {os.geteuid()} 1", f"{NOBODY} {os.getegid()} 1"
        files = {"setgroups": "deny", "uid_map": users, "gid_map": groups}
    try:
        for name, text in files.items():
            Path(f"/proc/{process}/{name}").write_text(text)
    except OSError as error:
        return error.errno or 1
    return 0


def raise_loopback() -> None:
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP))


def become_nobody() -> None:
    """The capabilities that remain after this are lost at the next `exec`, for good."""
    for capability in range(int(Path("/proc/sys/kernel/cap_last_cap").read_text()) + 1):
        libc.prctl(_PR_CAPBSET_DROP, capability)
    libc.prctl(libc.PR_SET_NO_NEW_PRIVS, 1)
    if os.geteuid() == 0:
        os.setgroups([])
    os.setresgid(NOBODY, NOBODY, NOBODY)
    os.setresuid(NOBODY, NOBODY, NOBODY)
