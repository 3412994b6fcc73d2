"""The ways to follow a block. Each works in the current folder, and leaves there what the page's reader would have."""

import ast
import inspect
import io
import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import typer
import yaml
from typer.testing import CliRunner

from docs.stand_ins import provide
from feederlab.runner import run
from feederlab.runner.console.cli import app
from feederlab.study.resolve import resolve_study

HELICS = Path(sys.executable).parent / "helics"
COMMAND_LINE = typer.main.get_command(app)
PLACEHOLDERS = {"SCENARIO": "town_cheapest_grid_tariff"}


class Way(NamedTuple):
    language: str
    follow: Callable[[str], object]
    is_slow: bool = False


def parse(arguments, *, may_be_partial=False):
    """By the real command line, which is kept from running the command."""
    command, arguments = COMMAND_LINE, list(arguments)
    while hasattr(command, "commands") and arguments and not arguments[0].startswith("-"):
        command = command.commands[arguments.pop(0)]
    try:
        if arguments or not may_be_partial:
            command.make_context("feederlab", arguments)
    except typer.BadParameter as error:
        if not (may_be_partial and type(error).__name__ == "MissingParameter"):  # typer does not export it
            raise


def run_command(line):
    provide(line)
    program, *arguments = shlex.split(re.sub("|".join(PLACEHOLDERS), lambda found: PLACEHOLDERS[found[0]], line))
    if program == "helics":
        subprocess.run([HELICS, *arguments], check=True, timeout=300)
    else:
        assert program == "feederlab", f"say in NOT_RUN why this is not run: {line}"
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == 0, f"{line}\n{done.output}"
        assert "--out" not in arguments or Path(arguments[arguments.index("--out") + 1]).exists()


def _run_python(code, names=None):
    """A comment after a `print` is a line that it must print. `names` are those of the blocks before it."""
    provide(code)
    with redirect_stdout(io.StringIO()) as printed:
        exec(code, names or {"__name__": "__main__"})
    promised = re.findall(r"print\(.*\)  # (.*)", code)
    assert [line for line in printed.getvalue().splitlines() if line in promised] == promised
    assert "print(" not in code or printed.getvalue()


def _match_calls(code):
    tree, names = ast.parse(code), {}
    exec(ast.unparse([node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]), names)
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id in names:
            inspect.signature(names[call.func.id]).bind(*call.args, **{word.arg: word for word in call.keywords})


PYTHON = Way("python", _run_python, is_slow=True)
PYTHON_CALLS = Way("python", _match_calls)
"""Only its imports are run, and its calls are matched to their signatures."""


def notebook():
    """For blocks that go on from each other, as cells do. They may import what the page has had saved."""
    names = {"__name__": "__main__"}

    def follow(code):
        with patch.object(sys, "path", [str(Path.cwd()), *sys.path]):
            _run_python(code, names)

    return Way("python", follow, is_slow=True)


def saved(name, reader=None):
    """A whole file."""

    def follow(content):
        provide(content)
        Path(name).write_text(content)
        if reader:
            reader(Path(name))

    return Way("python" if name.endswith(".py") else Path(name).suffix[1:], follow)


def study(name="study.yaml", *, under=None, then_run=False, **besides):
    """Keys that are merged into that study. `besides` is what the page leaves to its reader; None takes a key out."""

    def follow(fragment):
        provide(name)
        path, given = Path(name), _as_text(fragment)
        provide(fragment, path.parent)
        keys = _merged(_as_text(path.read_text()), besides)
        path.write_text(yaml.safe_dump(_merged(keys, {under: given} if under else given)))
        return run(path, "out") if then_run else resolve_study(path)

    return Way("yaml", follow, is_slow=then_run)


def _as_text(content):
    """As the product reads YAML, so that no scalar changes on its way into the study."""
    return yaml.load(content, yaml.BaseLoader)


def _merged(keys, more):
    if not (isinstance(keys, dict) and isinstance(more, dict)):
        return more
    merged = keys | {key: _merged(keys.get(key), value) for key, value in more.items()}
    return {key: value for key, value in merged.items() if value is not None}
