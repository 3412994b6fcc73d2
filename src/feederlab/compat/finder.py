"""Gives each moved module under its old name too, and each moved definition from its old module."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import Any

from feederlab.compat.old_names import CASE_ARGUMENTS, MODULES, NAMES

_ROOT = "feederlab."
_CHANGED = {*NAMES, *CASE_ARGUMENTS, *(name.rpartition(".")[0] for name in MODULES)}


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def old_attribute(module: str, name: str) -> Any:
    """What `name` was in that module, which is given without `feederlab.`: a definition, or a module below it."""
    if name in NAMES.get(module, ()):
        home, _, new_name = NAMES[module][name].partition(":")
        return getattr(import_module(_ROOT + home), new_name)
    if (below := f"{module}.{name}".lstrip(".")) in MODULES:
        return import_module(_ROOT + below)
    raise AttributeError(f"module {(_ROOT + module).rstrip('.')!r} has no attribute {name!r}")


class _Finder:
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(_ROOT):
            return None
        name = fullname.removeprefix(_ROOT)
        if name in MODULES:
            return ModuleSpec(fullname, _Alias())  # type: ignore[arg-type]
        if name not in _CHANGED:
            return None
        others = (finder for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, (finder.find_spec(fullname, path, target) for finder in others)), None)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithOldNames(fullname, spec.loader.path)
        return spec


class _Alias:
    """Both names have the one module object, so that a patch made under either is seen under both."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_ROOT + MODULES[module.__name__.removeprefix(_ROOT)])


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        name, own = module.__name__.removeprefix(_ROOT), vars(module).get("__getattr__")
        vars(module)["__getattr__"] = partial(_own_or_old, own, name)
        if name in CASE_ARGUMENTS:
            import_module("feederlab.compat.arguments").accept_old_arguments(module, CASE_ARGUMENTS[name])
        if name == "strategies.base":
            import_module("feederlab.compat.strategy_flags")  # which adds them to `Strategy`


def _own_or_old(own: Any, module: str, name: str) -> Any:
    return own(name) if own and name not in NAMES.get(module, ()) else old_attribute(module, name)
