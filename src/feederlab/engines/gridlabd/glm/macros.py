"""A model's macros: `${NAME}` in its several forms, and the conditions that test them."""

import operator
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from feederlab.core.errors import InputError, Place
from feederlab.engines.gridlabd.glm.model import unquote

MAX_LINE_GROWTH = 1_000_000
"""Characters that macros may add to one line."""
_MAX_NESTING = 32

ENGINE_MACRO = re.compile(r"\$\{(?:NOW|TODAY|RUN|GUID|modelname|starttime|stoptime|clock|randomseed|version\.\w+)\}")
"""Macros that only the running engine can fill in."""

_MACRO = re.compile(r"\$\{([^${}]*+)\}")
_FORM = re.compile(r"((?:[^:/]|::)*+)(:[-=+]|:|/|)(.*)")
_SLICE = re.compile(r"(\d{1,9})(?::(\d{1,9}))?")
_COMPARISON = re.compile(r"(==|!=|<=|>=|<|>)")
_ENGINE_CONDITION = re.compile(r"\w++[!<>=]++\S.*")
_COMPARE: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_PLATFORM = {"win32": "WINDOWS", "darwin": "APPLE"}.get(sys.platform, "LINUX")


@dataclass
class Macros:
    values: dict[str, str] = field(default_factory=dict)
    undefined: dict[str, list[Place | None]] = field(default_factory=dict)
    """Where names without a value were used. GridLAB-D reads them as empty."""

    def define(self, assignment: str) -> None:
        name, _, value = assignment.partition("=")
        self.values[name.strip()] = unquote(value.strip().removesuffix(";").rstrip())

    def get(self, name: str) -> str | None:
        """As in GridLAB-D, the environment stands in for what the model does not define, on one line."""
        if name in self.values:
            return self.values[name]
        value = os.environ.get(name) if name.isascii() else None  # an ASCII locale cannot even ask for others
        return None if value is None else " ".join(value.splitlines())

    def is_defined(self, name: str) -> bool:
        return name == _PLATFORM or self.get(name) is not None

    def expand(self, code: str, place: Place) -> str:
        if "${" not in code:
            return code
        room = MAX_LINE_GROWTH

        def substitute(match: re.Match[str]) -> str:
            nonlocal room
            value = self._value_of(match, place)
            room -= max(len(value) - len(match[0]), 0)
            if room < 0:
                raise InputError.at(place, f"macros add over {MAX_LINE_GROWTH:,} characters to this line")
            return value

        for _ in range(_MAX_NESTING):
            code, before = _MACRO.sub(substitute, code), code
            if code == before:
                return code
        raise InputError.at(place, f"macros are nested over {_MAX_NESTING} deep on this line")

    def holds(self, condition: str, place: Place) -> bool:
        """The truth of what follows `#if`."""
        parts = [part.strip() for part in _COMPARISON.split(self.expand(condition, place))]
        if len(parts) == 1:
            parts += ["!=", "0"]
        if len(parts) != 3 or not parts[0]:
            raise InputError.at(place, "a condition is written #if NAME==value")
        is_name = parts[0].isidentifier() and not condition.startswith("${")
        left, compare, right = self.get(parts[0]) if is_name else unquote(parts[0]), _COMPARE[parts[1]], parts[2]
        if left is None or "${" in left + right:
            raise InputError.at(place, f"#if {condition[:60]} uses a name that has no #define")
        if _ENGINE_CONDITION.fullmatch(condition):  # the one form that GridLAB-D reads, and it compares text
            return compare(left, unquote(right))
        try:
            return compare(float(left), float(right))
        except ValueError:
            return compare(left, unquote(right))

    def _value_of(self, match: re.Match[str], place: Place) -> str:
        form = _FORM.fullmatch(match[1])
        assert form is not None, "the pattern takes any one line"
        name, sign, operand = form.groups()
        value = self.get(name)
        if name.startswith("SEQ_") and operand in ("INIT", "INC"):
            count = int(value) + 1 if operand == "INC" and value and re.fullmatch(r"\d{1,18}", value) else 0
            value = self.values[name] = str(count)
            return value
        if sign == ":+":
            return "" if value is None else operand
        if value is not None:
            return _edited(value, sign, operand, place)
        if sign in (":-", ":="):
            return self.values.setdefault(name, operand) if sign == ":=" else operand
        if ENGINE_MACRO.fullmatch(match[0]) or "::" in name:
            return match[0]
        self.undefined.setdefault(name, []).append(place)
        return ""


def _edited(value: str, sign: str, operand: str, place: Place) -> str:
    """`${NAME:offset:length}` and `${NAME/old/new}`."""
    if sign == "/":
        old, _, new = operand.partition("/")
        return value.replace(old, new, 1)
    if sign != ":":
        return value
    bounds = _SLICE.fullmatch(operand)
    if bounds is None:
        raise InputError.at(place, "a part of a macro is written ${NAME:offset} or ${NAME:offset:length}")
    return value[int(bounds[1]) :][: int(bounds[2]) if bounds[2] else None]
