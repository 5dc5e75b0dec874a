"""Imports the library's tools from bytecode, which saves compiling them and opening files."""

import importlib
import marshal
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec
from types import CodeType, ModuleType

from evolve_runner import policy

_compiled: dict[str, CodeType] = {}


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return _compiled[fullname]


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name not in _compiled:
            return None
        origin = _compiled[name].co_filename
        spec = ModuleSpec(name, _Loader(name, origin), origin=origin)
        spec.has_location = True
        return spec


def install() -> None:
    """Done once, in the fork server."""
    package = ModuleSpec("tools", None, is_package=True)
    package.submodule_search_locations = [f"{policy.CODE}/tools"]
    sys.modules["tools"] = module_from_spec(package)
    sys.meta_path.insert(0, _Finder)


def compile_tools(names: Iterable[str]) -> bytes:
    """The bytecode of those files that compile. An ordinary import reports on the others."""
    modules = {}
    for name in names:
        path = f"{policy.CODE}/{name}"
        # A warning would be printed by the first call alone, and calls must not differ.
        with (
            suppress(Exception),
            open(path, "rb") as file,
            warnings.catch_warnings(action="ignore"),
        ):
            code = compile(file.read(), path, "exec", dont_inherit=True)
            modules[name.removesuffix(".py").replace("/", ".")] = code
    return marshal.dumps(modules)


def offer(bytecode: bytes) -> None:
    """Makes these tools importable."""
    _compiled.update(marshal.loads(bytecode))
    sys.path.append(policy.CODE)


def load(name: str) -> ModuleType:
    """Imports the tool that is called. With nothing else running, it needs no locks or search."""
    parent, _, child = name.rpartition(".")
    spec = _Finder.find_spec(name, None)
    if spec is None or parent != "tools":
        return importlib.import_module(name)
    module = sys.modules[name] = ModuleType(name)
    module.__spec__, module.__loader__ = spec, spec.loader
    module.__file__, module.__package__ = spec.origin, parent
    exec(_compiled[name], vars(module))
    setattr(sys.modules[parent], child, module)
    return module
