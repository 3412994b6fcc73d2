"""Finds a user's class: `file.py:Class`, beside the study, or the name of an entry point. Loading one runs its code."""

import hashlib
import inspect
import re
import sys
import traceback
from dataclasses import dataclass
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
    """None for a class that is not a plug-in."""
    return _origins.get(kind)


def installed(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


def names_a_file(reference: str) -> bool:
    return ":" in reference or reference.endswith(".py")


def load_class(reference: str, group: str, base: type[_Base], context: dict[str, Any] | None = None) -> type[_Base]:
    """Raises `ValueError`, with the line at fault where there is one."""
    if names_a_file(reference):
        name, _, class_name = reference.rpartition(":")
        if not name.endswith(".py") or not class_name.isidentifier():
            raise ValueError(f"write a plug-in as file.py:Class, not {reference!r}")
        file = TypeAdapter[Path](StudyFile).validate_python(name, context=context)
        found, origin = _class_in(_module(file), class_name, base), Origin(f"{file}:{class_name}", file)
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


def _class_in(module: ModuleType, name: str, base: type) -> object:
    if not hasattr(module, name):
        there = [key for key, value in vars(module).items() if isinstance(value, type) and issubclass(value, base)]
        raise ValueError(f"{module.__file__} has no class {name!r}{suggestion(name, there)}")
    return getattr(module, name)
