"""Lists what a tool imports, and holds it to the allowlist.

This gives early and clear advice. It is not a defence: the sandbox is.
"""

import ast
import importlib.util
import sys
from collections.abc import Iterator, Set

from .literals import last_name
from .problem import SourceError


def read_imports(module: ast.Module, package: str, allowed: Set[str]) -> tuple[set[str], set[str]]:
    """The modules that a file of `package` imports anywhere, and the library's tools among them."""
    imports, uses = set(), set()
    for line, name in sorted(_imported(module, package)):
        match name.split("."):
            case ["tools"] | ["tools", "agents"]:
                pass
            case ["tools", "*"] | ["tools", "agents", "*"]:
                raise SourceError("name each tool, as in `from tools.NAME import NAME`", line)
            case ["tools", "agents", tool, *_] | ["tools", tool, *_]:
                uses.add(tool)
            case [top, *_] if top in sys.stdlib_module_names or top in allowed:
                imports.add(name)
            case [top, *_]:
                raise SourceError(
                    f"`{top}` is not on the allowlist. Use the standard library or one of: "
                    f"{', '.join(sorted(allowed))}. Another tool is imported from `tools.NAME`. "
                    "To allow a package, add it to `packages` under [sandbox] in evolve.toml and "
                    "run `evolve sandbox build`",
                    line,
                )
    return imports, uses


def _imported(module: ast.Module, package: str) -> Iterator[tuple[int, str]]:
    for node in ast.walk(module):
        match node:
            case ast.Import(names=names):
                yield from ((node.lineno, alias.name) for alias in names)
            case ast.ImportFrom(module=origin, names=names, level=level):
                origin = _absolute("." * level + (origin or ""), package, node.lineno)
                if origin in {"tools", "tools.agents"}:
                    yield from ((node.lineno, f"{origin}.{alias.name}") for alias in names)
                else:
                    yield node.lineno, origin
            case ast.Call(func=function) if last_name(function) in {"import_module", "__import__"}:
                named = {keyword.arg: keyword.value for keyword in node.keywords}
                arguments = named | dict(zip(["name", "package"], node.args, strict=False))
                if name := _text(arguments.get("name")):
                    anchor = _text(arguments.get("package")) or package
                    yield node.lineno, _absolute(name, anchor, node.lineno)


def _text(node: ast.expr | None) -> str:
    match node:
        case ast.Constant(value=str(text)) if text.isprintable():
            return text
        case _:
            return ""


def _absolute(name: str, package: str, line: int) -> str:
    try:
        return importlib.util.resolve_name(name, package)
    except ImportError:
        advice = "write `from tools.NAME import NAME`"
        raise SourceError(f"`{name}` is outside the library; {advice}", line) from None
