from playwright.sync_api import sync_playwright


def render_text(html: str) -> str:
    """The text of a page once its scripts have run."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch()
        page = browser.new_page()
        page.set_content(html)
        text: str = page.inner_text("body")
        browser.close()
    return text
