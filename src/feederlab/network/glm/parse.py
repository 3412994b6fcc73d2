"""Preprocessed GLM lines to statements. Nested objects come out flat, after the object that held them."""

import re
from bisect import bisect_right
from collections import deque
from itertools import accumulate

from feederlab.errors import InputError, Place
from feederlab.network.glm.model import Block, Property, SourceLine, Statement, Verbatim

MAX_OBJECTS = 2_000_000
_MAX_NESTING = 64

_FILLER = re.compile(r"[\s;\x1a]*+")  # \x1a ends old DOS files
_SPACE = re.compile(r"\s*+")
_WORD = re.compile(r"[A-Za-z_][\w.:\[\]]*+")
_OBJECT_HEAD = re.compile(r"object\s++([A-Za-z_][\w.]*+)\s*+(?::\s*+(\d{0,18}+)(?:\.\.(\d{1,18}+))?)?\s*+\{")
_MODULE_HEAD = re.compile(r"module\s++([^\s;{}]++)\s*+([;{])")
_CLOCK_HEAD = re.compile(r"clock\s*+\{")
_VALUE = re.compile(r"""(?:'[^'\n]*+'|"[^"]*+"|`[^`\n]*+`|\$\{[^{}\n]*+\}|\([^;{}"]*\)|[^;{}"\n])*+""")
_STRUCTURE = re.compile(r'"[^"\n]*+"|\$\{[^{}\n]*+\}|[;{}]')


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
        if word[0] == "object":
            return list(self._objects(None, depth=0))
        if word[0] not in ("module", "clock"):
            return [self._verbatim(word[0])]
        place = self._place()
        head = self._expect(_MODULE_HEAD if word[0] == "module" else _CLOCK_HEAD, f"a {word[0]} declaration")
        block = Block(word[0], head[1] if word[0] == "module" else "", place=place)
        return [block, *self._body(block, depth=0)] if head[0].endswith("{") else [block]

    def _objects(self, holder: Block | None, depth: int) -> list[Block]:
        """One `object` statement: several objects if its id is a range, and all that is nested in them."""
        if depth > _MAX_NESTING:
            raise self._error(f"objects are nested over {_MAX_NESTING} deep; is a '}}' missing?")
        place = self._place()
        kind, first, last = self._expect(_OBJECT_HEAD, "`object CLASS {`").groups()
        count = 1 if last is None else int(last) - (int(first) - 1 if first else 0)
        if count < 1:
            raise InputError.at(place, "this range of object ids is empty")
        body_start, found = self.position, []
        for offset in range(count):
            self.object_count += 1
            if max(self.object_count, count) > MAX_OBJECTS:
                raise InputError.at(place, f"the model has over {MAX_OBJECTS:,} objects")
            self.position = body_start
            number = int(first) + offset if first else None
            block = Block("object", kind.rpartition(".")[2], place=place, number=number, nested_in=holder)
            found += [block, *self._body(block, depth)]
        return found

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
                if inline[0].number is None:
                    inline[0].number = -self.object_count  # an id that no other object can have
                nested += inline
                block.properties.append(Property(name, f"{inline[0].kind}:{inline[0].number}", place))
                continue
            value = self._expect(_VALUE, "a value")[0].strip()
            if not self._skip(_SPACE) or self.text[self.position] not in ";}":
                cause = "a quote is never closed" if self._ahead()[1] == '"' else "a ';' or a '}' is missing"
                raise InputError.at(place, f"{cause} at `{name} {value[:60]}`")
            block.properties.append(Property(name, value, place))
        raise InputError.at(block.place, f"this {block.keyword} is never closed with '}}'")

    def _verbatim(self, keyword: str) -> Verbatim:
        start, depth = self.position, 0
        for mark in _STRUCTURE.finditer(self.text, start):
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

    def _directives_so_far(self) -> list[Verbatim]:
        """Directives take effect line by line, so one inside a statement moves in front of it."""
        found = []
        while self.directives and self.line_starts[self.directives[0]] <= self.position:
            line = self.lines[self.directives.popleft()]
            text = "#" + line.text.strip()[1:].lstrip()
            found.append(Verbatim(re.split(r"[^#\w]", text)[0], [SourceLine(text, line.place)]))
        return found

    def _at_object(self) -> bool:
        return _OBJECT_HEAD.match(self.text, self.position) is not None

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
        return "`" + self.text[self.position : self.position + 40].split("\n")[0].strip() + "`"

    def _line_index(self, position: int) -> int:
        return bisect_right(self.line_starts, position) - 1

    def _place(self) -> Place | None:
        return self.lines[self._line_index(self.position)].place

    def _error(self, message: str) -> InputError:
        return InputError.at(self._place(), message)
