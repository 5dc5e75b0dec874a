"""Assembles and installs a seccomp filter, and receives the calls that it hands over."""

import errno
import fcntl
import os
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from evolve_runner.kernel import libc, syscalls

# A rule is a sequence of BPF instructions that ends in a verdict on every path.
Rule = tuple[bytes, ...]

_LOAD, _RETURN = 0x20, 0x06
_IF_EQUAL, _IF_AT_LEAST, _IF_ANY_BIT = 0x15, 0x35, 0x45
_NUMBER_OFFSET, _ARCHITECTURE_OFFSET, _ARGUMENTS_OFFSET = 0, 4, 16
_SET_MODE_FILTER, _NEW_LISTENER = 1, 8

_RECEIVE, _SEND, _SET_FLAGS = 0xC0502100, 0xC0182101, 0x40082104
_SWITCH_DIRECTLY = 1
_CONTINUE = 1
_NOTIFICATION = struct.Struct("=QI4xi12x6Q")
_RESPONSE = struct.Struct("=QqiI")


def _instruction(code: int, value: int, if_true: int = 0, if_false: int = 0) -> bytes:
    return struct.pack("=HBBI", code, if_true, if_false, value)


ALLOW: Rule = (_instruction(_RETURN, 0x7FFF0000),)
OBSERVE: Rule = (_instruction(_RETURN, 0x7FC00000),)


def fail(error: int) -> Rule:
    return (_instruction(_RETURN, 0x00050000 | error),)


def by_argument(index: int, cases: Mapping[int, Rule], otherwise: Rule = ALLOW) -> Rule:
    """Chooses by the low half of an argument, which is all that the kernel reads of an `int`."""
    rule = [_instruction(_LOAD, _ARGUMENTS_OFFSET + 8 * index)]
    for value, case in cases.items():
        rule += _branch(_IF_EQUAL, value, case, ())
    return (*rule, *otherwise)


def with_flag(index: int, flag: int, rule: Rule) -> Rule:
    load = _instruction(_LOAD, _ARGUMENTS_OFFSET + 8 * index)
    return (load, *_branch(_IF_ANY_BIT, flag, rule, ALLOW))


def assemble(rules: Mapping[str, Rule]) -> bytes:
    """A filter that allows the known calls that have no rule, and feigns ignorance of the rest."""
    numbered = [(number, rules[name]) for number, name in syscalls.NAMES.items() if name in rules]
    unknown = fail(errno.ENOSYS)
    return b"".join(
        (
            _instruction(_LOAD, _ARCHITECTURE_OFFSET),
            _instruction(_IF_EQUAL, syscalls.ARCHITECTURE, if_true=len(unknown)),
            *unknown,
            _instruction(_LOAD, _NUMBER_OFFSET),
            *_branch(_IF_AT_LEAST, syscalls.FIRST_UNKNOWN, unknown, _search(sorted(numbered))),
        )
    )


def _branch(test: int, value: int, then: Rule, otherwise: Rule) -> Rule:
    return (_instruction(test, value, if_false=len(then)), *then, *otherwise)


def _search(rules: Sequence[tuple[int, Rule]]) -> Rule:
    """A binary search: on installing a filter, the kernel runs it for every system call."""
    if len(rules) <= 8:
        tests = (_branch(_IF_EQUAL, number, rule, ()) for number, rule in rules)
        return (*(instruction for test in tests for instruction in test), *ALLOW)
    middle = len(rules) // 2
    return _branch(_IF_AT_LEAST, rules[middle][0], _search(rules[middle:]), _search(rules[:middle]))


def install(program: bytes) -> int:
    """Filters this process and its children. Returns the descriptor for a `Listener`."""
    header = struct.pack("HP", len(program) // 8, libc.address_of(program))
    return libc.syscall(syscalls.NUMBERS["seccomp"], _SET_MODE_FILTER, _NEW_LISTENER, header)


class Attempt(NamedTuple):
    """A system call that waits for an answer."""

    id: int
    thread: int
    name: str
    arguments: Sequence[int]


class Listener:
    """Readable when an attempt waits. It hangs up once every filtered process has gone."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        # Only a matter of speed, and unknown before Linux 6.6.
        with suppress(OSError):
            fcntl.ioctl(descriptor, _SET_FLAGS, _SWITCH_DIRECTLY)

    def receive(self) -> Attempt | None:
        """The next attempt, or None if a signal has withdrawn it."""
        buffer = bytearray(_NOTIFICATION.size)
        try:
            fcntl.ioctl(self.descriptor, _RECEIVE, buffer)
        except FileNotFoundError:
            return None
        identifier, thread, number, *arguments = _NOTIFICATION.unpack(buffer)
        return Attempt(identifier, thread, syscalls.NAMES[number], arguments)

    def answer(self, attempt: Attempt, error: int) -> None:
        """Fails the attempt with `error`, or with 0 leaves the verdict to the kernel."""
        self._send(_RESPONSE.pack(attempt.id, 0, -error, 0 if error else _CONTINUE))

    def reply(self, attempt: Attempt) -> None:
        """Makes the attempt succeed without the kernel carrying it out."""
        self._send(_RESPONSE.pack(attempt.id, 0, 0, 0))

    def _send(self, response: bytes) -> None:
        with suppress(FileNotFoundError):
            fcntl.ioctl(self.descriptor, _SEND, response)

    def close(self) -> None:
        os.close(self.descriptor)
