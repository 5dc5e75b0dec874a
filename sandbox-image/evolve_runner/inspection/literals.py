"""Works out the JSON value of an expression that is written out in the source."""

import ast
import json
from collections import Counter
from collections.abc import Iterator
from typing import TypeAlias

Json: TypeAlias = object
"""A value that `json.dumps` accepts and the host can read back."""

Scope = ast.Module | ast.FunctionDef | ast.AsyncFunctionDef

# Names that refer to names can describe a value far larger than their source.
_MAX_WORK = 2_000_000
_MAX_DEPTH = 32
_LARGEST_NUMBER = 10**300
_COLLECTIONS = {"list", "tuple", "set", "frozenset"}
_MUTATORS = {"append", "extend", "insert", "add", "update", "setdefault", "pop", "remove", "sort"}


class NotLiteralError(Exception):
    """The expression's value is not known without running it, or is not JSON."""


def encodable(text: str) -> str:
    """Replaces the lone surrogates that an escape can put in a string, which UTF-8 cannot hold."""
    return text.encode(errors="replace").decode()


def last_name(node: ast.expr) -> str:
    """`search` for both `search` and `re.search`."""
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
        case _:
            return ""


def own_nodes(scope: ast.AST) -> Iterator[ast.AST]:
    """The nodes of a scope in source order. A nested function is listed but not entered."""
    pending = list(ast.iter_child_nodes(scope))[::-1]
    while pending:
        node = pending.pop()
        yield node
        if not isinstance(node, Scope):
            pending.extend(reversed(list(ast.iter_child_nodes(node))))


class Literals:
    """The literal values of one scope, where a name bound once to a literal is one too."""

    def __init__(self, scope: Scope, outer: "Literals | None" = None) -> None:
        self._outer = outer
        self._module: Literals = outer._module if outer else self
        self._work = 0
        self._bound = _bindings(scope)

    def resolve(self, node: ast.expr) -> ast.expr:
        """The expression that a name was bound to, or else the node itself."""
        return self._lookup(node)[0]

    def value(self, node: ast.expr, depth: int = 0) -> Json:
        """The value of `node`. Tuples and sets become lists."""
        if depth > _MAX_DEPTH:
            raise NotLiteralError
        self._charge(1)
        depth += 1
        match node:
            case ast.Constant(value=str(text)):
                self._charge(len(text))
                return encodable(text)
            case ast.Constant(value=None | bool() as constant):
                return constant
            case ast.Constant(value=int() | float() as number) if abs(number) < _LARGEST_NUMBER:
                return number
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                if isinstance(positive := self.value(operand, depth), int | float):
                    return -positive
            case ast.JoinedStr(values=[part]):
                return self.value(part, depth)
            case ast.BinOp(left=left, op=ast.Add(), right=right):
                match self.value(left, depth), self.value(right, depth):
                    case str(start), str(end):
                        return start + end
            case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items):
                return [self.value(item, depth) for item in items]
            case ast.Name():
                bound, scope = self._lookup(node)
                if bound is not node:
                    return scope.value(bound, depth)
            case ast.Call(func=ast.Name(id=name), args=[items]) if name in _COLLECTIONS:
                if isinstance(listed := self.value(items, depth), list):
                    return listed
            case ast.Call() if decoded := self.decoded(node):
                return self.value(decoded, depth)
            case _ if (pairs := dict_items(node)) is not None:
                return {self._key(key, depth): self.value(item, depth) for key, item in pairs}
        raise NotLiteralError

    def decoded(self, node: ast.AST) -> ast.expr | None:
        """For `json.loads` of a literal, the same value as if it were written in Python."""
        match node:
            case ast.Call(func=function, args=[argument]) if last_name(function) == "loads":
                match self.resolve(argument):
                    case ast.Constant(value=str(text), lineno=line):
                        try:
                            self._charge(len(text))
                            return _expression(json.loads(text), line)
                        except (ValueError, RecursionError, NotLiteralError):
                            return None
        return None

    def _key(self, node: ast.expr | None, depth: int) -> str:
        if node is None:
            raise NotLiteralError
        key = self.value(node, depth)
        return key if isinstance(key, str) else json.dumps(key)

    def _lookup(self, node: ast.expr) -> tuple[ast.expr, "Literals"]:
        if isinstance(node, ast.Name) and node.id in self._bound:
            return self._bound[node.id] or node, self
        return self._outer._lookup(node) if self._outer else (node, self)

    def _charge(self, work: int) -> None:
        self._module._work += work
        if self._module._work > _MAX_WORK:
            raise NotLiteralError


def dict_items(node: ast.AST) -> list[tuple[ast.expr | None, ast.expr]] | None:
    """The keys and values of `{…}` or `dict(…)`. What is unpacked into it has no key."""
    match node:
        case ast.Dict(keys=keys, values=values):
            return list(zip(keys, values, strict=True))
        case ast.Call(func=ast.Name(id="dict"), args=unpacked, keywords=keywords):
            named = [
                (ast.Constant(word.arg) if word.arg else None, word.value) for word in keywords
            ]
            return [*((None, argument) for argument in unpacked), *named]
        case _:
            return None


def _bindings(scope: Scope) -> dict[str, ast.expr | None]:
    """Each name that the scope binds, with its expression if it has only ever that value."""
    counts: Counter[str] = Counter()
    values: dict[str, ast.expr] = {}
    for node in own_nodes(scope):
        match node:
            case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
                counts[name] += 1
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=value)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
            ):
                values[name] = value
    changed = set()
    for node in ast.walk(scope):
        match node:
            case ast.Subscript(value=ast.Name(id=name), ctx=ast.Store() | ast.Del()):
                changed.add(name)
            case ast.Attribute(value=ast.Name(id=name), attr=method) if method in _MUTATORS:
                changed.add(name)
            case ast.Global(names=names) | ast.Nonlocal(names=names):
                changed.update(names)
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=ast.List(elts=[]) | ast.Dict(keys=[]))
                | ast.AnnAssign(
                    target=ast.Name(id=name), value=ast.List(elts=[]) | ast.Dict(keys=[])
                )
            ):
                # An empty collection is there to be filled, perhaps by another function.
                changed.add(name)
    return {
        name: values.get(name) if count == 1 and name not in changed else None
        for name, count in counts.items()
    }


def _expression(value: Json, line: int) -> ast.expr:
    node: ast.expr
    match value:
        case list():
            node = ast.List([_expression(item, line) for item in value])
        case dict():
            keys: list[ast.expr | None] = [_expression(key, line) for key in value]
            node = ast.Dict(keys, [_expression(item, line) for item in value.values()])
        case str() | int() | float() | None:
            node = ast.Constant(value)
    node.lineno = line
    return node
