"""Makes a fork server's later calls faster, once it is clear that there will be many.

What a library does only the first time, a call would do every time: fill caches, compile patterns,
and rewrite bytecode as the interpreter specialises it. Each also copies pages from the server. The
exercises use fixed data, open no file of a call's, and change nothing but how long a call takes.
"""

import codecs
import gc
import importlib
import io
import json
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType

from evolve_runner.call.encoding import encode

# What most tools import. Each module more makes every fork a little slower. None is a submodule,
# which would let `import html` be enough for `html.parser` in some calls and not in others.
_COMMON = (
    *("__future__", "_strptime", "base64", "csv", "dataclasses", "datetime", "decimal", "difflib"),
    *("fractions", "heapq", "math", "pathlib", "string", "textwrap", "unicodedata"),
)

# The interpreter specialises a function on its eighth run.
_REPETITIONS = 10


def warm_up() -> None:
    codecs.lookup("utf-8-sig")
    for name in _COMMON:
        importlib.import_module(name)
    for name, exercise in _EXERCISES.items():
        if module := sys.modules.get(name):
            # A library that fails here is only left cold.
            with suppress(Exception):
                for repetition in range(_REPETITIONS):
                    exercise(module, repetition)
    gc.collect()
    gc.freeze()


def _text(_: ModuleType, repetition: int) -> None:
    # The number keeps the pattern out of the cache, so that the compiler runs.
    found = re.findall(rf"(?i)\b([a-z]+|\d{{1,{repetition + 1}}})\s*[.,]?", "Room 101, west.")
    encode(json.loads(json.dumps({"found": found, "share": 0.5, "count": 3, "rest": None})))


def _markup(bs4: ModuleType, _: int) -> None:
    markup = '<div class="item new"><h2>Name</h2><p id="price">1 &amp; <b>2</b><br></p></div>'
    page = bs4.BeautifulSoup(markup, "html.parser")
    for element in (*page.find_all("p"), *page.select("div.item > h2"), page.find(id="price")):
        element.get("id")
        element.get_text(" ", strip=True)


def _table(pandas: ModuleType, _: int) -> None:
    table = pandas.read_csv(io.StringIO("name,count,price\nb,1,0.5\na,2,\nb,3,1.5\n"))
    table[table["count"] > 1].dropna().sort_values("name").to_dict("list")
    table.groupby("name")["price"].mean().to_dict()


_EXERCISES: dict[str, Callable[[ModuleType, int], None]] = {
    "re": _text,
    "bs4": _markup,
    "pandas": _table,
}
