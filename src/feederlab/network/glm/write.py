"""Writing a model as one GLM file, with a map back to the user's own lines."""

from collections import defaultdict
from dataclasses import dataclass, field

from feederlab.network.glm.model import Block, Glm, SourceLine, Verbatim


@dataclass
class GlmText:
    lines: list[SourceLine] = field(default_factory=list)
    objects: list[Block] = field(default_factory=list)
    """In the order written, so that an object's index is the id that GridLAB-D gives it."""

    def __str__(self) -> str:
        return "".join(line.text + "\n" for line in self.lines)


def write_glm(glm: Glm) -> GlmText:
    text = GlmText()
    still_nested: dict[Block, list[Block]] = defaultdict(list)
    for item in glm.objects():
        if item.nested_in is not None and _reads_its_parent(item):
            still_nested[item.nested_in].append(item)
    for statement in glm.statements:
        if isinstance(statement, Verbatim):
            text.lines += statement.lines
        elif statement.nested_in is None or not _reads_its_parent(statement):
            _write_block(statement, still_nested, text)
    return text


def _reads_its_parent(item: Block) -> bool:
    """Expressions such as `(parent.floor_area*2)` load only inside the parent's braces."""
    return any("parent." in entry.value for entry in item.properties)


def _write_block(block: Block, still_nested: dict[Block, list[Block]], text: GlmText) -> None:
    head = f"{block.keyword} {block.kind}".rstrip()
    if block.keyword == "module" and not block.properties:
        text.lines.append(SourceLine(f"{head};", block.place))
        return
    if block.keyword == "object":
        text.objects.append(block)
    text.lines.append(SourceLine(head + " {", block.place))
    for entry in block.properties:
        for line in f"\t{entry.name} {entry.value};".split("\n"):
            text.lines.append(SourceLine(line, entry.place or block.place))
    for child in still_nested.get(block, ()):
        _write_block(child, still_nested, text)
    text.lines.append(SourceLine("};" if block.keyword == "object" else "}", block.place))
