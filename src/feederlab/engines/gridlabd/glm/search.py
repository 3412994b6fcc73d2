"""Finding the files that a model names."""

from collections.abc import Sequence
from pathlib import Path

from feederlab.core.errors import InputError, Place


def find_file(name: str, folders: Sequence[Path]) -> Path | None:
    """The first match in `folders`. Names written on Windows match too: backslashes, any letter case.

    A path into a folder that is not there, as on the author's machine, is last tried by its file name.
    """
    path = Path(name.strip().replace("\\", "/"))
    for wanted in (path, Path(path.name)):
        for folder in folders:
            found = _match_any_case(folder / wanted)
            if found is not None:
                return found.resolve()
    return None


def require_file(name: str, folders: Sequence[Path], place: Place | None) -> Path:
    found = find_file(name, folders)
    if found is None:
        looked = ", ".join(dict.fromkeys(map(str, folders)))
        raise InputError.at(
            place, f"cannot find {name[:300]!r} in {looked}; put it there or add its folder to feeder.search_path"
        )
    return found


def _match_any_case(path: Path) -> Path | None:
    try:
        if path.exists():
            return path if path.is_file() else None
        found = Path()
        for part in path.parts:
            matches = [found / part]
            if not matches[0].exists():
                matches = [entry for entry in found.iterdir() if entry.name.casefold() == part.casefold()]
            if len(matches) != 1:
                return None
            found = matches[0]
        return found if found.is_file() else None
    except (OSError, ValueError):  # not a name that a file can have
        return None
