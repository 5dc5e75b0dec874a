import requests
from bs4 import UnicodeDammit


def fetch_page(url: str, timeout_seconds: float = 20) -> str:
    """Download a web page and return its HTML, without running its scripts.

    Redirects are followed, and an error status is raised.

    Args:
        url: An http or https address.
        timeout_seconds: How long to wait for the server.
    """
    response = requests.get(url, timeout=timeout_seconds)
    response.raise_for_status()
    if "charset" in response.headers.get("content-type", "").lower():
        return str(response.text)
    # With no charset in the header, requests would assume Latin-1 whatever the page declares.
    document = UnicodeDammit(response.content, user_encodings=["utf-8"], is_html=True)
    return str(document.unicode_markup)
