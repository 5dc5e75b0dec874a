"""Finds the literal mappings in a source. The host compares them with the examples' answers."""

import ast
import contextlib
import itertools
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypedDict

from .branches import Keys, branch_pairs, parts
from .literals import Json, Literals, NotLiteralError, Scope, dict_items, own_nodes

MAX_CHARACTERS = 500_000
"""The most that the tables of one source take as JSON. What lies beyond is left out."""

_MAX_PARALLEL_LISTS = 16


class Entry(TypedDict):
    """A value, and the literals that select it."""

    keys: list[Json]
    value: Json
    line: int


Table = list[Entry]


def find_tables(module: ast.Module) -> list[Table]:
    """Every table of the module that has an entry."""
    tables = []
    room = MAX_CHARACTERS
    for entries in _candidates(module):
        table = []
        for entry in entries:
            room -= len(json.dumps(entry))
            if room < 0:
                break
            table.append(entry)
        if table:
            tables.append(table)
        if room < 0:
            break
    return tables


def _candidates(module: ast.Module) -> Iterator[Iterable[Entry]]:
    lists_by_length: defaultdict[int, list[Table]] = defaultdict(list)
    for scope, literals in _scopes(module, None):
        nodes = list(own_nodes(scope))
        for decoded in filter(None, [literals.decoded(node) for node in nodes]):
            nodes += [decoded, *own_nodes(decoded)]
        yield _constant_result(nodes, literals)
        yield _entries((pair for node in nodes for pair in branch_pairs(node, literals)), literals)
        yield _entries(_item_assignments(nodes), literals)
        for node in nodes:
            yield _entries(_written_pairs(node, literals), literals)
        for column in _columns(nodes, literals):
            lists_by_length[len(column)].append(column)
    # These come last because they are the most numerous and the least telling.
    for columns in lists_by_length.values():
        for keys, values in itertools.permutations(columns[:_MAX_PARALLEL_LISTS], 2):
            pairs = zip(keys, values, strict=True)
            yield (Entry(keys=key["keys"], value=of["value"], line=of["line"]) for key, of in pairs)


def _scopes(scope: Scope, outer: Literals | None) -> Iterator[tuple[Scope, Literals]]:
    literals = Literals(scope, outer)
    yield scope, literals
    for node in own_nodes(scope):
        if isinstance(node, Scope):
            yield from _scopes(node, literals)


def _entries(pairs: Iterable[tuple[Keys, ast.expr]], literals: Literals) -> Iterator[Entry]:
    """The pairs that have a literal value and at least one literal key."""
    for key_nodes, value_node in pairs:
        keys = []
        for node in key_nodes:
            with contextlib.suppress(NotLiteralError):
                keys.append(literals.value(node))
        if keys:
            with contextlib.suppress(NotLiteralError):
                yield Entry(keys=keys, value=literals.value(value_node), line=value_node.lineno)


def _written_pairs(node: ast.AST, literals: Literals) -> Iterator[tuple[Keys, ast.expr]]:
    """The items of a dict, or the rows of a collection, whose last field is taken as the value."""
    for key, value in dict_items(node) or []:
        if key is not None:
            yield parts(key), value
    if isinstance(node, ast.List | ast.Tuple | ast.Set):
        for row in map(literals.resolve, node.elts):
            record = [value for _, value in dict_items(row) or []]
            if fields := row.elts if isinstance(row, ast.List | ast.Tuple) else record:
                yield [key for field in fields[:-1] for key in parts(field)], fields[-1]


def _item_assignments(nodes: list[ast.AST]) -> Iterator[tuple[Keys, ast.expr]]:
    for node in nodes:
        match node:
            case ast.Assign(targets=[ast.Subscript(slice=key)], value=value):
                yield parts(key), value


def _columns(nodes: list[ast.AST], literals: Literals) -> Iterator[Table]:
    """The literal lists that are not rows of another, each item as both key and value."""
    collections = [node for node in nodes if isinstance(node, ast.List | ast.Tuple | ast.Set)]
    rows = {item for node in collections for item in node.elts}
    rows.update(key for node in nodes for key, _ in dict_items(node) or [] if key)
    for node in collections:
        if node not in rows and not isinstance(node, ast.Set):
            column = list(_entries(((parts(item), item) for item in node.elts), literals))
            if len(column) == len(node.elts) > 1:
                yield column


def _constant_result(nodes: list[ast.AST], literals: Literals) -> Table:
    """One entry with no keys, if every `return` of a function gives the same literal."""
    returns = [node for node in nodes if isinstance(node, ast.Return)]
    try:
        values = [literals.value(node.value) for node in returns if node.value]
    except NotLiteralError:
        return []
    # As text, so that 1 and True differ.
    if len(values) < len(returns) or len(set(map(json.dumps, values))) != 1:
        return []
    return [Entry(keys=[], value=values[0], line=returns[0].lineno)]
