"""`import feederlab`."""

import ast
import pkgutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import feederlab
from feederlab.compat.old_names import MODULES

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())


def test_importing_it_loads_no_large_library():
    code = "import sys, feederlab; feederlab.__version__, feederlab.InputError, dir(feederlab); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "feederlab.core.errors" in loaded
    assert {"numpy", "pandas", "pydantic", "plotly"}.isdisjoint(loaded)


def test_the_version_is_the_projects():
    assert feederlab.__version__ == PROJECT["project"]["version"]


def test_every_name_is_listed_and_has_help():
    assert {*feederlab.__all__, "__version__"} <= set(dir(feederlab))
    assert [name for name in feederlab.__all__ if not getattr(feederlab, name).__doc__] == []


def test_editors_see_the_same_names():
    (block,) = (node for node in ast.parse(Path(feederlab.__file__).read_text()).body if isinstance(node, ast.If))
    imports = [node for node in block.body if isinstance(node, ast.ImportFrom)]
    seen = {name.asname: pkgutil.resolve_name(f"{node.module}:{name.name}") for node in imports for name in node.names}
    assert seen == {name: getattr(feederlab, name) for name in feederlab.__all__}


def test_no_name_is_that_of_a_subpackage():
    packages = {module.name for module in pkgutil.iter_modules(feederlab.__path__)}
    packages |= {name.removeprefix("feederlab.") for name in PROJECT["tool"]["setuptools"]["package-dir"]}
    assert (packages | set(MODULES)).isdisjoint(feederlab.__all__)


def test_old_modules_are_still_attributes_and_other_names_are_not():
    assert feederlab.__getattr__("errors").InputError is feederlab.InputError
    with pytest.raises(AttributeError, match="no attribute 'rum'"):
        feederlab.rum  # noqa: B018
