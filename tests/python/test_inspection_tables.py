"""The literal mappings that `inspect_tool` finds."""

import json
import textwrap

import pytest

from evolve_runner.inspection import inspect_tool
from evolve_runner.inspection.tables import MAX_CHARACTERS


def tables(body, above=""):
    source = f"{above}\ndef tool(q, r):\n{textwrap.indent(body, '    ')}"
    return inspect_tool("tool", source, set())["inspection"]["tables"]


def pairs(body, above=""):
    found = tables(body, above)
    return [[(entry["keys"], entry["value"]) for entry in table] for table in found]


@pytest.mark.parametrize(
    "body",
    [
        "return {'a': 1, 'b': -2}[q]",
        "return {'a': 1, q: 3, 'c': r, **r, 'b': -2}[q]",
        "return dict(a=1, b=-2)[q]",
        "return dict([('a', 1), ['b', -2]])[q]",
        "return find({('a', 1), ('b', -2)})",
        "return find([{'question': 'a', 'answer': 1}, {'question': 'b', 'answer': -2}])",
        "keys = ['a', 'b']\nvalues = (1, -2)\nreturn values[keys.index(q)]",
        """return json.loads('{"a": 1, "b": -2}')[q]""",
        """text = '[["a", 1], ["b", -2]]'\nreturn dict(json.loads(text))[q]""",
        "key = 'a'\none = 1\nreturn {key: one, f'b': -2}[q]",
        "t = {}\nt['a'] = 1\nt['b'] = -2\nreturn t[q]",
        "if q == 'a': return 1\nelif 'b' == q: return -2\nreturn r",
        "if 'a' in q: x = 1\nif q.startswith('b'): x = -2\nreturn x",
        "return 1 if q in ['a'] else -2 if re.search(r'^b$', q) is not None else r",
        "match q:\n case 'a': return 1\n case _ if q.endswith(('b',)): return -2\n case _: pass",
    ],
)
def test_one_mapping_is_found_however_it_is_written(body):
    assert [(["a"], 1), (["b"], -2)] in pairs(body)


@pytest.mark.parametrize(
    "body",
    [
        "return {('a', 2): 'x'}[q, r]",
        "return find([('a', 2, 'x')])",
        "if q == 'a' and r and r == 2: return 'x'\nreturn r",
        "if (q, r) == ('a', 2): return 'x'\nreturn r",
        "match q, r:\n case 'a', 2: return 'x'\nreturn r",
    ],
)
def test_conditions_that_hold_together_are_the_keys_of_one_entry(body):
    assert pairs(body) == [[(["a", 2], "x")]]


@pytest.mark.parametrize("test", ["q == 'a' or q == 'b'", "q in {'a', 'b'}", "q in KNOWN"])
def test_alternatives_are_entries_of_their_own(test):
    found = pairs(f"if {test}: return [1]\nreturn r", above="KNOWN = ('a', 'b')")
    assert found == [[(["a"], [1]), (["b"], [1])]]


def test_a_pattern_is_a_key_without_its_escapes():
    found = pairs(r"return 1 if re.match(r'\bINV\-1\.5\s+x$', q) else r")
    assert found == [[(["INV-1.5 x"], 1)]]


def test_each_function_has_its_own_branches_and_names():
    helper = "def helper(q):\n value = 1\n return value if q == 'a' else q"
    found = pairs("value = 2\nreturn value if q == 'b' else q", above=helper)
    assert found == [[(["a"], 1)], [(["b"], 2)]]


def test_a_function_that_always_gives_one_literal_is_an_entry_with_no_keys():
    found = tables("if q: return ANSWER\nreturn ('x',)", above="ANSWER = ['x']")
    assert found == [[{"keys": [], "value": ["x"], "line": 3}]]


@pytest.mark.parametrize(
    "body",
    [
        "if q: return 1\nreturn True",
        "if q: return\nreturn 1",
        "total = 0\nfor x in q: total += x\nreturn total",
        "found = []\nfill(found)\nreturn found",
        "found = [0]\nfound.append(q)\nreturn found",
        "n = 0\ndef count():\n nonlocal n\n n += 1\nreturn n",
        "if q != 'a': return 1\nreturn r",
        "return {'name': q}",
        "return json.loads('{')",
        "a = b\nb = a\nreturn a",
        "return q",
    ],
)
def test_computed_results_are_no_table(body):
    assert tables(body, above="q = 'shadowed by the parameter'") == []


def test_a_huge_table_is_cut_at_the_limit():
    items = ", ".join(f"{number}: 1" for number in range(15_000))
    [table] = tables(f"return {{{items}}}[q]")
    assert MAX_CHARACTERS - 100 < sum(len(json.dumps(entry)) for entry in table) <= MAX_CHARACTERS


def test_names_that_multiply_are_not_expanded_without_end():
    names = "".join(f"a{n + 1} = {{'l': a{n}, 'r': a{n}}}\n" for n in range(60))
    found = tables("return a60", above=f"a0 = '{'x' * 1000}'\n{names}")
    assert 0 < len(json.dumps(found)) < 2 * MAX_CHARACTERS
