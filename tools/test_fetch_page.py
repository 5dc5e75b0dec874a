import pytest
import requests

from tools.fetch_page import fetch_page


def test_a_page_comes_back_as_it_was_sent():
    html = fetch_page("https://storefront.example/?shop=halvenwick-tools")
    assert "<h1>Loading…</h1>" in html


def test_an_error_status_is_raised():
    with pytest.raises(requests.HTTPError, match="404"):
        fetch_page("https://storefront.example/missing.html")
