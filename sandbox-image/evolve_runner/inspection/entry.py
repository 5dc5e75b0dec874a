"""Finds what a call to the tool runs: its function, or its agent's `run` method."""

import ast
import copy
from dataclasses import dataclass

from .literals import encodable
from .problem import SourceError

Function = ast.FunctionDef | ast.AsyncFunctionDef


@dataclass(frozen=True)
class Entry:
    """A tool's way in. An agent's `parameters` leave out `self`."""

    name: str
    is_agent: bool
    parameters: ast.arguments
    signature: str
    description: str


def find_entry(module: ast.Module, name: str) -> Entry:
    """The function `name`, or failing that the one class that has a `run` method."""
    agent = None
    function = _function(module, name)
    if function is None:
        agent, function = _agent(module, name)
    parameters = _without_self(function) if agent else function.args
    for unnamed in filter(None, [*parameters.posonlyargs, parameters.vararg]):
        cause = f"`{unnamed.arg}` is positional only, but a tool's arguments are passed by name"
        raise SourceError(f"{cause}; make it an ordinary parameter", unnamed.lineno)

    returns = f" -> {ast.unparse(function.returns)}" if function.returns else ""
    called = f"{agent.name}.run" if agent else name
    docstrings = [ast.get_docstring(node) for node in (agent, function) if node]
    description = "\n\n".join(filter(None, docstrings)) or ast.get_docstring(module) or ""
    return Entry(
        name=agent.name if agent else name,
        is_agent=agent is not None,
        parameters=parameters,
        signature=f"{called}({_spelled(parameters)}){returns}",
        description=encodable(description),
    )


def with_defaults(parameters: ast.arguments) -> list[tuple[ast.arg, ast.expr | None]]:
    """Each parameter that can be passed by name, with its default if it has one."""
    padding: list[ast.expr | None] = [None] * (len(parameters.args) - len(parameters.defaults))
    defaults = [*padding, *parameters.defaults, *parameters.kw_defaults]
    named = [*parameters.args, *parameters.kwonlyargs]
    return list(zip(named, defaults[len(defaults) - len(named) :], strict=True))


def _function(owner: ast.Module | ast.ClassDef, name: str) -> Function | None:
    """The last definition counts, as it does when Python runs."""
    functions = {node.name: node for node in owner.body if isinstance(node, Function)}
    return functions.get(name)


def _agent(module: ast.Module, name: str) -> tuple[ast.ClassDef, Function]:
    classes = [node for node in module.body if isinstance(node, ast.ClassDef)]
    agents = [(node, run) for node in classes if (run := _function(node, "run"))]
    if not agents:
        functions = [f"`{node.name}`" for node in module.body if isinstance(node, Function)]
        found = f" (it has {', '.join(functions[:10])})" if functions else ""
        advice = f"define `def {name}(...)`, or for an agent a class with a `run` method"
        raise SourceError(f"the file has no top-level function `{name}`{found}; {advice}")
    namesakes = [pair for pair in agents if pair[0].name.lower() == name.replace("_", "").lower()]
    (agent, run), *others = namesakes or agents
    if others:
        cause = f"both `{agent.name}` and `{others[0][0].name}` have a `run` method"
        raise SourceError(f"{cause}; an agent has one such class", others[0][0].lineno)
    if constructor := _function(agent, "__init__"):
        for parameter, default in with_defaults(_without_self(constructor)):
            if default is None:
                cause = f"`{agent.name}` is made with no arguments, but needs `{parameter.arg}`"
                raise SourceError(f"{cause}; move it to `run`", parameter.lineno)
    return agent, run


def _without_self(method: Function) -> ast.arguments:
    if any(ast.unparse(decorator) == "staticmethod" for decorator in method.decorator_list):
        return method.args
    parameters = copy.copy(method.args)
    if parameters.posonlyargs:
        parameters.posonlyargs = parameters.posonlyargs[1:]
    elif parameters.args:
        parameters.args = parameters.args[1:]
    else:
        raise SourceError(f"`{method.name}` needs `self` as its first parameter", method.lineno)
    return parameters


def _spelled(parameters: ast.arguments) -> str:
    """As people write them: `ast.unparse` leaves out the spaces in `strict: bool = False`."""
    parts = []
    for parameter, default in with_defaults(parameters):
        equals = " = " if parameter.annotation else "="
        parts.append(ast.unparse(parameter) + (equals + ast.unparse(default) if default else ""))
    if parameters.kwonlyargs:
        parts.insert(len(parameters.args), "*")
    if parameters.kwarg:
        parts.append(f"**{ast.unparse(parameters.kwarg)}")
    return ", ".join(parts)
