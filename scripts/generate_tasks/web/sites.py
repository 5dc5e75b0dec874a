"""Three sites: a search engine and a shop that scripts render, and a shop of plain pages."""

import json
from collections.abc import Iterator
from html import escape
from random import Random

from .companies import QUALITIES, Company

PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>{title}</title>
<script async src="https://tracker.example/collect.js"></script>
</head>
<body>
<div class="cookie-bar">We use cookies. <button>Accept all</button></div>
<nav><a href="/">Home</a> <a href="/deals">Deals</a> <a href="/help">Help</a></nav>
<main>
{main}
</main>
<footer><ul><li>Gift cards</li><li>Free returns</li><li>Careers</li></ul></footer>
</body>
</html>
"""

SEARCH = """<form><input name="q" aria-label="Search"><button>Search</button></form>
<ol id="results"></ol>
<script>
const query = (new URLSearchParams(location.search).get("q") ?? "").toLowerCase();
const words = query.split(/\\W+/);
const matches = (text) => text.toLowerCase().split(/\\W+/).filter((word) => words.includes(word));
fetch("/index.json").then((reply) => reply.json()).then((index) => {
  const hits = index.filter((entry) => query && matches(entry.company).length);
  hits.sort((a, b) => matches(b.company).length - matches(a.company).length);
  const add = (kind, title, url) => {
    const row = Object.assign(document.createElement("li"), {className: `result ${kind}`});
    row.append(Object.assign(document.createElement("a"), {href: url, textContent: title}));
    document.querySelector("#results").append(row);
  };
  if (hits.length > 1) add("sponsored", `Ad: ${hits[1].company} - Official store`, hits[1].shop);
  for (const hit of hits.slice(0, 3)) {
    add("organic", `${hit.company} reviews and ratings`, `https://reviews.example/${hit.slug}`);
    add("organic", `${hit.company} - Official store`, hit.shop);
  }
});
</script>"""

STOREFRONT = """<h1>Loading…</h1>
<div id="grid"></div>
<aside id="suggested"><h2>Shoppers also viewed</h2></aside>
<div id="pager"></div>
<script>
const query = new URLSearchParams(location.search);
const [shop, page] = [query.get("shop"), Number(query.get("page") ?? 1)];
const make = (tag, className, textContent) =>
  Object.assign(document.createElement(tag), {className, textContent});
const card = (name) => {
  const tile = make("article", "tile", "");
  tile.append(make("h3", "tile-name", name), make("button", "buy", "Add to basket"));
  return tile;
};
fetch("/shops.json").then((reply) => reply.json()).then((shops) => {
  const {name, pages, suggested} = shops[shop];
  document.querySelector("h1").textContent = name;
  document.querySelector("#grid").append(...pages[page - 1].map(card));
  document.querySelector("#suggested").append(...suggested.map(card));
  if (page < pages.length) {
    const more = make("a", "more", "More products");
    more.href = `?shop=${shop}&page=${page + 1}`;
    document.querySelector("#pager").append(more);
  }
});
</script>"""


def site_files(companies: list[Company]) -> Iterator[tuple[str, str]]:
    index = [{"company": each.name, "slug": each.slug, "shop": each.shop} for each in companies]
    yield "search/index.html", PAGE.format(title="Search", main=SEARCH)
    yield "search/index.json", json.dumps(index, indent=1) + "\n"

    shops = {
        each.slug: {"name": each.name, "pages": each.pages, "suggested": suggestions(each)}
        for each in companies
        if each.has_scripted_shop
    }
    yield "storefront/index.html", PAGE.format(title="Storefront", main=STOREFRONT)
    yield "storefront/shops.json", json.dumps(shops, indent=1) + "\n"

    for company in companies:
        if not company.has_scripted_shop:
            yield from market_pages(company)


def market_pages(company: Company) -> Iterator[tuple[str, str]]:
    random = Random(company.name)
    for number, products in enumerate(company.pages, start=1):
        lines = [f"<h1>{company.name}</h1>", '<ul class="listing">']
        rows = [market_row(random, name, "item") for name in products]
        rows.insert(1, market_row(random, suggestions(company)[0], "item sponsored"))
        lines += [*rows, "</ul>", f"<p>Page {number} of {len(company.pages)}</p>"]
        if number < len(company.pages):
            lines.append(f'<a rel="next" href="page-{number + 1}.html">Next</a>')
        name = "index.html" if number == 1 else f"page-{number}.html"
        yield f"market/{company.slug}/{name}", PAGE.format(title="Market", main="\n".join(lines))


def market_row(random: Random, name: str, classes: str) -> str:
    badge = random.choice(("", "", ' <span class="badge">NEW</span>'))
    title = escape(name).replace(" ", random.choice((" ", "&nbsp;", "\n    ")), 1)
    price = f'<span class="price">${random.randint(9, 240)}.99</span>'
    return f'<li class="{classes}"><h3>{title}{badge}</h3> {price}</li>'


def suggestions(company: Company) -> list[str]:
    """Other sellers' products, which are no part of the answer."""
    return [f"{quality} Gift Set" for quality in Random(company.slug).sample(QUALITIES, 2)]
