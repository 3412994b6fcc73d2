"""Finds a user's class: `file.py:Class`, beside the study, or the name of an entry point. Loading one runs its code.

A class that was imported in Python goes by `file.py:package.module.Class`, which other processes import likewise.
"""

import hashlib
import inspect
import re
import sys
import traceback
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from pydantic import TypeAdapter

from feederlab.core.errors import suggestion
from feederlab.core.spec import StudyFile

STRATEGIES, CUSTOMERS = "feederlab.strategies", "feederlab.customers"
"""The groups of entry points."""

_Base = TypeVar("_Base")


@dataclass(frozen=True)
class Origin:
    reference: str
    """By which another process finds it again."""
    file: Path | None


_origins: dict[type, Origin] = {}


def origin_of(kind: type) -> Origin | None:
    """None for a class that is not a plug-in, or that no other process could find."""
    if kind in _origins:
        return _origins[kind]
    module = sys.modules.get(kind.__module__)
    source = getattr(module, "__file__", None) or ""
    is_in_a_file = source.endswith(".py") and Path(source).is_file() and hasattr(module, kind.__qualname__)
    # Another process would have to run the user's whole script again to find a class in it.
    if is_built_in(kind) or kind.__module__ in ("__main__", "__mp_main__") or not is_in_a_file:
        return None
    file = Path(source).resolve()
    name = f"{kind.__module__}.{kind.__name__}" if _import_root(file, kind.__module__) else kind.__name__
    return Origin(f"{file}:{name}", file)


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith(("feederlab.strategies.", "feederlab.customers."))


def reference_to(kind: type) -> str:
    """How a study names a plug-in's class. Raises `ValueError` if the federates could not find it."""
    if origin := origin_of(kind):
        return origin.reference
    where = "inside a function or class" if "." in kind.__qualname__ else "in a notebook or in the running script"
    raise ValueError(
        f"{kind.__name__} is defined {where}, where the run's other processes cannot find it; "
        "move it to the top level of a .py file of its own, and import it from there"
    )


def installed(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


def names_a_file(reference: str) -> bool:
    return ":" in reference or reference.endswith(".py")


def load_class(reference: str, group: str, base: type[_Base], context: dict[str, Any] | None = None) -> type[_Base]:
    """Raises `ValueError`, with the line at fault where there is one."""
    if names_a_file(reference):
        name, _, dotted_name = reference.rpartition(":")
        module_name, _, class_name = dotted_name.rpartition(".")
        if not name.endswith(".py") or not class_name.isidentifier():
            raise ValueError(f"write a plug-in as file.py:Class, not {reference!r}")
        file = TypeAdapter[Path](StudyFile).validate_python(name, context=context)
        module = _imported(file, module_name) if module_name else _module(file)
        found, origin = _class_in(module, class_name, base), Origin(f"{file}:{dotted_name}", file)
    else:
        if reference not in installed(group):
            raise ValueError(f"no package offers {reference!r} in {group}{suggestion(reference, installed(group))}")
        try:
            found, origin = entry_points(group=group)[reference].load(), Origin(reference, None)
        except (Exception, SystemExit) as error:  # noqa: BLE001  (it is the user's code)
            raise ValueError(f"the plug-in {reference!r} failed to load: {error!r}") from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ValueError(f"{reference!r} is not a subclass of {base.__module__}.{base.__name__}")
    if inspect.isabstract(found):
        raise ValueError(f"{found.__name__} must define {', '.join(sorted(vars(found)['__abstractmethods__']))}")
    if found.__module__.partition(".")[0] != "feederlab":
        _origins[found] = origin
    return found


def dashed(class_name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", class_name).lower().replace("_", "-").strip("-")


def _module(file: Path) -> ModuleType:
    """Run from its source, which leaves no cache in the user's folder. It may import the files beside it."""
    try:
        source = file.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {file}: {error.strerror}") from None
    name = f"feederlab_plugin_{hashlib.sha256(bytes(file) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(file)
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
        try:
            exec(compile(source, file, "exec"), vars(module))
        except (Exception, SystemExit) as error:  # noqa: BLE001  (it is the user's code)
            del sys.modules[name]
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
            line, cause = (error.lineno, error.msg) if isinstance(error, SyntaxError) and not lines else (None, error)
            raise ValueError(f"{file}:{lines[-1] if lines else line}: {type(error).__name__}: {cause}") from None
    return sys.modules[name]


def _import_root(file: Path, module_name: str) -> Path | None:
    """The folder from which that name leads to that file, if there is one."""
    parts = tuple(module_name.split("."))
    path = file.parent if file.stem == "__init__" else file.with_suffix("")
    return path.parents[len(parts) - 1] if path.parts[-len(parts) :] == parts else None


def _imported(file: Path, module_name: str) -> ModuleType:
    """Imported under its own name, so that its relative imports work and its classes are the user's own."""
    root = _import_root(file, module_name)
    if root is None:
        raise ValueError(f"{file} is not the module {module_name}; write a plug-in as file.py:Class")
    if module_name not in sys.modules and str(root) not in sys.path:
        sys.path.append(str(root))
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:  # noqa: BLE001  (it is the user's code)
        raise ValueError(f"{file} failed to load: {error!r}") from None
    if Path(module.__file__ or "").resolve() != file:
        raise ValueError(f"another module is named {module_name} too, and hides {file}; rename one of them")
    return module


def _class_in(module: ModuleType, name: str, base: type) -> object:
    if not hasattr(module, name):
        there = [key for key, value in vars(module).items() if isinstance(value, type) and issubclass(value, base)]
        raise ValueError(f"{module.__file__} has no class {name!r}{suggestion(name, there)}")
    return getattr(module, name)
