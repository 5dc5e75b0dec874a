"""The one error of this package."""


class SourceError(Exception):
    """What is wrong with a tool's source and how to mend it, for a person or a model to read."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(f"line {line}: {message}" if line else message)
