import re
from collections import Counter


def count_words(text: str) -> dict[str, int]:
    """How often each word occurs in a text."""
    return dict(Counter(re.findall(r"\w+", text.lower())))
