"""Keeps the timings, and lays their medians out as Markdown."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import mean, median

from bench.cases import Case


class Timings:
    def __init__(self, title: str, cases: Sequence[Case]) -> None:
        self._title = title
        self._cases = cases
        self._seconds: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    def add(self, way: str, case: Case, seconds: Iterable[float]) -> None:
        self._seconds[way][case.tool].extend(seconds)

    def table(self, ours: str, peers: Iterable[str], *, with_mean: bool = False) -> str:
        """A row of medians for each way, and last how many times faster `ours` is than any peer."""
        rows = [[self._title, *(case.title for case in self._cases)]]
        rows.append(["---", *("---:" for _ in self._cases)])
        for way in self._seconds:
            rows.append([way, *map(_milliseconds, map(median, self._row(way)))])
        if with_mean:
            rows.append([f"{ours}, mean", *map(_milliseconds, map(mean, self._row(ours)))])
        columns = zip(self._row(ours), *map(self._row, peers), strict=True)
        ratios = [min(map(median, theirs)) / median(own) for own, *theirs in columns]
        rows.append([f"**fastest peer ÷ {ours}**", *(f"**{ratio:.1f}**" for ratio in ratios)])
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)

    def _row(self, way: str) -> list[list[float]]:
        return [self._seconds[way][case.tool] for case in self._cases]


def _milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:.{1 if seconds < 0.1 else 0}f}"
