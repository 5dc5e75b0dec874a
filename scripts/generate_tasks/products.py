"""Saved shop pages, as cards or as a table, with other brands and sold-out products among them."""

from dataclasses import dataclass
from html import escape
from random import Random

from .family import COMPANIES, Example, Family, write_amount

MODELS = ("Ridge", "Harbour", "Field & Trail", "Compact", "Pro 200", "Alpine")
KINDS = ("Lantern", "Tripod", "Dry Bag", "Tool Roll", "Compass", "Stove")
PAGE = """\
<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><title>Equipment, page {number} | shop.example</title></head>
<body>
<nav><a href="https://shop.example/">Home</a> <a href="/basket">Basket (0)</a></nav>
<main>
<h1>Equipment</h1>
{listing}
</main>
<aside><h3>From the blog</h3><a href="/blog/{number}">A visit to {brand}</a></aside>
</body>
</html>
"""


@dataclass(frozen=True)
class Product:
    name: str
    brand: str
    cents: int
    stock: int

    @property
    def availability(self) -> str:
        if self.stock == 0:
            return "Sold out"
        return f"Only {self.stock} left" if self.stock < 5 else "In stock"


def cards(products: list[Product]) -> str:
    return "\n".join(
        f'<article class="product">\n  <h2>{escape(product.name)}</h2>\n'
        f'  <p class="brand">by {product.brand}</p>\n'
        f'  <p><b class="price">${write_amount(product.cents)}</b>'
        f' <span class="stock">{product.availability}</span></p>\n</article>'
        for product in products
    )


def table(products: list[Product]) -> str:
    rows = "".join(
        f"<tr><td>{escape(product.name)}</td><td>{product.brand}</td>"
        f"<td>${write_amount(product.cents)}</td><td>{product.availability}</td></tr>\n"
        for product in products
    )
    header = "<tr><th>Product</th><th>Brand</th><th>Price</th><th>Availability</th></tr>"
    return f'<table id="catalogue">\n{header}\n{rows}</table>'


def draw(random: Random, case: str) -> Example:
    brand, *others = random.sample(COMPANIES, 3)
    offers = [(brand, random.randint(1, 12)) for _ in range(random.randint(1, 3))]
    offers += [(brand, 0)] + [(random.choice(others), random.randrange(9)) for _ in range(3)]
    random.shuffle(offers)
    names = random.sample([f"{model} {kind}" for model in MODELS for kind in KINDS], len(offers))
    products = [
        Product(name, maker, random.randrange(900, 30000), stock)
        for name, (maker, stock) in zip(names, offers, strict=True)
    ]
    listing = cards(products) if case == "cards" else table(products)
    page = PAGE.format(number=random.randint(1, 40), listing=listing, brand=brand)
    gold = sorted(product.name for product in products if product.brand == brand and product.stock)
    return Example(gold, input={"brand": brand}, attachment=page)


FAMILY = Family(
    name="brand_products",
    instruction=(
        "List the names of this brand's products on the saved shop page that are not sold out."
    ),
    draw=draw,
    cases=("cards", "table"),
    extension="html",
    scoring={"eval_method": "set_match"},
)
