"""The facts: which company sells what, and where."""

from dataclasses import dataclass
from itertools import product
from random import Random

PER_PAGE = 6
PLACES = ("Brindle", "Dunmar", "Halven", "Quill", "Tarn")
ENDINGS = ("wick Tools", "row Paper", "port Marine", "mere Optics", "vale Outdoor")
QUALITIES = ("Compact", "Folding", "Heavy-Duty", "Pocket", "Rack & Pinion", "Studio", "Trail")
THINGS = ("Anvil", "Clamp", "Compass", "Easel", "Lantern", "Loupe", "Tripod", "Winch 12 V")


@dataclass(frozen=True)
class Company:
    name: str
    products: tuple[str, ...]
    has_scripted_shop: bool

    @property
    def slug(self) -> str:
        return self.name.lower().replace(" ", "-")

    @property
    def shop(self) -> str:
        if self.has_scripted_shop:
            return f"https://storefront.example/?shop={self.slug}"
        return f"https://market.example/{self.slug}/"

    @property
    def pages(self) -> list[tuple[str, ...]]:
        starts = range(0, len(self.products), PER_PAGE)
        return [self.products[start : start + PER_PAGE] for start in starts]


def draw_companies() -> list[Company]:
    random = Random("companies")
    catalogue = [" ".join(words) for words in product(QUALITIES, THINGS)]
    names = ["".join(parts) for parts in product(PLACES, ENDINGS)]
    random.shuffle(names)
    return [
        Company(name, tuple(random.sample(catalogue, random.randint(3, 14))), number % 2 == 0)
        for number, name in enumerate(names)
    ]
