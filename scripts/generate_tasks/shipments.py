"""Packing lists to a total weight. Rare: a weight in pounds and ounces together."""

from random import Random

from .family import COMPANIES, Example, Family

GOODS = ("hex bolts M8", "lens blanks", "rope, 50 m", "A4 card", "pump seals", "tent pegs")
GRAMS_PER_OUNCE = 28.349523125


def draw_weight(random: Random, unit: str) -> tuple[float, str]:
    """A weight in grams, and as it is written."""
    if unit == "kg":
        tenths = random.randint(5, 240)
        return tenths * 100, f"{tenths / 10:g} kg"
    if unit == "g":
        grams = random.randrange(120, 990, 10)
        return grams, f"{grams} g"
    pounds = random.randint(2, 40)
    ounces = random.randint(2, 15) if unit == "lb oz" else 0
    text = f"{pounds} lb {ounces} oz" if ounces else f"{pounds} lb"
    return (16 * pounds + ounces) * GRAMS_PER_OUNCE, text


def draw(random: Random, case: str) -> Example:
    sender, receiver = random.sample(COMPANIES, 2)
    units = random.choices(("kg", "kg", "g", "lb"), k=random.randint(3, 5))
    if case == "pounds_and_ounces":
        units[random.randrange(len(units))] = "lb oz"
    lines = [f"Packing list PL-{random.randrange(1000, 10000)}: {sender} to {receiver}"]
    total = 0.0
    for goods, unit in zip(random.sample(GOODS, len(units)), units, strict=True):
        count = random.choice((1, random.randint(2, 12), random.randint(2, 12)))
        grams, weight = draw_weight(random, unit)
        total += count * grams
        parcel = random.choice(("carton", "crate", "bag"))
        if count == 1:
            lines.append(f"- 1 {parcel} of {goods} ({weight})")
        else:
            lines.append(f"- {count} {parcel}s of {goods} ({weight} each)")
    return Example(round(total / 1000, 2), input="\n".join(lines))


FAMILY = Family(
    name="shipment_weight",
    instruction=(
        "Give the total weight of this packing list in kilograms, as a number with two decimals."
    ),
    draw=draw,
    cases=("plain", "pounds_and_ounces", "plain", "plain"),
    scoring={"eval_method": "numeric_match", "tolerance": 0.011},
)
