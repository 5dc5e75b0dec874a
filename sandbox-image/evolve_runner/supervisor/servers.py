"""The fork servers, one for each set of third-party imports, each with a process at the ready."""

import os
import signal
import socket
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from evolve_runner import policy
from evolve_runner.call.requests import FORK, MESSAGE, WARM_UP
from evolve_runner.kernel.seccomp import Listener
from evolve_runner.supervisor.stream import Stream

_MOST_SERVERS = 6
# Servers count against the memory of every call, so those that it does not use get only a share.
_SHARE_OF_MEMORY = 1 / 4
_SECONDS_TO_LOAD = 60
# A command that makes only a few calls would lose more by warming up than it gains.
_CALLS_WHILE_COLD = 3

# Too slow for each call to load, and too large for every server to carry through each fork.
_HEAVY_STANDARD_MODULES = frozenset(
    (
        *("asyncio", "hashlib", "http.client", "random", "sqlite3", "statistics"),
        *("urllib.request", "xml.etree.ElementTree", "zipfile", "zoneinfo"),
    )
)


class Process(NamedTuple):
    """A confined process that waits for its job."""

    id: int
    job: socket.socket
    prints: int
    listener: Listener
    server: "ForkServer"


class ForkServer:
    def __init__(self, modules: Iterable[str], landlock_version: int) -> None:
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        # Not -I, which would ignore the hash seed. The environment is wholly ours in any case.
        command = [sys.executable, "-s", "-P", "-m", "evolve_runner.call.fork_server"]
        with theirs:
            self._id = os.posix_spawn(
                sys.executable,
                [*command, str(landlock_version), *modules],
                policy.ENVIRONMENT,
                file_actions=[
                    (os.POSIX_SPAWN_DUP2, theirs.fileno(), 0),
                    (os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0),
                ],
            )
        self._handle = os.pidfd_open(self._id)
        self._calls = 0
        self._spare: tuple[socket.socket, int] | None = None

    def fork_ahead(self) -> None:
        """Has the next process forked and confined, without waiting for it."""
        if self._spare:
            return
        job, their_job = socket.socketpair()
        prints, their_prints = os.pipe()
        self._spare = job, prints
        # If the server is dead, `take` finds the job socket closed.
        with their_job, suppress(ConnectionError):
            socket.send_fds(self._socket, [MESSAGE.pack(FORK)], [their_job.fileno(), their_prints])
        os.close(their_prints)

    def take(self, stream: Stream) -> Process | None:
        """The process at the ready, or None if it or the server has died or hangs."""
        if self._calls == _CALLS_WHILE_COLD and not self._warm_up(stream):
            return None
        self._calls += 1
        self.fork_ahead()
        if not self._spare or not stream.wait_for(self._spare[0].fileno(), _SECONDS_TO_LOAD):
            return None
        job, prints = self._spare
        message, listeners, _, _ = socket.recv_fds(job, MESSAGE.size, 1)
        if not listeners:
            return None
        # Left inheritable, it would pass through the next server to that server's calls.
        os.set_inheritable(listeners[0], False)
        listener = Listener(listeners[0])
        # The kernel may have killed it while it waited, to make room for another call.
        if stream.wait_for(job.fileno(), 0) or stream.wait_for(self._handle, 0):
            listener.close()
            return None
        self._spare = None
        return Process(MESSAGE.unpack(message)[0], job, prints, listener, self)

    def _warm_up(self, stream: Stream) -> bool:
        """Waits for it, so that it takes none of a call's time."""
        with suppress(ConnectionError):
            self._socket.send(MESSAGE.pack(WARM_UP))
            if stream.wait_for(self._socket.fileno(), _SECONDS_TO_LOAD):
                return bool(self._socket.recv(MESSAGE.size))
        return False

    def reap(self, process: int) -> int:
        """The wait status of a process that has ended or been killed."""
        with suppress(ConnectionError):
            self._socket.send(MESSAGE.pack(process))
            if answer := self._socket.recv(MESSAGE.size):
                return int(MESSAGE.unpack(answer)[0])
        return signal.SIGKILL

    def memory(self) -> int:
        """The bytes that it holds and the kernel cannot take back."""
        try:
            with open(f"/proc/{self._id}/statm", "rb") as file:
                _, resident, file_backed, *_ = map(int, file.read().split())
        except OSError:
            return 0
        return (resident - file_backed) * os.sysconf("SC_PAGE_SIZE")

    def stop(self) -> None:
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(self._handle, signal.SIGKILL)
        os.close(self._handle)
        self._socket.close()
        if self._spare:
            self._spare[0].close()
            os.close(self._spare[1])


class ForkServers:
    def __init__(self, stream: Stream, landlock_version: int, memory_bytes: int) -> None:
        self._stream = stream
        self._landlock_version = landlock_version
        self._spare_memory = memory_bytes * _SHARE_OF_MEMORY
        # In order of use, the latest last.
        self._servers: dict[tuple[str, ...], ForkServer] = {}

    def take(self, imports: Iterable[str]) -> Process:
        wanted = tuple(sorted(set(filter(_is_worth_loading, imports))))
        # A server that died is replaced. If loading is what kills it, the call does its own
        # loading, and fails in a way that can be reported.
        for modules in (wanted, wanted, (), ()) if wanted in self._servers else (wanted, (), ()):
            if process := self._server(modules).take(self._stream):
                return process
            self._servers.pop(modules).stop()
        raise ChildProcessError("no confined process could be started")

    def _server(self, modules: tuple[str, ...]) -> ForkServer:
        if modules != next(reversed(self._servers), None):
            server = self._servers.pop(modules, None)
            self._evict()
            self._servers[modules] = server or ForkServer(modules, self._landlock_version)
        return self._servers[modules]

    def _evict(self) -> None:
        sizes = {modules: server.memory() for modules, server in self._servers.items()}
        while len(sizes) >= _MOST_SERVERS or sum(sizes.values()) > self._spare_memory:
            oldest = next(iter(sizes))
            del sizes[oldest]
            self._servers.pop(oldest).stop()


def _is_worth_loading(module: str) -> bool:
    """Heavy and third-party modules, but no private ones: importing a `__main__` runs a program."""
    if module in _HEAVY_STANDARD_MODULES:
        return True
    parts = module.split(".")
    is_public = all(part.isidentifier() and not part.startswith("_") for part in parts)
    return is_public and parts[0] not in sys.stdlib_module_names and parts[0] != "tools"
