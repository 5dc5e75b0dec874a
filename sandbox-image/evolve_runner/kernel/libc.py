"""System calls that the standard library does not wrap."""

import ctypes
import os

PR_SET_DUMPABLE = 4
PR_SET_CHILD_SUBREAPER = 36
PR_SET_NO_NEW_PRIVS = 38

_libc = ctypes.CDLL(None, use_errno=True)
_syscall = _libc.syscall
_syscall.restype = ctypes.c_long
_syscall.argtypes = [ctypes.c_long] + [ctypes.c_void_p] * 4
_prctl = _libc.prctl
_prctl.argtypes = [ctypes.c_int] + [ctypes.c_void_p] * 4


def syscall(number: int, *arguments: int | bytes) -> int:
    """Makes a system call of up to four arguments. Bytes are passed by address."""
    return _checked(_syscall(number, *(*arguments, 0, 0, 0, 0)[:4]))


def prctl(option: int, *arguments: int | bytes) -> int:
    return _checked(_prctl(option, *(*arguments, 0, 0, 0, 0)[:4]))


def address_of(data: bytes) -> int:
    """Where `data` is in memory, for as long as the caller keeps it alive."""
    return ctypes.cast(ctypes.c_char_p(data), ctypes.c_void_p).value or 0


def _checked(result: int) -> int:
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
    return result
