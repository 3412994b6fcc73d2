"""Finding the files that a model names."""

from collections.abc import Sequence
from pathlib import Path

from feederlab.errors import InputError, Place


def find_file(name: str, folders: Sequence[Path]) -> Path | None:
    """The first match in `folders`. Names written on Windows match too: backslashes, any letter case.

    A path into a folder that is not there, as on the author's machine, is last tried by its file name.
    """
    path = Path(name.strip().replace("\\", "/"))
    for wanted in (path, Path(path.name)):
        for folder in folders:
            found = _match_any_case(folder / wanted)
            if found is not None and found.is_file():
                return found.resolve()
    return None


def require_file(name: str, folders: Sequence[Path], place: Place | None) -> Path:
    found = find_file(name, folders)
    if found is None:
        looked = ", ".join(dict.fromkeys(map(str, folders)))
        raise InputError.at(
            place, f"cannot find {name!r} in {looked}; put it there or add its folder to feeder.search_path"
        )
    return found


def _match_any_case(path: Path) -> Path | None:
    try:
        if path.exists():
            return path
        folder = None if path.parent == path else _match_any_case(path.parent)
        if folder is None or not folder.is_dir():
            return None
        matches = [entry for entry in folder.iterdir() if entry.name.casefold() == path.name.casefold()]
    except (OSError, ValueError):  # not a name that a file can have
        return None
    return matches[0] if len(matches) == 1 else None
