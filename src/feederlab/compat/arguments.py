"""Lets what now takes a `Case` take a `Setup` or `Inputs` too, under its old keyword, and give one back."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from types import ModuleType
from typing import Any


def accept_old_arguments(module: ModuleType, old_keywords: dict[str, str]) -> None:
    """`old_keywords` has the old name of the argument `case`, for each function or class of that module."""
    for name, keyword in old_keywords.items():
        class_name, _, attribute = name.rpartition(".")
        owner = getattr(module, class_name) if class_name else module
        if inspect.isclass(found := getattr(owner, attribute)):
            owner, attribute = found, "__init__"
            if "case" in getattr(found, "__dataclass_fields__", ()):
                setattr(found, keyword, property(_as_setup if keyword == "setup" else _as_inputs))
        found = inspect.getattr_static(owner, attribute)
        is_class_method = isinstance(found, classmethod)
        wrapped = _taking(keyword, found.__func__ if is_class_method else found)
        setattr(owner, attribute, classmethod(wrapped) if is_class_method else wrapped)


def _taking(old_keyword: str, function: Callable[..., Any]) -> Callable[..., Any]:
    keyword = "dso" if old_keyword == "operator" else "case"

    @wraps(function)
    def taking_both(*arguments: Any, **keywords: Any) -> Any:
        if old_keyword in keywords:
            keywords[keyword] = keywords.pop(old_keyword)
        if "feederlab.compat.setup" in sys.modules:  # or else nobody can have made one
            arguments = tuple(map(_as_case, arguments))
            keywords = {name: _as_case(value) for name, value in keywords.items()}
        return function(*arguments, **keywords)

    signature = inspect.signature(function)
    parameters = [
        each.replace(name=old_keyword) if each.name == keyword else each for each in signature.parameters.values()
    ]
    vars(taking_both)["__signature__"] = signature.replace(parameters=parameters)
    return taking_both


def _as_case(value: Any) -> Any:
    from feederlab.compat.setup import Inputs, Setup

    return value.case if isinstance(value, Setup | Inputs) else value


def _as_inputs(owner: Any) -> Any:
    from feederlab.compat.setup import Inputs

    if "_inputs" not in vars(owner):
        vars(owner)["_inputs"] = Inputs.of(owner.case)
    return vars(owner)["_inputs"]


def _as_setup(owner: Any) -> Any:
    return _as_inputs(owner).setup
