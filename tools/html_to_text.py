import re

from bs4 import BeautifulSoup

_HIDDEN = "head, script, style, noscript, template, svg, [hidden]"
_BLOCKS = (
    "address, article, aside, blockquote, br, dd, div, dt, figcaption, footer, form, h1, h2, h3, "
    "h4, h5, h6, header, hr, li, main, nav, p, pre, section, tr"
)
# Marks the end of a line, because the line ends in HTML's own text are only white space.
_BREAK = "\ue000"


def html_to_text(html: str, selector: str | None = None) -> str:
    """Turn HTML into the plain text that a reader sees, with a line for each block.

    Args:
        html: A page, or part of one.
        selector: A CSS selector. If given, only the elements that match it are read.
    """
    document = BeautifulSoup(html, "lxml")
    for element in document.select(_HIDDEN):
        element.extract()
    for element in document.select("td, th"):
        element.append(" ")
    for element in document.select(_BLOCKS):
        element.insert_before(_BREAK)
        element.insert_after(_BREAK)
    parts = document.select(selector) if selector else [document]
    text = _BREAK.join(part.get_text() for part in parts)
    lines = (re.sub(r"\s+", " ", line).strip() for line in text.split(_BREAK))
    return "\n".join(line for line in lines if line)
