"""The GLM preprocessor: comments, includes, macros and conditionals."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from feederlab.errors import InputError, Place
from feederlab.inputs.text import read_text
from feederlab.network.glm.model import SourceLine, unquote
from feederlab.network.glm.search import find_file, require_file

MAX_INCLUDE_DEPTH = 64
MAX_INCLUDES = 50_000
MAX_LINE_GROWTH = 1_000_000
"""Characters that macros may add to one line."""
MAX_MODEL_CHARACTERS = 500_000_000
_MAX_MACRO_NESTING = 32

_CODE = re.compile(r'(?:[^"/]+|"[^"]*"|"|/(?!/))*+')
_DIRECTIVE = re.compile(r"\s*#\s*(\w*)\s*(.*?)\s*", re.DOTALL)
_MACRO = re.compile(r"\$\{([^${}]*)\}")
_INCLUDE = re.compile(r"""(?:using\s*\((.*?)\)\s*)?(?:"([^"]+)"|'([^']+)'|<([^>]+)>|([^\s"'<;]+))\s*;?""")
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}


@dataclass
class _Conditional:
    place: Place
    active: bool
    settled: bool
    """Whether a branch was taken already, or none may be."""


@dataclass
class Preprocessor:
    """Turns a main file into its code lines. Directives that it does not act on stay among them."""

    folders: Sequence[Path]
    """Where includes are looked for. The including file's own folder is tried after the first."""
    skip_includes: Sequence[str] = ()
    macros: dict[str, str] = field(default_factory=dict)
    lines: list[SourceLine] = field(default_factory=list)
    sources: list[Path] = field(default_factory=list)
    include_names: list[str] = field(default_factory=list)
    """Every include that was met, skipped or not."""
    _characters: int = 0

    def read(self, path: Path, open_files: tuple[Path, ...] = ()) -> None:
        self.sources.append(path)
        conditionals: list[_Conditional] = []
        for number, raw in enumerate(read_text(path, lenient=True).split("\n"), start=1):
            code = _without_comment(raw)
            if not code or code.isspace():
                continue
            place = Place(path, number)
            if "#" in code and self._follow_conditional(code, place, conditionals):
                continue
            if not conditionals or conditionals[-1].active:
                self._take(self._expand(code, place), place, (*open_files, path))
        if conditionals:
            raise InputError.at(conditionals[-1].place, "this conditional has no #endif")

    def _take(self, code: str, place: Place, open_files: tuple[Path, ...]) -> None:
        self._characters += len(code)
        if self._characters > MAX_MODEL_CHARACTERS:
            raise InputError.at(place, f"the model expands to over {MAX_MODEL_CHARACTERS:,} characters")
        directive = _DIRECTIVE.fullmatch(code)
        match directive.groups() if directive else None:
            case ("include", argument):
                self._include(argument, place, open_files)
                return
            case ("error", argument):
                raise InputError.at(place, f"the model stops itself with #error {argument}")
            case ("undef", argument):
                self.macros.pop(argument, None)
                return
            case ("define" | "set", argument):
                name, _, value = argument.partition("=")
                self.macros[name.strip()] = unquote(value.strip().removesuffix(";"))
        self.lines.append(SourceLine(code, place))

    def _include(self, argument: str, place: Place, open_files: tuple[Path, ...]) -> None:
        match = _INCLUDE.fullmatch(argument)
        if match is None:
            raise InputError.at(place, 'an include is written #include "file.glm"')
        name = next(filter(None, match.groups()[1:]))
        if "://" in name or name.startswith("["):
            raise InputError.at(place, f"{name} would be downloaded; save it beside the model instead")
        self.include_names.append(name)
        if len(self.include_names) > MAX_INCLUDES:
            raise InputError.at(place, f"the model has over {MAX_INCLUDES:,} includes")
        if any(is_same_include(name, skipped) for skipped in self.skip_includes):
            return
        path = require_file(name, self._folders_from(place), place)
        if path in open_files:
            raise InputError.at(place, f"{path.name} includes itself")
        if len(open_files) >= MAX_INCLUDE_DEPTH:
            raise InputError.at(place, f"includes are nested over {MAX_INCLUDE_DEPTH} deep")
        for assignment in filter(None, (match[1] or "").split(",")):
            self._take(f"#define {assignment.strip()}", place, open_files)
        self.read(path, open_files)

    def _folders_from(self, place: Place) -> list[Path]:
        return [self.folders[0], place.file.parent, *self.folders[1:]]

    def _follow_conditional(self, code: str, place: Place, stack: list[_Conditional]) -> bool:
        """Act on the line if it opens, switches or closes a conditional, and say whether it did."""
        directive = _DIRECTIVE.fullmatch(code)
        word, argument = directive.groups() if directive else ("", "")
        if word in ("if", "ifdef", "ifndef", "ifexist"):
            reached = not stack or stack[-1].active
            active = reached and self._holds(word, argument, place)
            stack.append(_Conditional(place, active, settled=active or not reached))
        elif word in ("else", "elif", "endif"):
            if not stack:
                raise InputError.at(place, f"#{word} has no #if before it")
            top = stack[-1]
            if word == "endif":
                stack.pop()
            else:
                top.active = not top.settled and (word == "else" or self._holds("if", argument, place))
                top.settled |= top.active
        else:
            return False
        return True

    def _holds(self, word: str, argument: str, place: Place) -> bool:
        text = self._expand(argument, place).strip()
        if word == "ifexist":
            return find_file(unquote(text), self._folders_from(place)) is not None
        if word != "if":
            return (text in self.macros) == (word == "ifdef")
        parts = re.split(r"\s*(==|!=|<=|>=|<|>)\s*", text)
        if len(parts) == 1:
            parts += ["!=", "0"]
        if len(parts) != 3:
            raise InputError.at(place, "a condition is written #if NAME==value")
        left, right = self.macros.get(parts[0], unquote(parts[0])), unquote(parts[2])
        names_a_macro = parts[0].isidentifier() and not argument.startswith("${")
        if "${" in text or (names_a_macro and parts[0] not in self.macros):
            raise InputError.at(place, f"#if {argument} uses a name that has no #define")
        try:
            return _COMPARISONS[parts[1]](float(left), float(right))
        except ValueError:
            return _COMPARISONS[parts[1]](left, right)

    def _expand(self, code: str, place: Place) -> str:
        """Substitute `${NAME}`. Names that the model never defined are left for GridLAB-D."""
        if "${" not in code:
            return code
        room = MAX_LINE_GROWTH

        def value_of(match: re.Match[str]) -> str:
            nonlocal room
            name, _, fallback = match[1].partition(":-")
            value = self.macros.get(name, fallback or match[0])
            room -= max(len(value) - len(match[0]), 0)
            if room < 0:
                raise InputError.at(place, f"macros add over {MAX_LINE_GROWTH:,} characters to this line")
            return value

        for _ in range(_MAX_MACRO_NESTING):
            code, before = _MACRO.sub(value_of, code), code
            if code == before:
                return code
        raise InputError.at(place, "a macro on this line is defined in terms of itself")


def is_same_include(written: str, wanted: str) -> bool:
    """Whether `wanted` names the include, in full or by the end of its path."""
    written, wanted = ("/" + name.replace("\\", "/").casefold() for name in (written, wanted))
    return written.endswith(wanted)


def _without_comment(line: str) -> str:
    match = _CODE.match(line) if "//" in line else None
    return match[0] if match else line
