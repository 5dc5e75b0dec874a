"""Turns a type annotation into the JSON Schema of the values that fit it."""

import ast
from collections.abc import Sequence

from .literals import Json, Literals, NotLiteralError, last_name
from .problem import SourceError

Schema = dict[str, Json]

# Aliases of aliases can describe a type far larger than their source.
_MAX_STEPS = 5_000

_SCALARS = {"str": "string", "int": "integer", "float": "number", "bool": "boolean"}
_ANYTHING = {"Any", "object", "JsonValue", "TypeVar", "Unpack"}
_ARRAYS = {"list", "List", "Sequence", "MutableSequence", "Iterable", "Collection"}
_OBJECTS = {"dict", "Dict", "Mapping", "MutableMapping"}
_WRAPPERS = {"Annotated", "Required", "NotRequired", "ReadOnly", "Final"}
_INSTEAD = {
    "take a `list`": {"set", "Set", "frozenset", "FrozenSet"},
    "take the file's path as a `str`": {"Path", "PathLike", "bytes", "IO", "TextIO", "BinaryIO"},
    "take a `str` and parse it": {"date", "datetime", "time", "timedelta", "Decimal"},
}


class NotJsonError(Exception):
    """No JSON value has this type."""


def union(members: Sequence[Schema]) -> Schema:
    """The schema of a value that fits any of `members`, as flat as it can be."""
    if not all(members):
        return {}
    flat: list[Schema] = []
    for member in members:
        flat.extend(part for part in _alternatives(member) if part not in flat)
    if len(flat) == 1:
        return flat[0]
    if all(member.keys() == {"type"} for member in flat):
        return {"type": [member["type"] for member in flat]}
    return {"anyOf": flat}


def _alternatives(schema: Schema) -> list[Schema]:
    match schema:
        case {"anyOf": list(members)}:
            return members
        case {"type": list(names)}:
            return [{"type": name} for name in names]
        case _:
            return [schema]


class Annotations:
    """Reads annotations in the light of one module's imports, aliases and typed dicts."""

    def __init__(self, module: ast.Module) -> None:
        self._literals = Literals(module)
        self._imported: dict[str, str] = {}
        self._defined: dict[str, ast.expr | ast.ClassDef] = {}
        self._expanding: set[str] = set()
        self._steps = 0
        for node in module.body:
            match node:
                case ast.ImportFrom(module=origin, names=names, level=level):
                    # Another tool's types cannot be seen from here.
                    is_tool = level > 0 or (origin or "").partition(".")[0] == "tools"
                    for alias in names:
                        self._imported[alias.asname or alias.name] = (
                            "Any" if is_tool else alias.name
                        )
                case ast.ClassDef(name=name):
                    self._defined[name] = node
                case (
                    ast.Assign(targets=[ast.Name(id=name)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
                ):
                    self._defined[name] = value

    def schema(self, node: ast.expr | None) -> Schema:
        """The schema for an annotation. A missing one allows anything."""
        self._steps += 1
        if self._steps > _MAX_STEPS:
            raise SourceError("the parameters' types are too large; use plainer ones")
        match node:
            case None:
                return {}
            case ast.Constant(value=None):
                return {"type": "null"}
            case ast.Constant(value=str(text)):
                return self.schema(_unquoted(text))
            case ast.BinOp(left=left, op=ast.BitOr(), right=right):
                return self._union([left, right])
            case ast.Name(id=name) if name in self._defined:
                return self._definition(name)
            case ast.Subscript(value=ast.Name(id=name)) if name in self._defined:
                return self._definition(name)
            case ast.Subscript(value=generic, slice=inner):
                arguments = inner.elts if isinstance(inner, ast.Tuple) else [inner]
                return self._named(generic, arguments)
            case ast.Call(func=function, args=[_, base]) if self._name(function) == "NewType":
                return self.schema(base)
            case ast.Call(func=function) if self._name(function) == "TypedDict":
                return self._typed_dict(node)
            case ast.Call(func=function):
                return self._named(function, [])
            case _:
                return self._named(node, [])

    def _name(self, node: ast.expr) -> str:
        return (
            self._imported.get(node.id, node.id) if isinstance(node, ast.Name) else last_name(node)
        )

    def _named(self, node: ast.expr, arguments: Sequence[ast.expr]) -> Schema:
        match self._name(node), arguments:
            case name, _ if name in _SCALARS:
                return {"type": _SCALARS[name]}
            case name, _ if name in _ANYTHING:
                return {}
            case name, [inner, *_] if name in _WRAPPERS:
                return self.schema(inner)
            case "Optional", [inner]:
                return self._union([inner, ast.Constant(None)])
            case "Union", [_, *_]:
                return self._union(arguments)
            case "Literal", [_, *_]:
                return self._enumeration(arguments)
            case "tuple" | "Tuple", _:
                return self._tuple(arguments)
            case name, _ if name in _ARRAYS:
                return self._array(arguments)
            case name, _ if name in _OBJECTS:
                return self._object(arguments)
            case name, _:
                specific = (advice for advice, names in _INSTEAD.items() if name in names)
                advice = next(
                    specific, "use str, int, float, bool, None, list, dict or a TypedDict"
                )
                raise NotJsonError(f"`{ast.unparse(node)}` cannot come from JSON; {advice}")

    def _union(self, members: Sequence[ast.expr]) -> Schema:
        """Of `str | Path`, JSON can give the `str`."""
        schemas, errors = [], []
        for member in members:
            try:
                schemas.append(self.schema(member))
            except NotJsonError as error:
                errors.append(error)
        if errors and all(schema == {"type": "null"} for schema in schemas):
            raise errors[0]
        return union(schemas)

    def _enumeration(self, choices: Sequence[ast.expr]) -> Schema:
        try:
            values = [self._literals.value(choice) for choice in choices]
        except NotLiteralError:
            raise NotJsonError("`Literal` may hold only text, numbers, booleans and None") from None
        # Some providers refuse an enumeration that has no type.
        is_text = all(isinstance(value, str) for value in values)
        return {"type": "string", "enum": values} if is_text else {"enum": values}

    def _array(self, arguments: Sequence[ast.expr]) -> Schema:
        items = self._union(arguments) if arguments else {}
        return {"type": "array", "items": items} if items else {"type": "array"}

    def _tuple(self, arguments: Sequence[ast.expr]) -> Schema:
        if not arguments or ast.unparse(arguments[-1]) == "...":
            return self._array(arguments[:-1])
        items, count = [self.schema(argument) for argument in arguments], len(arguments)
        return {"type": "array", "prefixItems": items, "minItems": count, "maxItems": count}

    def _object(self, arguments: Sequence[ast.expr]) -> Schema:
        if not arguments:
            return {"type": "object"}
        keys, values = self.schema(arguments[0]), self.schema(arguments[-1])
        if keys and all(key.get("type") != "string" for key in _alternatives(keys)):
            written = ast.unparse(arguments[0])
            raise NotJsonError(f"a JSON object's keys are text, never `{written}`; use `str` keys")
        return {"type": "object", "additionalProperties": values} if values else {"type": "object"}

    def _definition(self, name: str) -> Schema:
        if name in self._expanding:
            # A recursive type is checked as far as its first repeat.
            return {}
        definition = self._defined[name]
        self._expanding.add(name)
        try:
            if isinstance(definition, ast.ClassDef):
                return self._typed_dict(definition)
            return self.schema(definition)
        finally:
            self._expanding.remove(name)

    def _typed_dict(self, node: ast.ClassDef | ast.Call) -> Schema:
        """Further keys are allowed, as they are to a type checker."""
        parents = self._parents(node) if isinstance(node, ast.ClassDef) else []
        properties: Schema = {}
        required: list[Json] = []
        for parent in parents:
            match parent:
                case {"properties": dict(inherited), "required": list(names)}:
                    properties.update(inherited)
                    required.extend(names)
        is_total = "total=False" not in map(ast.unparse, node.keywords)
        for name, annotation in _fields(node):
            properties[name] = self.schema(annotation)
            marker = self._name(annotation.value) if isinstance(annotation, ast.Subscript) else ""
            if marker == "Required" or (is_total and marker != "NotRequired"):
                required.append(name)
        required = [name for name in properties if name in required]
        return {"type": "object", "properties": properties, "required": required}

    def _parents(self, node: ast.ClassDef) -> list[Schema]:
        names = [self._name(base) for base in node.bases]
        if not any(name in {"TypedDict", "Any"} or name in self._defined for name in names):
            advice = "make it a TypedDict, or for a choice use `Literal`"
            raise NotJsonError(f"the class `{node.name}` cannot come from JSON; {advice}")
        return [self._definition(name) for name in names if name in self._defined]


def _fields(node: ast.ClassDef | ast.Call) -> list[tuple[str, ast.expr]]:
    fields: list[tuple[object, ast.expr]] = []
    match node:
        case ast.ClassDef(body=body):
            annotated = (line for line in body if isinstance(line, ast.AnnAssign))
            fields = [(last_name(line.target), line.annotation) for line in annotated]
        case ast.Call(args=[_, ast.Dict(keys=keys, values=values)]):
            pairs = zip(keys, values, strict=True)
            fields = [(key.value, value) for key, value in pairs if isinstance(key, ast.Constant)]
    return [(name, value) for name, value in fields if isinstance(name, str) and name.isprintable()]


def _unquoted(text: str) -> ast.expr:
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        raise NotJsonError(f"{text!r} is not a type; describe it in the docstring") from None
