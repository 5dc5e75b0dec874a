"""Invoice text to fields. Rare: decimal commas, and payment terms in place of a due date."""

from datetime import timedelta
from random import Random

from .family import COMPANIES, Example, Family, draw_date, host, write_amount, write_date

GOODS = (
    "Pallet wrap, clear",
    "Calibration service",
    "Shelf brackets",
    "Archive boxes",
    "On-site support",
    "Label printer ribbon",
    "Safety goggles",
)
SYMBOLS = {"USD": "$", "GBP": "£", "EUR": "€"}


def draw(random: Random, case: str) -> Example:
    seller, buyer = random.sample(COMPANIES, 2)
    issued = draw_date(random)
    days = random.choice((14, 30, 45, 60))
    due = issued + timedelta(days=days)
    serial = random.randrange(1000, 10000)
    number = random.choice((f"INV-{serial}", f"{issued.year}-{serial:05}"))
    currency = "EUR" if case == "decimal_comma" else random.choice(tuple(SYMBOLS))
    items = [
        (name, random.randint(1, 12), random.randrange(450, 24000))
        for name in random.sample(GOODS, random.randint(2, 4))
    ]
    subtotal = sum(quantity * price for _, quantity, price in items)
    tax_rate = random.choice((5, 10, 20))
    tax = (subtotal * tax_rate + 50) // 100
    uses_symbol = random.random() < 0.5

    def money(cents: int) -> str:
        if case == "decimal_comma":
            return f"{write_amount(cents, decimal_comma=True)} {'€' if uses_symbol else 'EUR'}"
        return (SYMBOLS[currency] if uses_symbol else f"{currency} ") + write_amount(cents)

    if case == "payment_terms":
        payment = f"Terms: Net {days}"
    else:
        payment = f"{random.choice(('Due date', 'Payment due'))}: {write_date(random, due)}"
    lines = [
        seller.upper(),
        f"billing@{host(seller)}",
        "",
        f"{random.choice(('Invoice no.', 'Invoice number:'))} {number}",
        f"{random.choice(('Invoice date', 'Issued'))}: {write_date(random, issued)}",
        payment,
        f"Bill to: {buyer} (order PO-{random.randrange(10000, 100000)})",
        "",
        *(f"{count:>2} x {name:<24}{money(count * price):>15}" for name, count, price in items),
        "",
        f"{'Subtotal':<29}{money(subtotal):>15}",
        f"{f'Tax ({tax_rate}%)':<29}{money(tax):>15}",
        f"{random.choice(('Total', 'Amount due')):<29}{money(subtotal + tax):>15}",
    ]
    gold = {
        "number": number,
        "issue_date": issued.isoformat(),
        "due_date": due.isoformat(),
        "currency": currency,
        "total": (subtotal + tax) / 100,
    }
    return Example(gold, input="\n".join(lines))


FAMILY = Family(
    name="invoice_fields",
    instruction=(
        "Read this invoice and give an object with its number, issue_date and due_date (each date "
        "as YYYY-MM-DD), currency (the ISO code; $ is USD) and total (a number, tax included)."
    ),
    draw=draw,
    cases=("plain", "decimal_comma", "payment_terms", "plain"),
)
