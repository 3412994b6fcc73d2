"""A study or tariff file as YAML, with the line of every key.

Every scalar is kept as text and read by its field's type. So `07:00` is never a number in base 60, `1e-6` is a
number, and a bus named `010` or `NO` keeps its name.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from feederlab.core.errors import InputError, Place, Problem
from feederlab.core.memory_file import MemoryFile
from feederlab.inputs.text import is_legacy, looks_garbled, read_bytes, read_text

MAX_STUDY_CHARACTERS = 10_000_000
MAX_VALUES = 500_000
"""After aliases are expanded."""
MAX_DEPTH = 40

_Part = TypeVar("_Part")
_TYPOGRAPHIC = str.maketrans({"\u00a0": " ", "\u201c": '"', "\u201d": '"'})
_WANTED = {"dict_type": "keys and values", "model_type": "keys and values", "list_type": "a list"}
_WANTED |= {"tuple_type": "a list", "string_type": "a single value", "path_type": "a file name"}
_WANTED |= {"int_parsing": "a whole number", "int_type": "a whole number"}
_WANTED |= {"float_parsing": "a number", "float_type": "a number"}


@dataclass(frozen=True)
class StudyDocument:
    path: Path
    root: yaml.Node
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path, kind: str = "study", first_keys: str = "`period:` and `feeder:`") -> "StudyDocument":
        """`kind` and `first_keys` say in messages what the file should have been."""
        text = read_text(path, lenient=True).translate(_TYPOGRAPHIC)
        if len(text) > MAX_STUDY_CHARACTERS:
            raise InputError.at(Place(path), f"a {kind} file may have {MAX_STUDY_CHARACTERS:,} characters at most")
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.YAMLError as error:
            raise _syntax_error(path, text, error) from None
        except RecursionError:
            raise InputError.at(Place(path), "the YAML is nested too deeply") from None
        if not isinstance(root, yaml.MappingNode):
            raise InputError.at(Place(path), f"this is not a {kind}: expected keys such as {first_keys}")
        return cls(path, root, _Converter(path, kind, is_legacy(read_bytes(path))).convert(root, 0))

    @property
    def folder(self) -> Path:
        """What its paths are relative to."""
        return self.path.resolve().parent

    def place(self, *keys: str | int) -> Place:
        """The line of that key or, if it is not there, of the nearest one above it."""
        node, line = self.root, self.root.start_mark.line
        for key in keys:
            if isinstance(node, yaml.MappingNode):
                for key_node, value_node in node.value:
                    if key_node.value == key:
                        node, line = value_node, key_node.start_mark.line
            elif isinstance(node, yaml.SequenceNode) and isinstance(key, int) and key < len(node.value):
                node = node.value[key]
                line = node.start_mark.line
        return Place(self.path, line + 1)

    def memory_files(self) -> list[MemoryFile]:
        """What it reads that is in no file, and that a result folder must therefore keep."""
        return []

    def validate(self, kind: type[_Part], *keys: str | int) -> _Part:
        """The study, or the part of it under `keys`. Raises with every problem in it."""
        data: Any = self.data
        for key in keys:
            if isinstance(data, list) and isinstance(key, int):
                data = data[key]
            else:
                data = data.get(key) if isinstance(data, dict) else None
        try:
            return TypeAdapter(kind).validate_python(data, context={"folder": self.folder})
        except ValidationError as error:
            problems = [self._problem((*keys, *item["loc"]), item) for item in error.errors()]
            raise InputError(
                *sorted(problems, key=lambda problem: (problem.place and problem.place.line) or 0)
            ) from None

    def _problem(self, location: tuple[str | int, ...], item: ErrorDetails) -> Problem:
        key = ".".join(part for part in location if isinstance(part, str) and part != "[key]")
        message = cause_of(item)
        return Problem(f"{key}: {message}" if key else message, self.place(*location))


def cause_of(item: ErrorDetails) -> str:
    """What is wrong with a value, in the user's words."""
    message = item["msg"].removeprefix("Value error, ")
    found = item["input"]
    if item["type"] == "missing":
        return "needs more values" if isinstance(item["loc"][-1], int) else "is required"
    if item["type"] in _WANTED:
        return f"expected {_WANTED[item['type']]}" + (f", found {found!r}" if isinstance(found, str) else "")
    if message.startswith("Input should"):
        return f"{found!r}{message.removeprefix('Input')}"
    return message


class _Converter:
    def __init__(self, path: Path, kind: str, encoding_is_guessed: bool) -> None:
        self._path, self._kind, self._encoding_is_guessed, self._count = path, kind, encoding_is_guessed, 0

    def convert(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        if self._count > MAX_VALUES or depth > MAX_DEPTH:
            raise self._error(node, f"the {self._kind} expands to over {MAX_VALUES:,} values or {MAX_DEPTH} levels")
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        if self._encoding_is_guessed and looks_garbled(node.value):
            raise self._error(node, f"{node.value[:40]!r} is in an unknown code page; save the file as UTF-8")
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            value = self.convert(value_node, depth + 1)
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node, "a key must be a single word")
            if key_node.tag.endswith(":merge"):
                for base in value if isinstance(value, list) else [value]:
                    if not isinstance(base, dict):
                        raise self._error(key_node, "`<<` merges keys and values, and this is neither")
                    merged = base | merged
            elif key_node.value in own:
                raise self._error(key_node, f"the key {key_node.value!r} is given twice")
            else:
                own[key_node.value] = value
        return merged | own

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError.at(Place(self._path, node.start_mark.line + 1), message)


def _syntax_error(path: Path, text: str, error: yaml.YAMLError) -> InputError:
    mark = getattr(error, "problem_mark", None)
    line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    cause = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be read")
    if "'\\t'" in cause:
        cause = "it has a tab, and YAML takes only spaces"
    elif "escape" in cause:
        cause += "; put a Windows path in single quotes, or none"
    return InputError.at(Place(path, line + 1), f"this is not valid YAML: {cause}")
