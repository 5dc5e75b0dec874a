"""Keeps compiled tools from one call to the next.

The supervisor parses no untrusted source. On a miss the call's own process compiles, and hands over
the bytecode before it runs any of it. Only that first delivery is kept, so a tool cannot plant
code, and it goes only to jobs whose sources are the same.
"""

import marshal
from collections.abc import Mapping

from evolve_runner.supervisor.processes import read_memory

_MOST_ENTRIES = 64
_LARGEST_ENTRY = 128 * 1024

Sources = tuple[tuple[str, bytes], ...]


class Compilation:
    """The bytecode for one job's tools: known, or awaited from its process."""

    def __init__(self, cache: dict[Sources, bytes], sources: Mapping[str, bytes]) -> None:
        self._cache = cache
        self._sources = tuple(sources.items())
        self._bytecode = cache.get(self._sources)
        self.is_awaited = self._bytecode is None

    def job(self, action: bytes) -> bytes:
        """What the process is sent."""
        return marshal.dumps((action, [name for name, _ in self._sources], self._bytecode))

    def keep(self, process: int, address: int, size: int) -> None:
        """Copies the bytecode from the process's memory."""
        self.is_awaited = False
        if size + sum(len(source) for _, source in self._sources) > _LARGEST_ENTRY:
            return
        bytecode = read_memory(process, address, size)
        if len(bytecode) == size:
            if len(self._cache) >= _MOST_ENTRIES:
                del self._cache[next(iter(self._cache))]
            self._cache[self._sources] = bytecode
