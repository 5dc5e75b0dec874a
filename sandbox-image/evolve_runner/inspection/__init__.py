"""Describes a tool from its syntax tree. Nothing here executes the source."""

import ast
import sys
import warnings
from collections.abc import Set
from pathlib import Path

from .entry import find_entry
from .imports import read_imports
from .literals import Json, encodable
from .problem import SourceError
from .schema import arguments_schema
from .tables import find_tables

MAX_SOURCE_CHARACTERS = 500_000


def inspect_tool(name: str, source: str, allowed: Set[str] | None = None) -> dict[str, Json]:
    """Gives `{"inspection": …}`, or `{"problem": …}` with what to change in the source.

    `allowed` holds the top-level third-party modules. By default they are the image's.
    """
    if allowed is None:
        allowed = set(Path(sys.prefix, "allowed-imports.txt").read_text("utf-8").split())
    try:
        return {"inspection": _describe(name, _parse(source), allowed)}
    except SourceError as problem:
        return {"problem": encodable(str(problem))}
    except (RecursionError, MemoryError):
        return {"problem": "the source is nested too deeply; split it into simpler statements"}


def _parse(source: str) -> ast.Module:
    if len(source) > MAX_SOURCE_CHARACTERS:
        raise SourceError(f"the source is over {MAX_SOURCE_CHARACTERS:,} characters; shorten it")
    if "\0" in source:
        line = source.count("\n", 0, source.index("\0")) + 1
        raise SourceError("the source holds a null character; remove it", line)
    source = source.removeprefix("\ufeff")
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(source)
            # Some faults, such as a `return` outside a function, are found only by compiling.
            compile(module, "<tool>", "exec", dont_inherit=True)
    except SyntaxError as error:
        quoted = f"\n    {error.text.strip()[:200]}" if error.text else ""
        raise SourceError(f"syntax error: {error.msg}{quoted}", error.lineno) from None
    return module


def _describe(name: str, module: ast.Module, allowed: Set[str]) -> dict[str, Json]:
    entry = find_entry(module, name)
    imports, uses = read_imports(module, "tools.agents" if entry.is_agent else "tools", allowed)
    return {
        "entry": entry.name,
        "is_agent": entry.is_agent,
        "signature": entry.signature,
        "description": entry.description,
        "schema": arguments_schema(module, entry),
        "imports": sorted(imports),
        "uses": sorted(uses - {name}),
        "tables": find_tables(module),
    }
