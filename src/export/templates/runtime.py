"""Calls a tool with JSON values in and out, and holds the filters that flows use."""

import asyncio
import json
from collections.abc import Callable, Coroutine
from typing import Any


def call(tool: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """Calls a function or an agent's class. It gets copies, so it cannot change another's data."""
    function = tool().run if isinstance(tool, type) else tool
    result = function(**json.loads(tojson(arguments)))
    if isinstance(result, Coroutine):
        result = asyncio.run(result)
    return json.loads(tojson(result))


def tojson(value: Any) -> str:
    return json.dumps(
        value, ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_scalar
    )


def _scalar(value: Any) -> Any:
    if type(value).__module__ == "numpy" and value.ndim == 0:
        return value.item()
    raise TypeError(f"a value of type {type(value).__name__} is not JSON")


def string(value: Any) -> str:
    return value if isinstance(value, str) else tojson(value)


def join(items: list[Any], separator: str = "") -> str:
    return separator.join(map(string, items))


def flatten(items: list[Any]) -> list[Any]:
    return [inner for item in items for inner in (item if isinstance(item, list) else [item])]


def pluck(items: list[Any], key: str) -> list[Any]:
    return [item[key] for item in items]


def default(read: Callable[[], Any], fallback: Any, also_if_empty: bool = False) -> Any:
    try:
        value = read()
    except (LookupError, TypeError):
        return fallback
    return fallback if also_if_empty and not value else value
