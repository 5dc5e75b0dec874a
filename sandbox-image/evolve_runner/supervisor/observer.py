"""Reads the system calls that a call attempts, and records those that the policy denies.

It sees attempts, not verdicts. Code that rewrites a path while it is being read can misname it
here, so wherever the kernel can enforce the policy, the verdict is left to the kernel.
"""

import errno
import os
import re
import socket
import sys

from evolve_runner import policy
from evolve_runner.kernel import landlock
from evolve_runner.kernel.seccomp import Attempt
from evolve_runner.supervisor import processes
from evolve_runner.supervisor.processes import read_memory
from evolve_runner.supervisor.report import Audit, Denial
from evolve_runner.syscall_rules import PATH_USES, PathUse

_PROCEED = 0
_AT_FDCWD = -100
_LONGEST_PATH = 4096
_LONGEST_ADDRESS = 128
_SOCKET_TYPE_BITS = 0xF
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_TRUNC
_UNREADABLE = "(unreadable)"

# These name whoever looks at them, and it is the supervisor that looks.
_SELF = re.compile(r"^/proc/(?:thread-)?self(?=/|$)|^/dev(?=/fd(?:/|$))")
_DESCRIPTOR = re.compile(r"/proc/\d+/fd/\d+")
_STANDARD_STREAMS = ("/dev/stdin", "/dev/stdout", "/dev/stderr")


class Observer:
    def __init__(self, audit: Audit, landlock_version: int) -> None:
        self._audit = audit
        self._landlock_version = landlock_version

    def judge(self, attempt: Attempt) -> int:
        """The error with which the attempt must fail, or 0 to pass it on to the kernel."""
        if uses := PATH_USES.get(attempt.name):
            return max(self._judge_path(attempt, use) for use in uses)
        if attempt.name == "socket":
            return self._judge_socket(attempt)
        if attempt.name == "connect":
            return self._judge_connection(attempt)
        target = _signed(attempt.arguments[1 if attempt.name == "setpriority" else 0])
        return processes.refusal(target)

    def _judge_path(self, attempt: Attempt, use: PathUse) -> int:
        operation = use.operation
        flags = 0 if use.flags is None else attempt.arguments[use.flags]
        if flags & os.O_PATH:
            return _PROCEED
        if flags & _WRITING:
            operation = "write"

        path = _named_path(attempt, use)
        if path is None:
            reason = "the path could not be read from the call's memory"
            self._record(attempt, Denial("file", operation, _UNREADABLE, reason))
            return errno.EFAULT
        if not path or path in _STANDARD_STREAMS:
            return _PROCEED

        named = path
        path, exists = _resolve(named, follow=use.follows_link)
        for spelling in (os.path.normpath(named), path):
            owner = policy.owner_of_private_path(spelling)
            if owner is not None and processes.is_runner(owner):
                reason = "it belongs to the runner"
                self._record(attempt, Denial("file", operation, spelling, reason))
                return self._refusal(operation)

        if flags & os.O_CREAT and not exists:
            operation = "write"
        is_anonymous = not path.startswith("/")
        # Behind a link there may be the host's pipe, which only Landlock would keep from the call.
        if is_anonymous and (self._landlock_version or _DESCRIPTOR.fullmatch(named)):
            return _PROCEED
        # Making a folder that exists fails anyway, and `makedirs` tries it on every parent.
        if operation == "create" and exists:
            return _PROCEED
        denial = policy.file_denial(operation, path)
        if denial is None:
            return _PROCEED
        self._record(attempt, Denial("file", operation, path, denial), exists=exists)
        return self._refusal(operation) if exists or operation != "read" else errno.ENOENT

    def _refusal(self, operation: str) -> int:
        needed = landlock.WITH_TRUNCATE if operation == "truncate" else 1
        is_enforced = operation != "change" and self._landlock_version >= needed
        return _PROCEED if is_enforced else errno.EACCES

    def _judge_socket(self, attempt: Attempt) -> int:
        family, kind, protocol = map(_signed, attempt.arguments[:3])
        denial = policy.socket_denial(family, kind & _SOCKET_TYPE_BITS, protocol)
        if denial is None:
            return _PROCEED
        self._record(attempt, Denial("network", "open", *denial))
        return errno.EACCES

    def _judge_connection(self, attempt: Attempt) -> int:
        _, pointer, size, *_ = attempt.arguments
        raw = read_memory(attempt.thread, pointer, min(size, _LONGEST_ADDRESS))
        family = int.from_bytes(raw[:2], sys.byteorder)
        address = _describe_address(attempt.thread, family, raw)
        reason = policy.connection_denial(family, address)
        if reason is None:
            return _PROCEED
        self._record(attempt, Denial("network", "connect", address, reason))
        return errno.EACCES

    def _record(self, attempt: Attempt, denial: Denial, *, exists: bool = True) -> None:
        try:
            program = os.readlink(f"/proc/{attempt.thread}/exe")
        except FileNotFoundError:
            # It was killed while it waited, so the attempt was never made.
            return
        except OSError:
            program = ""
        if not policy.is_routine(denial.operation, denial.target, program, exists=exists):
            self._audit.record(denial)


def _signed(argument: int) -> int:
    """An argument of the C type `int`."""
    return ((argument & 0xFFFFFFFF) ^ 0x80000000) - 0x80000000


def _named_path(attempt: Attempt, use: PathUse) -> str | None:
    """The path as the supervisor must spell it. Empty if there is none, None if unreadable."""
    pointer = 0 if use.path is None else attempt.arguments[use.path]
    name = b""
    if pointer:
        name, end, _ = read_memory(attempt.thread, pointer, _LONGEST_PATH).partition(b"\0")
        if not end and len(name) < _LONGEST_PATH:
            return None
    folder = _AT_FDCWD if use.folder is None else _signed(attempt.arguments[use.folder])
    if not name:
        return "" if folder == _AT_FDCWD else f"/proc/{attempt.thread}/fd/{folder}"
    return _absolute(attempt.thread, folder, os.fsdecode(name))


def _absolute(thread: int, folder: int, path: str) -> str:
    if path.startswith("/"):
        return _SELF.sub(f"/proc/{thread}", path)
    link = f"/proc/{thread}/cwd" if folder == _AT_FDCWD else f"/proc/{thread}/fd/{folder}"
    return f"{link}/{path}"


def _resolve(path: str, *, follow: bool) -> tuple[str, bool]:
    """Where `path` leads through its links, and whether anything is there."""
    try:
        descriptor = os.open(path, os.O_PATH | (0 if follow else os.O_NOFOLLOW))
    except OSError as error:
        try:
            return os.path.realpath(path), isinstance(error, PermissionError)
        except (OSError, RecursionError):
            return path, False
    try:
        return os.readlink(f"/proc/self/fd/{descriptor}"), True
    except OSError:
        return path, True
    finally:
        os.close(descriptor)


def _describe_address(thread: int, family: int, raw: bytes) -> str:
    port = int.from_bytes(raw[2:4], "big")
    if family == socket.AF_INET and len(raw) >= 8:
        return f"{socket.inet_ntop(family, raw[4:8])}:{port}"
    if family == socket.AF_INET6 and len(raw) >= 24:
        return f"[{socket.inet_ntop(family, raw[8:24])}]:{port}"
    if family != socket.AF_UNIX:
        return _UNREADABLE
    name = raw[2:].partition(b"\0")[0]
    if not name:
        return "@" + os.fsdecode(raw[3:])
    return _resolve(_absolute(thread, _AT_FDCWD, os.fsdecode(name)), follow=True)[0]
