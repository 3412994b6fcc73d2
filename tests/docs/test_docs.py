"""What the pages name exists, and what exists is named. test_examples.py follows their examples."""

import pkgutil
import re

import pytest
from pydantic import BaseModel

import feederlab
from docs.pages import PAGES, ROOT, inline_code, text
from feederlab.results.summary import COLUMNS
from feederlab.simulation.uncertainty import ForecastError, MeterErrors
from feederlab.strategies.choice import BUILT_IN, strategy_class
from feederlab.study import schema


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles], f"{path}#{anchor}"


@pytest.mark.parametrize("page", PAGES)
def test_named_files_and_python_names_exist(page):
    for code in inline_code(page):
        for path in re.findall(r"(?<![\w/])(?:benchmarks|configs|docs|runner|src|tests|tools)/[\w./-]+", code):
            assert (ROOT / path).exists(), path
        if name := re.match(r"feederlab(\.\w+)+", code):
            assert pkgutil.resolve_name(name[0])


def test_every_name_of_the_library_is_described():
    assert set(feederlab.__all__) - {code.partition("(")[0] for code in inline_code("python")} == set()


def test_every_key_strategy_and_column_is_described():
    sections = [kind for kind in vars(schema).values() if isinstance(kind, type) and issubclass(kind, BaseModel)]
    own = [kind for kind in sections if kind.__module__ == schema.__name__]
    own += [schema.Period, schema.RealTime]
    keys = {field.alias or name for kind in own for name, field in kind.model_fields.items()}
    options = {name for strategy in BUILT_IN if strategy != "profile" for name in strategy_class(strategy).model_fields}
    errors = [*ForecastError.model_fields, *MeterErrors.model_fields]
    pages = {"study-file": keys, "strategies": [*BUILT_IN, *options], "results": COLUMNS, "uncertainty": errors}
    for page, names in pages.items():
        assert [name for name in names if not re.search(rf"\b{name}\b", text(page))] == []
