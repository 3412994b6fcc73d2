"""Putting files in a folder: each whole or not at all, and none over a file that is there."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from feederlab.core.errors import InputError, Place, Problems, RunError


def require_writable(folders: Iterable[Path], remedy: str) -> None:
    """Create those folders, and make sure that each takes a file."""
    for folder in dict.fromkeys(folders):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError.at(Place(folder), f"cannot write in this folder: {error.strerror}; {remedy}") from None


def write_whole(path: Path, content: bytes) -> None:
    # The process's id keeps apart two commands that fill one cache.
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_missing(contents: Mapping[Path, bytes], remedy: str) -> None:
    """Write those that are not there yet, in order. If one is there with other content, write none."""
    missing = [path for path in contents if not os.path.lexists(path)]
    problems = Problems()
    for path, content in contents.items():
        if path not in missing and not (path.is_file() and path.read_bytes() == content):
            problems.add(Place(path), f"this is there already, with other content; move it, or {remedy}")
    problems.raise_if_any()
    require_writable((path.parent for path in missing), remedy)
    for path in missing:
        write_whole(path, contents[path])
