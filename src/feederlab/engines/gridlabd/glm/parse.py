"""Preprocessed GLM lines to statements. Nested objects come out flat, after the object that held them."""

import re
from bisect import bisect_right
from collections import deque
from itertools import accumulate

from feederlab.core.errors import InputError, Place
from feederlab.engines.gridlabd.glm.model import Block, Property, SourceLine, Statement, Verbatim

MAX_OBJECTS = 2_000_000
MAX_REPEATED_CHARACTERS = 200_000_000
"""How much text ranges of ids, such as `object house:..100`, may add."""
_MAX_NESTING = 64

_FILLER = re.compile(r"[\s;\x1a]*+")  # \x1a ends old DOS files
_SPACE = re.compile(r"\s*+")
_WORD = re.compile(r"[A-Za-z_][\w.:\[\]]*+")
_OBJECT_HEAD = re.compile(r"object\s++([A-Za-z_][\w.]*+)\s*+(?::\s*+(\d{0,18}+)(?:\.\.(\d{1,18}+))?)?\s*+\{")
_MODULE_HEAD = re.compile(r"module\s++([^\s;{}]++)\s*+([;{])")
_NAMESPACE_HEAD = re.compile(r"namespace\s++\w++\s*+\{")
_MODULE_SETTING = re.compile(r"#(?:set|define)\s++(\w++)::(\w++)\s*+=([^;{}]*+);?")
_CLOCK_HEAD = re.compile(r"clock\s*+\{")
# Quotes, `name_{id}` templates and macros may hold what otherwise ends a value. An expression may span lines.
_VALUE = re.compile(r"""(?:"[^"]*+"|`(?:[^`;{}"\n]|\{\w++\})*+`|\$\{[^{}\n]*+\}|\([^;{}"$]*+|[^;{}"\n])*+""")
_STRUCTURE = re.compile(r"\$\{[^{}\n]*+\}|[;{}]")
_QUOTED_STRUCTURE = re.compile(r'"[^"\n]*+"|' + _STRUCTURE.pattern)


def parse_lines(lines: list[SourceLine]) -> list[Statement]:
    return _Parser(lines).parse()


class _Parser:
    def __init__(self, lines: list[SourceLine]) -> None:
        self.lines = lines
        is_directive = [line.text.lstrip().startswith("#") for line in lines]
        texts = ["" if directive else line.text for line, directive in zip(lines, is_directive, strict=True)]
        self.text = "\n".join(texts)
        self.line_starts = [0, *accumulate(len(text) + 1 for text in texts)][:-1]
        self.directives = deque(index for index, directive in enumerate(is_directive) if directive)
        self.position = 0
        self.object_count = 0
        self.repeated_characters = 0

    def parse(self) -> list[Statement]:
        statements: list[Statement] = []
        while self._skip(_FILLER):
            parsed = self._statement()
            statements += [*self._directives_so_far(), *parsed]
        return [*statements, *self._directives_so_far()]

    def _statement(self) -> list[Statement]:
        word = _WORD.match(self.text, self.position)
        if word is None:
            raise self._error(f"expected a statement such as `object`, found {self._ahead()}")
        if word[0] in ("object", "namespace"):
            return list(self._objects(None, depth=0))
        if word[0] not in ("module", "clock"):
            return [self._verbatim(word[0])]
        place = self._place()
        head = self._expect(_MODULE_HEAD if word[0] == "module" else _CLOCK_HEAD, f"a {word[0]} declaration")
        block = Block(word[0], head[1] if word[0] == "module" else "", place=place)
        if head[0].endswith("{") and self._body(block, depth=0):
            raise InputError.at(place, f"this {block.keyword} has an object inside it; is a '}}' missing?")
        return [block]

    def _objects(self, holder: Block | None, depth: int) -> list[Block]:
        """One `object` statement: several objects if its id is a range, and all that is nested in them."""
        if depth > _MAX_NESTING:
            raise self._error(f"objects are nested over {_MAX_NESTING} deep; is a '}}' missing?")
        if self.text.startswith("namespace", self.position):
            return self._namespace(holder, depth)
        place = self._place()
        kind, first, last = self._expect(_OBJECT_HEAD, "`object CLASS {`").groups()
        count = 1 if last is None else int(last) - (int(first) - 1 if first else 0)
        if count < 1:
            raise InputError.at(place, "this range of object ids is empty")
        body_start, repeated_before = self.position, self.repeated_characters
        found: list[Block] = []
        for offset in range(count):
            self.object_count += 1
            self.position = body_start
            number = int(first) + offset if first else None
            block = Block("object", kind.rpartition(".")[2], place=place, number=number, nested_in=holder)
            found += [block, *self._body(block, depth)]
            if offset == 0:  # the first copy shows what the others will cost
                size = self.position - body_start + self.repeated_characters - repeated_before
                self._require_room((count - 1) * len(found), (count - 1) * size, place)
            else:
                self.repeated_characters += self.position - body_start
        return found

    def _require_room(self, objects: int, characters: int, place: Place | None) -> None:
        if self.object_count + objects > MAX_OBJECTS:
            raise InputError.at(place, f"the model has over {MAX_OBJECTS:,} objects")
        if self.repeated_characters + characters > MAX_REPEATED_CHARACTERS:
            raise InputError.at(place, f"ranges of objects add over {MAX_REPEATED_CHARACTERS:,} characters")

    def _namespace(self, holder: Block | None, depth: int) -> list[Block]:
        """Only its objects matter, since names are global all the same."""
        place = self._place()
        self._expect(_NAMESPACE_HEAD, "`namespace NAME {`")
        found: list[Block] = []
        while self._skip(_FILLER):
            if self.text[self.position] == "}":
                self.position += 1
                return found
            found += self._objects(holder, depth + 1)
        raise InputError.at(place, "this namespace is never closed with '}'")

    def _body(self, block: Block, depth: int) -> list[Block]:
        nested: list[Block] = []
        while self._skip(_FILLER):
            if self.text[self.position] == "}":
                self.position += 1
                return nested
            if self._at_object():
                nested += self._objects(block, depth + 1)
                continue
            place = self._place()
            name = self._expect(_WORD, "a property name or '}'")[0]
            self._skip(_SPACE)
            if self._at_object():  # as in `configuration object line_configuration {...};`
                inline = self._objects(None, depth + 1)
                nested += inline
                block.properties.append(Property(name, "", place, inline[0] if inline else None))
                continue
            value = self._expect(_VALUE, "a value")[0].strip()
            if not self._skip(_SPACE) or self.text[self.position] not in ";}":
                cause = "a quote is never closed" if self._ahead()[1] == '"' else "a ';' or a '}' is missing"
                raise InputError.at(place, f"{cause} at `{name} {value[:60]}`")
            block.properties.append(Property(name, value, place))
        raise InputError.at(block.place, f"this {block.keyword} is never closed with '}}'")

    def _verbatim(self, keyword: str) -> Verbatim:
        start, depth = self.position, 0
        # A quote means nothing in a schedule, where it may stand in a remark.
        for mark in (_STRUCTURE if keyword == "schedule" else _QUOTED_STRUCTURE).finditer(self.text, start):
            depth += {"{": 1, "}": -1}.get(mark[0], 0)
            if depth < 0:
                break
            if depth == 0 and mark[0] in ";}":
                self.position = mark.end()
                texts = self.text[start : mark.end()].split("\n")
                origins = self.lines[self._line_index(start) : self._line_index(start) + len(texts)]
                pairs = zip(texts, origins, strict=True)
                return Verbatim(keyword, [SourceLine(text, line.place) for text, line in pairs if text])
        raise self._error(f"the statement {self._ahead()} never ends")

    def _directives_so_far(self) -> list[Statement]:
        """Directives take effect line by line, so one inside a statement moves in front of it."""
        found: list[Statement] = []
        while self.directives and self.line_starts[self.directives[0]] <= self.position:
            line = self.lines[self.directives.popleft()]
            text = "#" + line.text.strip()[1:].lstrip()
            if setting := _MODULE_SETTING.fullmatch(text):  # another way to write a module's property
                module, name, value = setting.groups()
                found.append(Block("module", module, [Property(name, value.strip(), line.place)], line.place))
            else:
                found.append(Verbatim(re.split(r"[^#\w]", text)[0], [SourceLine(text, line.place)]))
        return found

    def _at_object(self) -> bool:
        return any(head.match(self.text, self.position) for head in (_OBJECT_HEAD, _NAMESPACE_HEAD))

    def _skip(self, pattern: re.Pattern[str]) -> bool:
        """Move past `pattern`, and say whether any text is left."""
        self._expect(pattern, "")
        return self.position < len(self.text)

    def _expect(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        match = pattern.match(self.text, self.position)
        if match is None:
            raise self._error(f"expected {what}, found {self._ahead()}")
        self.position = match.end()
        return match

    def _ahead(self) -> str:
        text = self.text[self.position : self.position + 40].split("\n")[0].strip().expandtabs(1)
        return "`" + "".join(char if char.isprintable() else repr(char)[1:-1] for char in text) + "`"

    def _line_index(self, position: int) -> int:
        return bisect_right(self.line_starts, position) - 1

    def _place(self) -> Place | None:
        return self.lines[self._line_index(self.position)].place

    def _error(self, message: str) -> InputError:
        return InputError.at(self._place(), message)
