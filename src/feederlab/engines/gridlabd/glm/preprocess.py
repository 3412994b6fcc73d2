"""The GLM preprocessor: comments, includes and conditionals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from feederlab.core.errors import InputError, Place
from feederlab.engines.gridlabd.glm.macros import Macros
from feederlab.engines.gridlabd.glm.model import SourceLine, unquote
from feederlab.engines.gridlabd.glm.search import find_file, require_file
from feederlab.inputs.text import read_text

MAX_INCLUDE_DEPTH = 64
MAX_INCLUDES = 50_000
MAX_MODEL_CHARACTERS = 500_000_000

_CODE = re.compile(r'(?:[^"/]++|"[^"]*+"|"|/(?!/))*+')
_DIRECTIVE_CODE = re.compile(r'(?:[^"/:]++|"[^"]*+"|"|://|:|/(?!/))*+')  # a URL is no comment here
_DIRECTIVE = re.compile(r"\s*+#(\s*+)(\w*+)(.*)", re.DOTALL)
_DIRECTIVE_WORDS = re.compile(r"if\w*|el(?:se|if)|endif|include|define|undef|set|error|system|start|exec|option|wget")
_GLOBAL = re.compile(r"\s*+global\s++\w++\s++(\w++)(?:\[[^\]]*+\])?\s*+([^;]*+);")
_INCLUDE = re.compile(r"""(?:using\s*+\(([^)]*+)\)\s*+)?(?:"([^"]++)"|'([^']++)'|<([^>]++)>|([^\s"'<;]++))\s*+;?""")
_C_SOURCE = re.compile(r"<[^.>]*+>|.*\.(?:h|hpp|c|cpp)[>\"][\s;]*+")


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
    macros: Macros = field(default_factory=Macros)
    lines: list[SourceLine] = field(default_factory=list)
    sources: list[Path] = field(default_factory=list)
    include_names: list[str] = field(default_factory=list)
    """Every include that was met, skipped or not."""
    _included: set[Path] = field(default_factory=set)
    _characters: int = 0

    def read(self, path: Path, open_files: tuple[Path, ...] = ()) -> None:
        text = read_text(path, lenient=True)
        self._count(len(text), Place(path))
        self.sources.append(path)
        open_files = (*open_files, path)
        conditionals: list[_Conditional] = []
        for number, raw in enumerate(text.split("\n"), start=1):
            code = _without_comment(raw)
            if not code or code.isspace():
                continue
            place = Place(path, number)
            if "#" in code and self._follow_conditional(code, place, conditionals):
                continue
            if not conditionals or conditionals[-1].active:
                expanded = self.macros.expand(code, place)
                self._count(max(len(expanded) - len(code), 0), place)
                self._take(expanded, place, open_files)
        if conditionals:
            raise InputError.at(conditionals[-1].place, "this conditional has no #endif")

    def _count(self, characters: int, place: Place) -> None:
        self._characters += characters
        if self._characters > MAX_MODEL_CHARACTERS:
            raise InputError.at(place, f"the model expands to over {MAX_MODEL_CHARACTERS:,} characters")

    def _take(self, code: str, place: Place, open_files: tuple[Path, ...]) -> None:
        match _split_directive(code):
            case None:
                if variable := _GLOBAL.match(code):
                    self.macros.define(f"{variable[1]}={variable[2]}")
            case ("", _):
                return
            case ("include", argument) if not _C_SOURCE.fullmatch(argument):
                self._include(argument, place, open_files)
                return
            case ("error", argument):
                raise InputError.at(place, f"the model stops itself with #error {argument}")
            case ("undef", argument):
                self.macros.values.pop(argument, None)
                return
            case ("define" | "set" | "setenv", argument):
                self.macros.define(argument)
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
        for assignment in filter(None, (match[1] or "").split(",")):
            self.macros.define(assignment)
            self.macros.define("allow_reinclude=1")
        path = require_file(name, self._folders_from(place), place)
        # GridLAB-D reads a file once, until `using` or this setting says otherwise.
        if path in self._included and self.macros.values.get("allow_reinclude", "0").upper() in ("0", "FALSE"):
            return
        if path in open_files:
            raise InputError.at(place, f"{path.name} includes itself")
        if len(open_files) > MAX_INCLUDE_DEPTH:
            raise InputError.at(place, f"includes are nested over {MAX_INCLUDE_DEPTH} deep")
        self._included.add(path)
        self.read(path, open_files)

    def _folders_from(self, place: Place) -> list[Path]:
        return [self.folders[0], place.file.parent, *self.folders[1:]]

    def _follow_conditional(self, code: str, place: Place, stack: list[_Conditional]) -> bool:
        """Act on the line if it opens, switches or closes a conditional, and say whether it did."""
        word, argument = _split_directive(code) or ("", "")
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
        if word == "if":
            return self.macros.holds(argument, place)
        text = self.macros.expand(argument, place).strip()
        if word == "ifexist":
            return find_file(unquote(text), self._folders_from(place)) is not None
        return self.macros.is_defined(text) == (word == "ifdef")


def is_same_include(written: str, wanted: str) -> bool:
    """Whether `wanted` names the include, in full or by the end of its path."""
    written, wanted = ("/" + name.replace("\\", "/").casefold() for name in (written, wanted))
    return written.endswith(wanted)


def _split_directive(code: str) -> tuple[str, str] | None:
    """A `#` line's word and argument. The word is empty if the line is a remark, as schedules have them."""
    match = _DIRECTIVE.fullmatch(code)
    if match is None:
        return None
    gap, word, argument = match.groups()
    # A directive is `#word` at the margin. A well-known word may also be indented or set off, but not both.
    departures = bool(gap) + (not code.startswith("#"))
    is_directive = departures == 0 or (departures == 1 and _DIRECTIVE_WORDS.fullmatch(word))
    return word if is_directive else "", argument.strip()


def _without_comment(line: str) -> str:
    if "//" not in line:
        return line
    match = (_DIRECTIVE_CODE if line.lstrip().startswith("#") else _CODE).match(line)
    return match[0] if match else line
