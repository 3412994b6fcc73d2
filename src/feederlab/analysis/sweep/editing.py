"""A study with some of its keys set by a sweep, whose faults point to the line that set them."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic_core import ErrorDetails

from feederlab.analysis.sweep.axes import EV_TARIFF, SHORT_NAMES, Axis, Value
from feederlab.core.errors import InputError, Place, Problem, suggestion
from feederlab.inputs.document import StudyDocument
from feederlab.study.schema import Study

Keys = tuple[str | int, ...]
_CLASSES = ("customers", "classes")


@dataclass(frozen=True)
class EditedStudy(StudyDocument):
    """`data` starts from the study with its paths made absolute, so any relative path is one that the sweep gave."""

    sweep_folder: Path
    edits: tuple[tuple[Keys, Place], ...] = ()

    @classmethod
    def of(cls, document: StudyDocument, study: Study, sweep_folder: Path) -> "EditedStudy":
        return cls(document.path, document.root, study.settings(), sweep_folder)

    @property
    def folder(self) -> Path:
        return self.sweep_folder

    def with_value(self, axis: Axis, value: Value) -> "EditedStudy":
        data = self.data | deepcopy({key: self.data[key] for key in axis.keys[:1] if key in self.data})
        try:
            slots = list(_slots(data, axis.keys, ()))
            if not slots:
                raise LookupError("nothing in the study has this key")
        except LookupError as error:
            raise InputError.at(axis.place, f"{axis.name}: {error}") from None
        for section, keys in slots:
            section[keys[-1]] = deepcopy(value.content)
            if value.content is None and isinstance(section, dict):
                del section[keys[-1]]  # back to its default
            elif axis.name == EV_TARIFF and section.get("meter", "shared") == "shared":
                section["meter"] = "separate"
        return replace(self, data=data, edits=(*self.edits, *((keys, value.place) for _, keys in slots)))

    def place(self, *keys: str | int) -> Place:
        is_added = bool(keys) and all(key.value != keys[0] for key, _ in self.root.value)
        within = [at for edited, at in self.edits if _shared(edited, keys) >= (1 if is_added else len(edited))]
        return within[-1] if within else super().place(*keys)

    def _problem(self, location: Keys, item: ErrorDetails) -> Problem:
        """The study was valid before, so the nearest edit is at fault."""
        message = super()._problem(location, item).message
        if item["type"] == "unknown_key":  # the key that was meant is filled in already, and so was not suggested
            meant = [*_keys_at(self.data, location[:-1]), *(SHORT_NAMES if len(location) == 1 else ())]
            if hint := suggestion(str(location[-1]), set(meant) - {str(location[-1])}):
                message = message.partition("; ")[0] + hint
        if not self.edits:
            return Problem(message, self.place(*location))
        return Problem(message, max(reversed(self.edits), key=lambda edit: _shared(edit[0], location))[1])


def _slots(section: Any, wanted: tuple[str, ...], at: Keys, *, may_add: bool = True) -> Iterator[tuple[Any, Keys]]:
    """Each section that holds the last of the `wanted` keys, and the way to that key. Raises `LookupError`."""
    key, rest = wanted[0], wanted[1:]
    found: list[Any]
    if at == ("strategies",):
        yield from _strategy_slots(section, wanted)
        return
    if isinstance(section, list):
        if key.isdecimal() and not 1 <= int(key) <= len(section):
            raise LookupError(f"there is no item {key}; the list has {len(section)}, counted from 1")
        found = [int(key) - 1] if key.isdecimal() else list(range(len(section)))
        rest = rest if key.isdecimal() or key == "*" else wanted
    elif not isinstance(section, dict):
        raise LookupError(f"{at[-1]} is a single value, and has no key {key!r}")
    elif key == "*":
        found, may_add = list(section), False
    elif key in section or not rest:
        found = [key]
    elif at == _CLASSES:
        raise LookupError(f"there is no customer class {key!r}{suggestion(key, section)}")
    else:
        found = [key] if may_add else []
    for each in found:
        if not rest:
            yield section, (*at, each)
        else:
            inner = section.setdefault(each, {}) if isinstance(section, dict) else section[each]
            yield from _slots(inner, rest, (*at, each), may_add=may_add)


def _strategy_slots(entries: list[Any], wanted: tuple[str, ...]) -> Iterator[tuple[Any, Keys]]:
    """A strategy goes by its label, though it is written under its name."""
    named = [(index, name, options) for index, entry in enumerate(entries) for name, options in entry.items()]
    by_label = {options["label"]: (index, name, options) for index, name, options in named}
    label, rest = wanted[0], wanted[1:]
    if label not in by_label:
        hint = suggestion(label, by_label) or f"; it has {', '.join(by_label)}"
        raise LookupError(f"the study has no strategy {label!r}{hint}")
    index, name, options = by_label[label]
    yield from _slots(options, rest, ("strategies", index, name))


def _keys_at(section: Any, keys: Keys) -> list[str]:
    try:
        for key in keys:
            section = section[key]
    except (LookupError, TypeError):  # one item stood for a list
        return []
    return list(section) if isinstance(section, dict) else []


def _shared(one: Keys, other: Keys) -> int:
    return next(
        (index for index, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other))
    )
