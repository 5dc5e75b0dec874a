"""Encodes a tool's result as JSON, or says which part of it has no exact JSON form."""

import json
import math
import sys

# The host's readers stop at 128 levels, and a result is stored inside other values.
MAXIMUM_DEPTH = 100

_INTEGERS = range(-(2**63), 2**64)
_PLAIN = frozenset((bool, type(None)))

_ADVICE = {
    **dict.fromkeys(("set", "frozenset"), "return a sorted list"),
    **dict.fromkeys(("date", "datetime", "time", "Timestamp"), "return its isoformat()"),
    **dict.fromkeys(("bytes", "bytearray"), "decode it to text"),
    **dict.fromkeys(("Decimal", "Fraction"), "return a float or a string"),
    **dict.fromkeys(("generator", "map", "filter", "range", "Series", "ndarray"), "return a list"),
    "DataFrame": 'return its to_dict("records")',
}


class NotJsonError(Exception):
    def __init__(self, problem: str) -> None:
        super().__init__(problem)
        self.problem = problem
        self.keys: list[object] = []

    def __str__(self) -> str:
        place = "".join(f"[{key!r:.40}]" for key in self.keys[::-1][:8])
        return f"the result is not JSON: result{place} {self.problem}"


def encode(value: object) -> bytes:
    _check(value, 0)
    return _ENCODER.encode(value).encode()


def _scalar(value: object) -> object:
    """The Python value of a NumPy number or boolean, which pandas returns at every turn."""
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(value, numpy.generic) and value.dtype.kind in "biuf":
        return float(value) if value.dtype.kind == "f" else value.item()
    name = type(value).__name__
    advice = _ADVICE.get(name, "return text, numbers, booleans, None, lists and dicts")
    raise NotJsonError(f"is of type {name}; {advice}")


_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=_scalar)


def _check(value: object, depth: int) -> None:
    if isinstance(value, str):
        _check_text(value)
    elif type(value) in _PLAIN:
        return
    elif isinstance(value, int):
        if not _INTEGERS.start <= value < _INTEGERS.stop:
            raise NotJsonError("is an integer of more than 64 bits; return it as a string")
    elif isinstance(value, float):
        if not math.isfinite(value):
            raise NotJsonError(f"is {value}; return None for a missing number")
    elif isinstance(value, (dict, list, tuple)):
        if depth >= MAXIMUM_DEPTH:
            raise NotJsonError(f"nests more than {MAXIMUM_DEPTH} levels deep, or contains itself")
        if isinstance(value, dict):
            _check_keys(value)
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            try:
                _check(item, depth + 1)
            except NotJsonError as error:
                error.keys.append(key)
                raise
    else:
        _check(_scalar(value), depth)


def _check_keys(mapping: dict[object, object]) -> None:
    for key in mapping:
        if isinstance(key, str):
            _check_text(key)
        elif key is not None and not isinstance(key, (int, float)):
            raise NotJsonError(f"has a key of type {type(key).__name__}; use text for keys")
        elif json.dumps(key) in mapping:
            raise NotJsonError(f"has the key {key!r} both as text and not; use text for keys")


def _check_text(text: str) -> None:
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:
            raise NotJsonError('has a lone surrogate; decode with errors="replace"') from None
