"""Has a tool make its data from labelled examples."""

import importlib
from typing import Any


def fit(module: str, examples: list[dict[str, Any]]) -> Any:
    return importlib.import_module(module).fit_examples(examples)
