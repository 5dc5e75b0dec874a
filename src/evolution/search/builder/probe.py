"""Runs the Builder's snippet over the examples and the unlabelled inputs."""

import contextlib
import io
import traceback
from typing import Any


def probe(code: str, examples: list[dict[str, Any]], unlabelled: list[dict[str, Any]]) -> str:
    """Gives what the snippet printed, and then its error."""
    printed = io.StringIO()
    names = {"__name__": "__main__", "examples": examples, "unlabelled": unlabelled}
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            exec(compile(code, "<probe>", "exec"), names)
        except (Exception, SystemExit):
            traceback.print_exc(limit=-3)
    text = printed.getvalue()
    return text if len(text) <= 100_000 else text[:50_000] + text[-50_000:]
