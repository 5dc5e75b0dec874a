"""Opens a page in the browser, so that a prompt can show what is on it."""

from playwright.sync_api import sync_playwright

MOST_CHARACTERS = 500_000
# Scripts, styles and drawings are long, and say nothing about where the content is.
TRIM = """document.querySelectorAll("script:not([type*=json]), style, svg")
    .forEach((element) => element.replaceChildren())"""
WORDS = """(html) => {
    const page = html === null ? document.cloneNode(true)
        : new DOMParser().parseFromString(html, "text/html");
    page.querySelectorAll("script, style").forEach((element) => element.remove());
    return page.documentElement.textContent.replace(/\\s+/g, "");
}"""


def look(url: str) -> dict[str, object]:
    """Return the page's address, status and rendered HTML, and whether scripts changed its text."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch().new_page()
        response = page.goto(url, wait_until="networkidle")
        if response is None:
            raise ValueError("there is no page at that address")
        is_html = "html" in response.headers.get("content-type", "")
        sent = response.body().decode(errors="replace")
        is_scripted = is_html and page.evaluate(WORDS, sent) != page.evaluate(WORDS, None)
        page.evaluate(TRIM)
        return {
            "url": page.url,
            "status": response.status,
            "is_scripted": is_scripted,
            "content": (page.content() if is_html else sent)[:MOST_CHARACTERS],
        }
