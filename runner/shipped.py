"""Finds a study, which may be one that ships with feederlab."""

from importlib.resources import files
from pathlib import Path

from feederlab.errors import InputError, Place, suggestion

_DESIGNS = ("submetering",)


def find_study(study: str | Path, *, is_design: bool = False) -> Path:
    """A file wins over a shipped study of the same name."""
    path = Path(study)
    if path.is_file():
        return path
    shipped = {file.stem: file for file in Path(str(files("feederlab.configs"))).glob("*.yaml")}
    if str(study) in shipped:
        if (str(study) in _DESIGNS) != is_design:
            raise InputError.at(None, f"{study} ships for `feederlab {'run' if is_design else 'design'}`")
        return shipped[str(study)]
    if path.is_dir():
        hint = f"; did you mean {path / 'study.yaml'}?" if (path / "study.yaml").is_file() else ""
        raise InputError.at(Place(path), f"this is a folder, not a study file{hint}")
    beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    raise InputError.at(Place(path), f"there is no such file{suggestion(path.name, [*beside, *shipped])}")
