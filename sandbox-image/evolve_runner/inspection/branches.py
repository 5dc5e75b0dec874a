"""Reads `if`, conditional expressions and `match` as pairs of literal keys and a value."""

import ast
import itertools
import re
from collections.abc import Iterable, Iterator

from .literals import Literals, last_name

Keys = list[ast.expr]
"""Expressions that must all match. Those that turn out not to be literals are dropped later."""

_MAX_ALTERNATIVES = 256
_REGEX_TESTS = {"search", "match", "fullmatch"}


def branch_pairs(node: ast.AST, literals: Literals) -> Iterator[tuple[Keys, ast.expr]]:
    """What the branch at `node` gives, once for each way of taking it."""
    match node:
        case ast.If(test=test, body=body):
            ways, results = _ways(test, literals), _results(body)
        case ast.IfExp(test=test, body=result):
            ways, results = _ways(test, literals), [result]
        case ast.match_case(pattern=pattern, guard=guard, body=body):
            guards = _ways(guard, literals) if guard else [[]]
            ways, results = _all_of([_pattern_ways(pattern), guards]), _results(body)
        case _:
            return
    yield from itertools.product(ways, results)


def parts(node: ast.expr) -> Keys:
    """A tuple as its several keys, and anything else as one."""
    return list(node.elts) if isinstance(node, ast.Tuple) else [node]


def _results(body: list[ast.stmt]) -> list[ast.expr]:
    giving = (line for line in body if isinstance(line, ast.Return | ast.Assign | ast.AnnAssign))
    return [line.value for line in giving if line.value]


def _all_of(conditions: Iterable[list[Keys]]) -> list[Keys]:
    combinations = itertools.islice(itertools.product(*conditions), _MAX_ALTERNATIVES)
    return [[key for keys in combination for key in keys] for combination in combinations]


def _ways(test: ast.expr, literals: Literals) -> list[Keys]:
    """The alternative sets of keys that make `test` true."""
    match test:
        case ast.BoolOp(op=ast.Or(), values=tests):
            return [keys for inner in tests for keys in _ways(inner, literals)]
        case ast.BoolOp(values=tests):
            return _all_of(_ways(inner, literals) for inner in tests)
        case (
            ast.NamedExpr(value=inner)
            | ast.Compare(left=inner, ops=[ast.IsNot()], comparators=[ast.Constant(value=None)])
        ):
            return _ways(inner, literals)
        case ast.Compare(left=left, ops=[ast.Eq()], comparators=[right]):
            return [parts(left) + parts(right)]
        case ast.Compare(left=left, ops=[ast.In()], comparators=[right]):
            return [parts(left) + keys for keys in _members(right, literals)]
        case ast.Call(func=ast.Attribute(attr="startswith" | "endswith"), args=[affix, *_]):
            return _members(affix, literals)
        case ast.Call(func=function, args=[pattern, *_]) if last_name(function) in _REGEX_TESTS:
            return [[_matched_text(literals.resolve(pattern))]]
        case _:
            return [[]]


def _members(node: ast.expr, literals: Literals) -> list[Keys]:
    match literals.resolve(node):
        case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items) if items:
            return [parts(item) for item in items]
        case _:
            return [[node]]


def _matched_text(pattern: ast.expr) -> ast.expr:
    """A pattern without its anchors and escapes, as it would appear in an example."""
    match pattern:
        case ast.Constant(value=str(text)):
            bare = re.sub(r"^\^|(?<!\\)\$$|\\b", "", text)
            return ast.Constant(re.sub(r"\\(\W)", r"\1", re.sub(r"\\s[+*]?", " ", bare)))
        case _:
            return pattern


def _pattern_ways(pattern: ast.pattern) -> list[Keys]:
    match pattern:
        case ast.MatchValue(value=value):
            return [[value]]
        case ast.MatchOr(patterns=patterns):
            return [keys for inner in patterns for keys in _pattern_ways(inner)]
        case ast.MatchSequence(patterns=patterns) | ast.MatchMapping(patterns=patterns):
            return _all_of(map(_pattern_ways, patterns))
        case ast.MatchAs(pattern=ast.pattern() as inner):
            return _pattern_ways(inner)
        case _:
            return [[]]
