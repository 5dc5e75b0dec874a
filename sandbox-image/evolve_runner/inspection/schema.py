"""The JSON Schema of a tool's arguments, from its parameters."""

import ast
import contextlib

from .annotations import Annotations, NotJsonError, Schema, union
from .docstring import parameter_descriptions
from .entry import Entry, with_defaults
from .literals import Literals, NotLiteralError
from .problem import SourceError


def arguments_schema(module: ast.Module, entry: Entry) -> Schema:
    """An object with a property for each parameter, and no others unless there is `**kwargs`."""
    annotations = Annotations(module)
    literals = Literals(module)
    descriptions = parameter_descriptions(entry.description)
    properties: Schema = {}
    required = []
    for parameter, default in with_defaults(entry.parameters):
        try:
            schema = annotations.schema(parameter.annotation)
        except NotJsonError as error:
            # With a default it is for other tools to pass, as in `session: Session | None = None`.
            if default is not None:
                continue
            raise _refusal(parameter, error) from None
        if default is None:
            required.append(parameter.arg)
        else:
            with contextlib.suppress(NotLiteralError):
                value = literals.value(default)
                # People write `limit: int = None`.
                schema = union([schema, {"type": "null"}]) if value is None else schema
                schema = {**schema, "default": value}
        if parameter.arg in descriptions:
            schema = {**schema, "description": descriptions[parameter.arg]}
        properties[parameter.arg] = schema

    others: Schema | bool = False
    if rest := entry.parameters.kwarg:
        try:
            others = annotations.schema(rest.annotation) or True
        except NotJsonError as error:
            raise _refusal(rest, error) from None
    return {
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": others,
    }


def _refusal(parameter: ast.arg, error: NotJsonError) -> SourceError:
    return SourceError(f"parameter `{parameter.arg}`: {error}", parameter.lineno)
