"""Changes the mounts of this process's namespace."""

import ctypes
import os
import struct

_NO_SETUID, _NO_DEVICES, _NO_EXECUTION = 2, 4, 8
_INERT = _NO_SETUID | _NO_DEVICES | _NO_EXECUTION
_BIND, _RECURSIVE, _PRIVATE = 1 << 12, 1 << 14, 1 << 18
_DETACH = 2

_MOUNT_SETATTR = 442
_AT_FDCWD, _AT_RECURSIVE = -100, 0x8000
_READ_ONLY_AND_NO_SETUID = 3

_libc = ctypes.CDLL(None, use_errno=True)


def stop_propagation() -> None:
    _mount("none", "/", "", _RECURSIVE | _PRIVATE)


def in_memory(path: str, options: str) -> None:
    _mount("tmpfs", path, "tmpfs", _INERT, options)


def processes(path: str) -> None:
    _mount("proc", path, "proc", _INERT)


def bind(source: str, path: str) -> None:
    _mount(source, path, "", _BIND | _RECURSIVE)


def make_read_only(path: str) -> None:
    """Applies to every mount at or below `path`."""
    change = struct.pack("=4Q", _READ_ONLY_AND_NO_SETUID, 0, 0, 0)
    size = ctypes.c_size_t(len(change))
    arguments = (_AT_FDCWD, os.fsencode(path), _AT_RECURSIVE, change, size)
    _check(_libc.syscall(ctypes.c_long(_MOUNT_SETATTR), *arguments), path)


def replace_root(path: str) -> None:
    """Unlike `chroot`, this leaves no old root to find a way back to."""
    os.chdir(path)
    _check(_libc.pivot_root(b".", b"."), path)
    _check(_libc.umount2(b".", _DETACH), path)
    os.chdir("/")


def _mount(source: str, path: str, kind: str, flags: int, options: str = "") -> None:
    names = map(os.fsencode, (source, path, kind))
    _check(_libc.mount(*names, ctypes.c_ulong(flags), options.encode()), path)


def _check(result: int, path: str) -> None:
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number), path)
