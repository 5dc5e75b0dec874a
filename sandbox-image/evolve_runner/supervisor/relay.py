"""Carries a call's connections to the proxy in the host. It reads nothing and decides nothing.

A connection has one piece of data in flight each way, until the other side says that it is taken.
So a slow reader costs no memory here, and never makes the stream wait.
"""

import os
import select
import socket
from contextlib import suppress
from dataclasses import dataclass

from evolve_runner import policy
from evolve_runner.supervisor.stream import MAXIMUM_PAYLOAD, Frame, Kind, Stream

# Further connections wait until one of these closes.
_MOST_CONNECTIONS = 256
_BACKLOG = 128


class Entrance:
    """The proxy's address inside the sandbox. It is set up once, so a call pays nothing for it."""

    def __init__(self, authority: str) -> None:
        os.mkdir(policy.PROXY_FOLDER)
        with open(policy.AUTHORITY, "x", encoding="ascii") as file:
            file.write(authority)
        self._stamps = _change_times()
        address = (policy.PROXY_HOST, policy.PROXY_PORT)
        self._socket = socket.create_server(address, backlog=_BACKLOG)
        self._socket.setblocking(False)
        self.descriptor = self._socket.fileno()

    def accept(self) -> socket.socket | None:
        while True:
            try:
                return self._socket.accept()[0]
            except ConnectionError:
                continue
            except BlockingIOError:
                return None

    def clear(self) -> None:
        """Drops what a finished call left waiting, or the next call would be taken to send it.

        No process of the call may be left to connect again.
        """
        while waiting := self.accept():
            waiting.close()
        # Only the supervisor guards modes and attributes, and a call can race it.
        if _change_times() != self._stamps:
            raise PermissionError("a call has changed the proxy's certificate file")


def _change_times() -> list[int]:
    return [os.stat(path).st_ctime_ns for path in (policy.PROXY_FOLDER, policy.AUTHORITY)]


@dataclass
class _Connection:
    socket: socket.socket
    channel: int
    unwritten: bytes = b""
    may_read: bool = True


class Relay:
    """The connections of one call. It keeps `poller` informed of what each is waiting for."""

    def __init__(self, entrance: Entrance, stream: Stream, call: int, poller: select.poll) -> None:
        self._entrance = entrance
        self._stream = stream
        self._call = call
        self._poller = poller
        self._last_channel = 0
        self._by_channel: dict[int, _Connection] = {}
        self._by_descriptor: dict[int, _Connection] = {}
        self._watch(entrance.descriptor, select.POLLIN)

    def on_ready(self, descriptor: int) -> None:
        if descriptor == self._entrance.descriptor:
            self._accept()
        elif connection := self._by_descriptor.get(descriptor):
            self._advance(connection)

    def on_frame(self, frame: Frame) -> None:
        connection = self._by_channel.get(frame.channel)
        if connection is None:
            return
        if frame.kind == Kind.CLOSE:
            self._drop(connection)
            return
        if frame.kind == Kind.RELAY:
            connection.unwritten += frame.payload
        elif frame.kind == Kind.TAKEN:
            connection.may_read = True
        self._advance(connection)

    def finish(self) -> None:
        """Hands the host what the call has sent so far, even on connections that still wait."""
        # The call may be connecting without end. Linux queues one more than the backlog.
        for _ in range(_BACKLOG + 1):
            if not self._accept():
                break
        for connection in list(self._by_channel.values()):
            self._hang_up(connection)

    def _accept(self) -> bool:
        accepted = self._entrance.accept()
        if accepted is None:
            return False
        accepted.setblocking(False)
        accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._last_channel += 1
        connection = _Connection(accepted, self._last_channel)
        self._by_channel[connection.channel] = self._by_descriptor[accepted.fileno()] = connection
        if len(self._by_channel) >= _MOST_CONNECTIONS:
            self._watch(self._entrance.descriptor, 0)
        self._send(Kind.CONNECT, connection)
        self._advance(connection)
        return True

    def _advance(self, connection: _Connection) -> None:
        try:
            with suppress(BlockingIOError):
                self._write(connection)
            with suppress(BlockingIOError):
                self._read(connection)
        except (OSError, EOFError):
            self._hang_up(connection)
        else:
            events = select.POLLIN if connection.may_read else 0
            events |= select.POLLOUT if connection.unwritten else 0
            self._watch(connection.socket.fileno(), events)

    def _write(self, connection: _Connection) -> None:
        if connection.unwritten:
            written = connection.socket.send(connection.unwritten)
            connection.unwritten = connection.unwritten[written:]
            if not connection.unwritten:
                self._send(Kind.TAKEN, connection)

    def _read(self, connection: _Connection) -> None:
        if connection.may_read:
            data = connection.socket.recv(MAXIMUM_PAYLOAD)
            if not data:
                raise EOFError
            connection.may_read = False
            self._send(Kind.RELAY, connection, data)

    def _hang_up(self, connection: _Connection) -> None:
        unread = b""
        with suppress(OSError):
            unread = connection.socket.recv(MAXIMUM_PAYLOAD)
        self._send(Kind.CLOSE, connection, unread)
        self._drop(connection)

    def _drop(self, connection: _Connection) -> None:
        descriptor = connection.socket.fileno()
        del self._by_channel[connection.channel], self._by_descriptor[descriptor]
        self._watch(descriptor, 0)
        connection.socket.close()
        self._watch(self._entrance.descriptor, select.POLLIN)

    def _watch(self, descriptor: int, events: int) -> None:
        # Registered for no events, a broken connection would still wake the poller at once.
        self._poller.register(descriptor, events)
        if not events:
            self._poller.unregister(descriptor)

    def _send(self, kind: Kind, connection: _Connection, payload: bytes = b"") -> None:
        self._stream.send(Frame(kind, self._call, connection.channel, payload))
