"""Reads what a docstring says about each parameter."""

import re

_HEADING = re.compile(r"(Args|Arguments|Parameters|Keyword Args|Keyword Arguments):")
_PARAMETER = re.compile(r"(?:- )?[*`]{0,2}(\w+)`?\s*(?:\(.*?\))?\s*:(.*)")


def parameter_descriptions(docstring: str) -> dict[str, str]:
    """The entries of the `Args:` section, each joined into one line."""
    descriptions: dict[str, list[str]] = {}
    in_section = False
    entry_indent = None
    words: list[str] = []
    for line in filter(str.strip, docstring.splitlines()):
        text = line.strip()
        indent = len(line) - len(line.lstrip())
        if _HEADING.fullmatch(text):
            in_section, entry_indent = True, None
        elif not in_section:
            continue
        elif entry_indent is not None and indent > entry_indent:
            words.extend(text.split())
        elif entry_indent in {None, indent} and (parameter := _PARAMETER.fullmatch(text)):
            entry_indent = indent
            words = descriptions[parameter[1]] = parameter[2].split()
        else:
            in_section = False
    return {name: " ".join(words) for name, words in descriptions.items() if words}
