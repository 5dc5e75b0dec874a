from playwright.sync_api import sync_playwright


def render_page(url: str, wait_for: str | None = None) -> str:
    """Open a web page in a browser and return its HTML after its scripts have run.

    Slower than a plain download: use it for pages whose content is rendered by JavaScript.

    Args:
        url: An http or https address.
        wait_for: A CSS selector to wait for. Without one, it waits until the network is idle.
    """
    with sync_playwright() as playwright:
        page = playwright.chromium.launch().new_page()
        response = page.goto(url, wait_until="load" if wait_for else "networkidle")
        if response is not None and not response.ok:
            raise RuntimeError(f"{url} answered with status {response.status}")
        if wait_for:
            page.wait_for_selector(wait_for, state="attached")
        return str(page.content())
