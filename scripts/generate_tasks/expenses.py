"""A messy CSV to totals. Rare: refunds in brackets, and semicolons with decimal commas."""

import csv
import io
from collections import Counter
from datetime import timedelta
from random import Random

from .family import COMPANIES, Example, Family, draw_date, write_amount

PURCHASES = {
    "travel": ("Train, return", "Airport taxi", "Hotel, 2 nights"),
    "meals": ("Team lunch", "Dinner, trade fair"),
    "software": ("Design licence", "Hosting, monthly"),
    "office supplies": ("Toner", 'Monitor arm, 27"'),
}


def draw(random: Random, case: str) -> Example:
    start = draw_date(random).replace(day=1)
    categories = random.choices(tuple(PURCHASES), k=random.randint(7, 11))
    entries = [(category, random.randrange(800, 140000)) for category in categories]
    if case == "bracketed_refunds":
        entries += [(name, -random.randrange(300, cents)) for name, cents in entries[:2]]
    totals: Counter[str] = Counter()
    for category, cents in entries:
        totals[category] += cents

    is_continental = case == "semicolons"
    symbol = "" if is_continental else random.choice(("", "$"))

    def money(cents: int) -> str:
        text = symbol + write_amount(abs(cents), decimal_comma=is_continental)
        return f"({text})" if cents < 0 else text

    rows = [
        {
            "Date": str(start + timedelta(days=2 * index + random.randrange(2))),
            "Description": random.choice(PURCHASES[name]),
            "Category": random.choice((name.title(), name.title(), name.upper(), f"{name} ")),
            "Amount": money(cents),
        }
        for index, (name, cents) in enumerate(entries)
    ]
    rows.insert(random.randrange(2, len(rows)), {})
    if random.random() < 0.5:
        rows.append({"Description": "Total", "Amount": money(totals.total())})
    text = io.StringIO()
    if random.random() < 0.5:
        text.write(f"{random.choice(COMPANIES)} expenses {start:%B %Y}\n\n")
    columns = ["Date", *random.sample(("Description", "Category", "Amount"), 3)]
    delimiter = ";" if is_continental else ","
    writer = csv.DictWriter(text, columns, delimiter=delimiter, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    gold = {name: cents / 100 for name, cents in sorted(totals.items())}
    return Example(gold, attachment=text.getvalue())


FAMILY = Family(
    name="expense_totals",
    instruction=(
        "Add up the expenses in this spreadsheet export by category, net of refunds. Give an "
        "object from each category, in lower case, to its total as a number."
    ),
    draw=draw,
    cases=("plain", "bracketed_refunds", "semicolons", "plain"),
    extension="csv",
    scoring={"eval_method": "numeric_match", "tolerance": 0.005},
)
