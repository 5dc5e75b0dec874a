"""The tools that are timed, each with its arguments and the answer that every call must give."""

import json
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Case:
    title: str
    tool: str
    arguments: dict[str, str]
    answer: object

    @property
    def source(self) -> str:
        return (Path(__file__).parent / "tools" / f"{self.tool}.py").read_text()

    @property
    def script(self) -> str:
        """The tool as a program that prints its answer, which is what the peers run."""
        call = f"{self.tool}(**{self.arguments!r})"
        return f"{self.source}\nimport json\nprint(json.dumps({call}))\n"

    def check(self, printed: str) -> None:
        """Stops the benchmark unless `printed` is the answer: a failure can be very fast."""
        try:
            is_right = json.loads(printed) == self.answer
        except ValueError:
            is_right = False
        if not is_right:
            raise SystemExit(f"{self.tool} should give {self.answer!r}, but gave:\n{printed}")


STDLIB = Case(
    "stdlib",
    "count_words",
    {"text": "The anvil and the rocket"},
    {"the": 2, "anvil": 1, "and": 1, "rocket": 1},
)
SCRAPING = Case(
    "bs4 + requests",
    "list_links",
    {
        "html": '<ul><li><a href="/anvil">Anvil</a><li><a href="/rocket skates">Skates</a></ul>',
        "base": "https://acme.example",
    },
    ["https://acme.example/anvil", "https://acme.example/rocket%20skates"],
)
TABLE = Case(
    "pandas",
    "total_sales",
    {"table": "region,units\nnorth,3\nsouth,4\nnorth,5\n"},
    {"north": 8, "south": 4},
)
PAGE = Case(
    "rendered page",
    "render_text",
    {"html": "<body><script>document.body.append(`${6 * 7} anvils`)</script></body>"},
    "42 anvils",
)

WARM = (STDLIB, SCRAPING, TABLE)
ALL = (*WARM, PAGE)
