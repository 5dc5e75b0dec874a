"""What `inspect_tool` says about a tool's entry and imports."""

import json

import pytest

from evolve_runner.inspection import inspect_tool


def inspection(source):
    return inspect_tool("tool", source, {"bs4", "requests"})["inspection"]


def problem(source):
    return inspect_tool("tool", source, {"bs4", "requests"})["problem"]


def test_a_function_is_described_whole():
    source = '''
import re
from tools.clean import clean

def tool(text: str, strict: bool = False, *, limit=-1) -> float:
    """Reads a total.

    Args:
        text (str): An invoice,
            note: as plain text.
        strict: Whether to refuse a guess.

    Returns:
        limit: not a parameter's description.
    """
    return float(re.sub(",", "", clean(text)))
'''
    found = inspection(source)
    assert found.pop("description").startswith("Reads a total.\n\nArgs:")
    assert found == {
        "entry": "tool",
        "is_agent": False,
        "signature": "tool(text: str, strict: bool = False, *, limit=-1) -> float",
        "schema": {
            "type": "object",
            "properties": {
                "text": {"type": "string", "description": "An invoice, note: as plain text."},
                "strict": {
                    "type": "boolean",
                    "default": False,
                    "description": "Whether to refuse a guess.",
                },
                "limit": {"default": -1},
            },
            "required": ["text"],
            "additionalProperties": False,
        },
        "imports": ["re"],
        "uses": ["clean"],
        "tables": [],
    }


def test_an_agent_is_its_class_with_run():
    found = inspection('''
from ..fetch import fetch
from .reader import Reader

class Helper: ...

class Shopper:
    """Shops."""
    def __init__(self, tries=3): ...
    def run(self, url: str) -> list: ...
''')
    assert (found["entry"], found["is_agent"], found["description"]) == ("Shopper", True, "Shops.")
    assert found["signature"] == "Shopper.run(url: str) -> list"
    assert found["schema"]["required"] == ["url"]
    assert found["uses"] == ["fetch", "reader"]


def test_of_several_classes_with_run_the_namesake_is_the_agent():
    source = "class Step:\n def run(self): ...\nclass Tool:\n def run(self): ..."
    assert inspection(source)["entry"] == "Tool"


def test_a_tool_may_be_async():
    assert inspection("async def tool(url: str): ...")["signature"] == "tool(url: str)"


def test_the_source_is_never_executed(tmp_path):
    touch = f"open({str(tmp_path / 'ran')!r}, 'w')"
    assert inspection(f"{touch}\ndef tool(a={touch}): ...")["entry"] == "tool"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("source", "start"),
    [
        ("x = 1\ndef tool(:\n", "line 2: syntax error: invalid syntax\n    def tool(:"),
        ("def tool(): ...\nreturn 1", "line 2: syntax error: 'return' outside function"),
        ("\n\0", "line 2: the source holds a null character"),
        ("", "the file has no top-level function `tool`; define `def tool(...)`"),
        ("def main(): ...", "the file has no top-level function `tool` (it has `main`)"),
        ("def tool(a, /): ...", "line 1: `a` is positional only"),
        ("def tool(*rest): ...", "line 1: `rest` is positional only"),
        ("class A:\n def run(): ...", "line 2: `run` needs `self`"),
        ("class A:\n def run(s): ...\nclass B:\n def run(s): ...", "line 3: both `A` and `B`"),
        ("class A:\n def __init__(s, key): ...\n def run(s): ...", "line 2: `A` is made with no"),
        ("from tools import *\ndef tool(): ...", "line 1: name each tool"),
        ("from .. import x\ndef tool(): ...", "line 1: `..` is outside the library"),
        pytest.param("#" * 500_001, "the source is over 500,000 characters", id="long"),
        pytest.param("x = " + "1+" * 50_000 + "1", "the source is nested too deeply", id="deep"),
    ],
)
def test_a_fault_is_named_with_its_line(source, start):
    assert problem(source).startswith(start)


@pytest.mark.parametrize(
    "statement",
    [
        "import scipy.stats",
        "from scipy import stats",
        "importlib.import_module('scipy')",
        "import_module(name='.stats', package='scipy')",
        "__import__('scipy')",
    ],
)
def test_an_import_outside_the_allowlist_is_refused_wherever_it_is(statement):
    message = problem(f"def tool():\n    {statement}")
    assert message.startswith("line 2: `scipy` is not on the allowlist")
    assert "bs4, requests" in message
    assert "`packages` under [sandbox]" in message


def test_imports_and_uses_are_told_apart_in_every_form():
    found = inspection("""
import os.path, tools.a, tools.agents.b
from bs4.element import Tag
from tools import c, agents
from tools.agents import d
from tools.agents.e import E
from . import f
from .g import g
from .agents.h import H

def tool():
    import requests
    __import__("tools.i")
""")
    assert found["imports"] == ["bs4.element", "os.path", "requests"]
    assert found["uses"] == list("abcdefghi")


def test_the_result_is_json_that_the_host_can_read():
    source = r"""
def tool(a="\ud800", b=1e999):
    "\udfff"
    return {"\ud800": 1e999, "big": 0x%s, "kept": "\d"}
""" % ("f" * 300)
    text = json.dumps(inspection("\ufeff" + source), allow_nan=False, ensure_ascii=False)
    assert b'"kept"' in text.encode()
    assert b'"big"' not in text.encode()
