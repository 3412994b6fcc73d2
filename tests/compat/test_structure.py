"""The old names stay apart from today's code. `make lint` holds the layers."""

import ast
from collections import Counter
from pathlib import Path

from feederlab.compat.old_names import MODULES

ROOT = Path(__file__).parents[2]
SOURCES = {
    path: ast.parse(path.read_bytes())
    for folder in ("src", "federates", "runner")
    for path in (ROOT / folder).rglob("*.py")
    if "compat" not in path.parts
}


def test_no_class_name_is_defined_twice():
    names = Counter(node.name for tree in SOURCES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_no_module_has_taken_an_old_name():
    """It could never be imported."""
    paths = [str(path.relative_to(ROOT).with_suffix("")).removeprefix("src/feederlab/") for path in SOURCES]
    assert "core/calendar" in paths
    assert {path.removesuffix("/__init__").replace("/", ".") for path in paths}.isdisjoint(MODULES)
