"""What a family of tasks is made of, and the facts that several families draw."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from random import Random

COMPANIES = (
    "Brindlewick Tools",
    "Corvanta Freight",
    "Dunmarrow Paper",
    "Fernhollow Labs",
    "Halvenport Marine",
    "Oxbarrow Supply",
    "Quillmere Optics",
    "Tarnvale Outdoor",
)


@dataclass(frozen=True)
class Example:
    gold: object
    input: object = None
    attachment: str | None = None


@dataclass(frozen=True)
class Family:
    name: str
    instruction: str
    draw: Callable[[Random, str], Example]
    """Draws one example of the given case."""
    cases: tuple[str, ...]
    """Dealt evenly, so that one of four cases is in 5 of 20 tasks."""
    extension: str = ""
    scoring: Mapping[str, object] = field(default_factory=dict)


def host(company: str) -> str:
    return f"{company.split()[0].lower()}.example"


def draw_date(random: Random) -> date:
    return date(2024, 1, 1) + timedelta(days=random.randrange(900))


def ordinal(day: int) -> str:
    suffix = "th" if 11 <= day <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(day % 10, "th")
    return f"{day}{suffix}"


def write_date(random: Random, day: date) -> str:
    """One of the everyday ways to write a date. None can be read in two ways."""
    return random.choice(
        (
            day.isoformat(),
            f"{day.day} {day:%B %Y}",
            f"{day:%B} {day.day}, {day.year}",
            f"{day.day} {day:%b %Y}",
            f"{day:%B} {ordinal(day.day)}, {day.year}",
        )
    )


def write_amount(cents: int, *, decimal_comma: bool = False) -> str:
    text = f"{cents // 100:,}.{cents % 100:02}"
    return text.translate(str.maketrans(",.", ".,")) if decimal_comma else text
