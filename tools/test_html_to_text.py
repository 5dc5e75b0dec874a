from tools.html_to_text import html_to_text

PAGE = """<head><title>Shop</title><style>p {}</style></head>
<h1>Anvils &amp;
  <b>Cl</b>amps</h1><script>track()</script>
<p class="note">In stock<br>today</p><table><tr><td>Anvil</td><td>9</td></tr></table>"""


def test_each_block_is_a_line_and_what_is_not_shown_is_dropped():
    assert html_to_text(PAGE) == "Anvils & Clamps\nIn stock\ntoday\nAnvil 9"


def test_a_selector_picks_what_is_read():
    assert html_to_text(PAGE, selector="p.note") == "In stock\ntoday"
