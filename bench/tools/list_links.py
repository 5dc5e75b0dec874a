import requests
from bs4 import BeautifulSoup


def list_links(html: str, base: str) -> list[str]:
    """The addresses that a page links to, ready to be requested."""
    links = BeautifulSoup(html, "html.parser").find_all("a")
    return [requests.utils.requote_uri(f"{base}{link['href']}") for link in links]
