import pytest

from tools.render_page import render_page


@pytest.mark.parametrize("wait_for", [None, ".tile"])
def test_what_scripts_render_is_in_the_html(wait_for):
    html = render_page("https://storefront.example/?shop=halvenwick-tools", wait_for)
    assert "<h1>Halvenwick Tools</h1>" in html


def test_an_error_status_is_raised():
    with pytest.raises(RuntimeError, match="404"):
        render_page("https://storefront.example/missing.html")
