"""The JSON Schema that `inspect_tool` derives from a signature."""

import pytest

from evolve_runner.inspection import inspect_tool

TYPES = """
import typing as t
from typing import List as Many
from tools.other import Foreign

Names = list[str]
Tree: t.TypeAlias = "int | list[Tree]"
Identifier = t.NewType("Identifier", int)
T = t.TypeVar("T")
Point = t.TypedDict("Point", {"x": int}, total=False)

class Named(t.TypedDict):
    name: str
    note: t.NotRequired[str]

class Item(Named, total=False):
    count: t.Required[int]
    price: float

class Plain: ...
"""
TEXT, INTEGER, NULL = {"type": "string"}, {"type": "integer"}, {"type": "null"}
TEXTS = {"type": "array", "items": TEXT}


def inspect(parameters):
    return inspect_tool("tool", f"def tool({parameters}): ...\n{TYPES}", set())


def schema(parameters):
    return inspect(parameters)["inspection"]["schema"]


@pytest.mark.parametrize(
    ("annotation", "expected"),
    [
        ("float", {"type": "number"}),
        ("None", NULL),
        ("t.Any", {}),
        ("T", {}),
        ("Foreign", {}),
        ("int | t.Any", {}),
        ("list", {"type": "array"}),
        ("Many[str]", TEXTS),
        ("t.Sequence['str']", TEXTS),
        ("tuple[str, ...]", TEXTS),
        ("Names", TEXTS),
        ("Identifier", INTEGER),
        ("t.Annotated[int, 'cents']", INTEGER),
        ("str | Path", TEXT),
        ("t.Optional[t.Union[str, int, None]]", {"type": ["string", "integer", "null"]}),
        ("'Names | None'", {"anyOf": [TEXTS, NULL]}),
        ("Tree", {"type": ["integer", "array"]}),
        ("dict[str, t.Any]", {"type": "object"}),
        ("t.Mapping[str, int]", {"type": "object", "additionalProperties": INTEGER}),
        ("t.Literal['a', 'b']", {"type": "string", "enum": ["a", "b"]}),
        ("t.Literal[-1, None]", {"enum": [-1, None]}),
        (
            "tuple[str, int]",
            {"type": "array", "prefixItems": [TEXT, INTEGER], "minItems": 2, "maxItems": 2},
        ),
        ("Point", {"type": "object", "properties": {"x": INTEGER}, "required": []}),
        (
            "Item",
            {
                "type": "object",
                "properties": {
                    "name": TEXT,
                    "note": TEXT,
                    "count": INTEGER,
                    "price": {"type": "number"},
                },
                "required": ["name", "count"],
            },
        ),
    ],
)
def test_an_annotation_becomes_a_schema(annotation, expected):
    assert schema(f"a: {annotation}")["properties"] == {"a": expected}


@pytest.mark.parametrize(
    ("annotation", "message"),
    [
        ("set[str]", "`set` cannot come from JSON; take a `list`"),
        ("list[bytes]", "`bytes` cannot come from JSON; take the file's path as a `str`"),
        ("dt.date | None", "`dt.date` cannot come from JSON; take a `str` and parse it"),
        ("dict[int, str]", "a JSON object's keys are text, never `int`; use `str` keys"),
        ("'the text'", "'the text' is not a type; describe it in the docstring"),
        ("Plain", "the class `Plain` cannot come from JSON; make it a TypedDict"),
    ],
)
def test_a_type_that_json_cannot_give_is_refused_with_what_to_use(annotation, message):
    assert inspect(f"a: {annotation}")["problem"].startswith(f"line 1: parameter `a`: {message}")


def test_a_default_of_none_allows_null():
    expected = {"type": ["integer", "null"], "default": None}
    assert schema("a: int = None")["properties"] == {"a": expected}


def test_an_optional_parameter_that_json_cannot_give_is_left_out():
    assert schema("a: str, session: Plain | None = None")["properties"] == {"a": TEXT}


def test_keyword_only_parameters_may_be_required():
    assert schema("a, b=1, *, c, d=2")["required"] == ["a", "c"]


def test_only_keyword_arguments_allow_other_properties():
    others = [schema(rest)["additionalProperties"] for rest in ["", "**rest", "**rest: int"]]
    assert others == [False, True, INTEGER]


def test_aliases_that_multiply_are_refused():
    aliases = "".join(f"A{n + 1} = tuple[A{n}, A{n}]\n" for n in range(40))
    result = inspect_tool("tool", f"A0 = int\n{aliases}def tool(a: A40): ...", set())
    assert result == {"problem": "the parameters' types are too large; use plainer ones"}
