"""Lists what a release offers to programs. To store a new release's list, run this file in a checkout of it:

python tests/compat/released_names.py > tests/stored/names-COMMIT.json
"""

import ast
import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import typer
from pydantic import BaseModel

_PACKAGES = ("feederlab", "feederlab.federates", "feederlab.runner")
_LITERALS = (bool, int, float, str, type(None))


def parameters(function):
    """As `name`, `name=literal` or `name=...`, with `*` before those that must be given by keyword."""
    if inspect.isclass(function) and issubclass(function, BaseModel):
        function.model_rebuild()  # until a model is built, it shows its base's signature
    found = []
    for name, parameter in inspect.signature(function).parameters.items():
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if parameter.kind == parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in found):
            found.append("*")
        default = repr(parameter.default) if type(parameter.default) in _LITERALS else "..."
        found.append(stars + name + ("" if parameter.default is parameter.empty else f"={default}"))
    return found


def members(kind):
    """The public attributes and fields that feederlab's own classes give it."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("feederlab")]
    names = {name for base in own for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def has_constructor(kind):
    return inspect.isfunction(kind.__init__) or issubclass(kind, tuple | BaseModel)


def flags(command, words="feederlab"):
    found = {words: sorted(flag for option in command.params for flag in (*option.opts, *option.secondary_opts))}
    for name, below in getattr(command, "commands", {}).items():
        found |= flags(below, f"{words} {name}")
    return found


def command_line_flags():
    return flags(typer.main.get_command(importlib.import_module("feederlab.runner.cli").app))


def _defined_names(module):
    """What it defines or lists, and not what it merely imports."""
    names = list(getattr(module, "__all__", ()))
    for node in ast.parse(Path(module.__file__).read_bytes()).body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names += [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
        elif isinstance(node, ast.ImportFrom):
            names += [alias.name for alias in node.names if alias.asname == alias.name]
    return sorted({name for name in names if not name.startswith("_") and name in vars(module)})


def _described(name, value):
    if inspect.isfunction(value) or inspect.ismethod(value):
        yield name, parameters(value)
    elif inspect.isclass(value) and value.__module__.startswith("feederlab") and "." not in name:
        yield name, parameters(value) if has_constructor(value) else None
        for member in members(value):
            yield from _described(f"{name}.{member}", inspect.getattr_static(value, member, None))
    elif isinstance(value, classmethod | staticmethod):
        yield name, parameters(value.__func__)[isinstance(value, classmethod) :]
    else:
        yield name, None


def _modules():
    names = set(_PACKAGES)
    for package in _PACKAGES:
        names |= {
            found.name for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
        }
    return sorted(names - {"feederlab.runner.__main__"})  # importing it runs the command


def _entries(module_name):
    module = importlib.import_module(module_name)
    found = dict(entry for name in _defined_names(module) for entry in _described(name, getattr(module, name)))
    return [name if given is None else f"{name}({', '.join(given)})" for name, given in found.items()]


if __name__ == "__main__":
    print(
        json.dumps({"flags": command_line_flags(), "modules": {name: _entries(name) for name in _modules()}}, indent=0)
    )
