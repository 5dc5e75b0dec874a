"""Two more tables to total by group. They need what expense_totals needs, on other columns."""

import csv
import io
from collections import Counter
from functools import partial
from random import Random

from .family import Example, Family, draw_date


def draw(columns: tuple[str, str], groups: tuple[str, ...], random: Random, case: str) -> Example:
    entries = [(random.choice(groups), random.randint(1, 40)) for _ in range(random.randint(5, 9))]
    totals: Counter[str] = Counter()
    for group, amount in entries:
        totals[group] += amount

    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if case == "semicolons" else ",", lineterminator="\n")
    writer.writerow(("Date", *columns))
    writer.writerows((draw_date(random), group.title(), amount) for group, amount in entries)
    return Example(dict(sorted(totals.items())), attachment=text.getvalue())


def family(name: str, columns: tuple[str, str], groups: tuple[str, ...]) -> Family:
    group, amount = (column.lower() for column in columns)
    return Family(
        name=name,
        instruction=(
            f"Add up the {amount} in this spreadsheet export by {group}. Give an object from each "
            f"{group}, in lower case, to its total as a number."
        ),
        draw=partial(draw, columns, groups),
        cases=("commas", "semicolons"),
        extension="csv",
    )


FAMILIES = [
    family("project_hours", ("Project", "Hours"), ("migration", "support", "training", "website")),
    family("warehouse_units", ("Warehouse", "Units"), ("airport", "harbour", "north", "south")),
]
