"""Finds a study, which may be one that ships with feederlab."""

from importlib.resources import files
from pathlib import Path

from feederlab.core.errors import InputError, Place, suggestion

_COMMANDS = {"submetering": "design", "sweep-ieee13": "sweep"}
"""For the shipped files that are not for `run`."""


def find_study(study: str | Path, *, is_design: bool = False) -> Path:
    """A file wins over a shipped study of the same name."""
    return _find(study, "design" if is_design else "run", "study")


def find_sweep(sweep: str | Path) -> Path:
    return _find(sweep, "sweep", "sweep")


def shipped_studies() -> dict[str, Path]:
    return {name: file for name, file in _shipped().items() if name not in _COMMANDS}


def _shipped() -> dict[str, Path]:
    return {file.stem: file for file in Path(str(files("feederlab.configs"))).glob("*.yaml")}


def _find(name: str | Path, command: str, kind: str) -> Path:
    path = Path(name)
    if path.is_file():
        return path
    shipped = _shipped()
    if str(name) in shipped:
        if (meant := _COMMANDS.get(str(name), "run")) != command:
            raise InputError.at(None, f"{name} ships for `feederlab {meant}`")
        return shipped[str(name)]
    if path.is_dir():
        usual = path / f"{kind}.yaml"
        hint = f"; did you mean {usual}?" if usual.is_file() else ""
        raise InputError.at(Place(path), f"this is a folder, not a {kind} file{hint}")
    beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    raise InputError.at(Place(path), f"there is no such file{suggestion(path.name, [*beside, *shipped])}")
