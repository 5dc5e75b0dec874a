"""What the host is told about a call. Every part has a bound, however the call behaves."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from evolve_runner.supervisor.stream import OUTPUT, REPORT, Frame, Kind, chunks, control

_KEPT_BYTES = 8 * 1024
_DISTINCT_DENIALS = 100
_TARGET_CHARACTERS = 512


class Excerpt:
    """The head and the tail of a stream of bytes. Errors are usually at the end."""

    def __init__(self, data: bytes = b"") -> None:
        self.size = 0
        self._kept = b""
        self.add(data)

    def add(self, data: bytes) -> None:
        self.size += len(data)
        self._kept += data
        if len(self._kept) > 2 * _KEPT_BYTES:
            self._kept = self._kept[:_KEPT_BYTES] + self._kept[-_KEPT_BYTES:]

    def __str__(self) -> str:
        cut = self.size - len(self._kept)
        gap = f"[… {cut} bytes cut …]".encode() if cut else b""
        return (self._kept[:_KEPT_BYTES] + gap + self._kept[_KEPT_BYTES:]).decode(errors="replace")


class Denial(NamedTuple):
    kind: str
    operation: str
    target: str
    reason: str

    def event(self, count: int) -> dict[str, object]:
        return {**self._asdict(), "decision": "denied", "count": count}


class Audit:
    """Counts denials. Past a bound, new targets are counted together by operation."""

    def __init__(self, on_new: Callable[[Denial], None]) -> None:
        self._on_new = on_new
        self._counts: Counter[Denial] = Counter()

    def record(self, denial: Denial) -> None:
        text = denial.target.encode(errors="surrogateescape").decode(errors="backslashreplace")
        denial = denial._replace(target=text[:_TARGET_CHARACTERS])
        if denial not in self._counts and len(self._counts) >= _DISTINCT_DENIALS:
            denial = denial._replace(target="(other targets)")
        if denial not in self._counts:
            self._on_new(denial)
        self._counts[denial] += 1

    def events(self) -> list[dict[str, object]]:
        return [denial.event(count) for denial, count in self._counts.items()]


class Report(NamedTuple):
    status: str
    error: str = ""
    output: bytes = b""
    printed: str = ""
    events: Sequence[dict[str, object]] = ()

    def frames(self, call: int) -> list[Frame]:
        summary = {
            "status": self.status,
            "error": self.error or None,
            "printed": self.printed,
            "events": self.events,
        }
        return [
            *chunks(call, OUTPUT, self.output),
            *chunks(call, REPORT, json.dumps(summary).encode()),
            control(Kind.FINISHED, call),
        ]
