"""Turns the policy into Landlock rules, which the kernel enforces on a process and its children."""

import os
import stat
import struct

from evolve_runner import policy
from evolve_runner.kernel import libc

# The versions of Landlock that added something used here.
WITH_RENAME = 2
WITH_TRUNCATE = 3
WITH_TCP = 4
WITH_SCOPES = 6

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_ASK_VERSION = 1
_PATH_BENEATH, _PORT = 1, 2

_EXECUTE, _WRITE_FILE, _READ_FILE, _READ_FOLDER = 1, 2, 4, 8
_FIRST_RIGHTS = (1 << 13) - 1
_RENAME = 1 << 13
_TRUNCATE = 1 << 14
_FILE_RIGHTS = _EXECUTE | _WRITE_FILE | _READ_FILE | _TRUNCATE
_CONNECT_TCP = 2
_SCOPE_SOCKETS_AND_SIGNALS = 3


def version() -> int:
    """The kernel's version of Landlock, or 0 if it has none."""
    try:
        return libc.syscall(_CREATE_RULESET, 0, 0, _ASK_VERSION)
    except OSError:
        return 0


def create_ruleset(version: int) -> int:
    """A descriptor for the policy's rules, as far as this version can express them."""
    handled = _FIRST_RIGHTS
    handled |= _RENAME if version >= WITH_RENAME else 0
    handled |= _TRUNCATE if version >= WITH_TRUNCATE else 0
    network = _CONNECT_TCP if version >= WITH_TCP else 0
    scopes = _SCOPE_SOCKETS_AND_SIGNALS if version >= WITH_SCOPES else 0
    attributes = struct.pack("=QQQ", handled, network, scopes)
    ruleset = libc.syscall(_CREATE_RULESET, attributes, len(attributes))

    read = _READ_FILE | _READ_FOLDER
    for paths, rights in (
        (policy.READABLE, read),
        (policy.EXECUTABLE, read | _EXECUTE),
        (policy.WRITABLE, handled & ~_EXECUTE),
    ):
        for path in filter(os.path.exists, paths):
            _allow(ruleset, path, rights)
    if network:
        libc.syscall(_ADD_RULE, ruleset, _PORT, struct.pack("=QQ", network, policy.PROXY_PORT))
    return ruleset


def restrict_self(ruleset: int) -> None:
    libc.syscall(_RESTRICT_SELF, ruleset)


def _allow(ruleset: int, path: str, rights: int) -> None:
    descriptor = os.open(path, os.O_PATH)
    try:
        if not stat.S_ISDIR(os.fstat(descriptor).st_mode):
            rights &= _FILE_RIGHTS
        libc.syscall(_ADD_RULE, ruleset, _PATH_BENEATH, struct.pack("=Qi", rights, descriptor))
    finally:
        os.close(descriptor)
