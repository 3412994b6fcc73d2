"""Every name, argument and flag of a release is still there. The lists in tests/stored are never rewritten."""

import importlib
import inspect
import json
import re
from pathlib import Path

import pytest

from compat.released_names import command_line_flags, members, parameters

RELEASES = [json.loads(path.read_bytes()) for path in (Path(__file__).parents[1] / "stored").glob("names-*.json")]


def signature_faults(old, new):
    """How a call that suited the `old` parameters could fail, or mean something else, under the `new` ones."""

    def split(words):
        named = [word.partition("=") for word in words]
        positional = next((at for at, (name, _, _) in enumerate(named) if name.startswith("*")), len(named))
        return [name for name, _, _ in named[:positional]], {name: default for name, _, default in named if name != "*"}

    (old_positional, old_defaults), (new_positional, new_defaults) = split(old), split(new)
    if new_positional[: len(old_positional)] != old_positional:
        yield f"the positional arguments are {new_positional}"
    for name, default in old_defaults.items():
        if name not in new_defaults:
            yield f"{name} is gone"
        elif default and default != new_defaults[name] and (default != "..." or not new_defaults[name]):
            yield f"the default of {name} has changed"
    for name, default in new_defaults.items():
        if name not in old_defaults and not default and not name.startswith("*"):
            yield f"{name} is new and required"


def entry_faults(module, entry):
    name, member, listed = re.fullmatch(r"(\w+)(?:\.(\w+))?(?:\((.*)\))?", entry).groups()
    if not hasattr(module, name):
        return ["it is gone"]
    found = getattr(module, name)
    if member:
        if member not in members(found) and not hasattr(found, member):
            return ["it is gone"]
        found = getattr(found, member, None)
    if member == "requires":  # it has become a value, which test_adapters.py calls as before
        return []
    if listed is None:
        return []
    if not callable(found):
        return ["it cannot be called"]
    old = re.split(r", (?=[*\w]+(?:=|,|$))", listed) if listed else []
    return list(signature_faults(old, parameters(found)))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: f"{len(release['modules'])} modules")
def test_every_released_name_takes_its_released_arguments(release):
    faults = [
        f"{module}: {entry}: {fault}"
        for module, entries in release["modules"].items()
        for found in [importlib.import_module(module)]
        for entry in entries
        for fault in entry_faults(found, entry)
    ]
    assert not faults, "\n".join(faults)


def test_every_released_flag_is_taken():
    now = command_line_flags()
    assert RELEASES
    for command, flags in (item for release in RELEASES for item in release["flags"].items()):
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize(
    ("function", "is_compatible"),
    [
        (lambda study, out, *, jobs=1, engine="fast": None, True),
        (lambda study, out=None, jobs=1: None, True),
        (lambda out, study, *, jobs=1: None, False),
        (lambda study, folder, *, jobs=1: None, False),
        (lambda study, out, *, jobs=2: None, False),
        (lambda study, out, *, jobs: None, False),
        (lambda study, out: None, False),
        (lambda study, out, *, jobs=1, engine: None, False),
    ],
    ids=lambda value: str(inspect.signature(value)) if callable(value) else "",
)
def test_a_break_is_noticed(function, is_compatible):
    assert (not list(signature_faults(["study", "out", "*", "jobs=1"], parameters(function)))) == is_compatible
