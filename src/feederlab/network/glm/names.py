"""Gives every object a name, and turns nesting and `class:id` references into names."""

import re
from collections import Counter, defaultdict

from feederlab.errors import Problems, suggestion
from feederlab.network.glm.model import Block, Glm, Property, fresh_name, unquote

_ID_REFERENCE = re.compile(r"([A-Za-z_]\w*):(-?\d{1,18})")
_TEMPLATE_FIELD = re.compile(r"\{(id|class)\}")
_WIRING = ("parent", "from", "to", "configuration")


def resolve_names(glm: Glm) -> None:
    problems = Problems()
    objects = glm.objects()
    _name_all(objects, problems)
    by_name = glm.by_name()
    by_number: dict[int, list[Block]] = defaultdict(list)
    for item in objects:
        if item.number is not None:
            by_number[item.number].append(item)
        if item.nested_in is not None and item.nested_in.keyword == "object" and not item.get("parent"):
            item.set("parent", reference_to(item.nested_in))
    for item in objects:
        for reference in item.properties:
            if reference.name != "name" and unquote(reference.value) not in by_name:
                _resolve_reference(reference, by_number, by_name, problems)
    problems.raise_if_any()
    repeats = [item.place for same in by_number.values() for item in same[1:]]
    glm.note_repair("an object id is used twice, so references use names instead", repeats)


def reference_to(target: Block) -> str:
    """The target's name as it must be written, with its quotes if it has any."""
    name = target.find("name")
    assert name is not None, "every object is named once the model is read"
    return name.value


def _name_all(objects: list[Block], problems: Problems) -> None:
    first_named: dict[str, Block] = {}
    for index, item in enumerate(objects):
        if item.name.startswith("`"):
            item.set("name", _fill_template(item, index))
        if item.name and first_named.setdefault(item.name, item) is not item:
            earlier = first_named[item.name].place
            problems.add(item.place_of("name"), f"the name {item.name!r} is already used at {earlier}")
    taken = set(first_named)
    counts: Counter[str] = Counter()
    for item in objects:
        counts[item.kind] += 1
        if not item.name:
            has_id = item.number is not None and item.number >= 0
            wanted = f"{item.kind}_{item.number if has_id else counts[item.kind]}"
            item.properties.insert(0, Property("name", fresh_name(wanted, taken)))


def _fill_template(item: Block, index: int) -> str:
    fields = {"id": str(index), "class": item.kind}
    return _TEMPLATE_FIELD.sub(lambda match: fields[match[1]], item.name.strip("`"))


def _resolve_reference(
    reference: Property, by_number: dict[int, list[Block]], by_name: dict[str, Block], problems: Problems
) -> None:
    text = unquote(reference.value)
    match = _ID_REFERENCE.fullmatch(text)
    numbered = by_number.get(int(match[2]), []) if match else []
    # GridLAB-D goes by the number alone, so a wrong class matters only where the number is repeated.
    candidates = [item for item in numbered if match and item.kind == match[1]]
    if not candidates and reference.name in _WIRING:
        candidates = numbered
    if len(candidates) == 1:
        reference.value = reference_to(candidates[0])
    elif candidates:
        places = " and ".join(str(item.place) for item in candidates[:2])
        problems.add(reference.place, f"{text} could be either of the objects at {places}; refer to it by name")
    elif reference.name in _WIRING and text not in ("", "root") and "${" not in text and not text.endswith("*"):
        hint = suggestion(text, by_name) if len(problems.found) < 10 else ""
        problems.add(reference.place, f"`{reference.name}` is {text!r}, but no object has that name{hint}")
