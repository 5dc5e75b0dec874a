"""The framed stream to the host. src/sandbox/protocol/ describes it."""

import enum
import json
import os
import select
import struct
from typing import NamedTuple

VERSION = 1
MAXIMUM_PAYLOAD = 64 * 1024

CONTROL, ACTION, OUTPUT, REPORT = range(4)

_HEADER = struct.Struct(">BBIII")


class Kind(enum.IntEnum):
    SETUP = 1
    READY = 2
    OPEN = 3
    DATA = 4
    START = 5
    STARTED = 6
    CANCEL = 7
    FINISHED = 8
    CONNECT = 9
    RELAY = 10
    TAKEN = 11
    CLOSE = 12
    DENIED = 13


class Frame(NamedTuple):
    kind: Kind
    call: int
    channel: int
    payload: bytes


class HostGoneError(Exception):
    """The stream has ended, and with it the reason for this process to exist."""


class Stream:
    def __init__(self, incoming: int, outgoing: int) -> None:
        self.incoming = incoming
        self._outgoing = outgoing

    def receive(self) -> Frame:
        version, kind, call, channel, size = _HEADER.unpack(self._read(_HEADER.size))
        if version != VERSION or size > MAXIMUM_PAYLOAD:
            raise ValueError(f"cannot read a frame of version {version} and {size} bytes")
        return Frame(Kind(kind), call, channel, self._read(size))

    def send(self, *frames: Frame) -> None:
        parts = []
        for kind, call, channel, payload in frames:
            parts += [_HEADER.pack(VERSION, kind, call, channel, len(payload)), payload]
        pending = memoryview(b"".join(parts))
        try:
            while pending:
                pending = pending[os.write(self._outgoing, pending) :]
        except BrokenPipeError:
            raise HostGoneError from None

    def wait_for(self, descriptor: int, seconds: float) -> bool:
        """Whether `descriptor` became readable in time. The wait ends if the host goes."""
        poller = select.poll()
        poller.register(descriptor, select.POLLIN)
        if descriptor != self.incoming:
            poller.register(self.incoming, select.POLLRDHUP)
        ready = dict(poller.poll(seconds * 1000))
        if ready and descriptor not in ready:
            raise HostGoneError
        return bool(ready)

    def _read(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            more = os.read(self.incoming, size - len(data))
            if not more:
                raise HostGoneError
            data += more
        return data


def control(kind: Kind, call: int, message: object = None) -> Frame:
    return Frame(kind, call, CONTROL, b"" if message is None else json.dumps(message).encode())


def chunks(call: int, channel: int, data: bytes) -> list[Frame]:
    starts = range(0, len(data), MAXIMUM_PAYLOAD)
    return [Frame(Kind.DATA, call, channel, data[at : at + MAXIMUM_PAYLOAD]) for at in starts]
