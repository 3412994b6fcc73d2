"""Which public files there are, where each comes from, and how to recognise it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import quote

import yaml

from feederlab.core.errors import Problems, suggestion

CATALOGUE_FILE = Path(__file__).with_name("catalogue.yaml")
GITHUB = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class DataOrigin:
    """A GitHub repository at one commit."""

    about: str
    publisher: str
    licence: str
    repository: str
    commit: str


@dataclass(frozen=True)
class PublicFile:
    name: str
    """Its path in the cache."""
    origin: DataOrigin
    path: str
    """Its path in the origin."""
    size_bytes: int
    sha256: str

    def url(self, host: str = GITHUB) -> str:
        return f"{host}/{self.origin.repository}/{self.origin.commit}/{quote(self.path)}"

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


@dataclass(frozen=True)
class DataSet:
    name: str
    about: str
    files: tuple[PublicFile, ...]


def read_sets(names: Sequence[str] = ()) -> list[DataSet]:
    """The sets of those names; with none, all of them."""
    catalogue = yaml.safe_load(CATALOGUE_FILE.read_text(encoding="utf-8"))
    files = []
    for keys in catalogue["origins"]:
        entries = keys.pop("files")
        files += [PublicFile(origin=DataOrigin(**keys), **entry) for entry in entries]
    sets = {
        name: DataSet(name, keys["about"], _matching(files, keys["files"])) for name, keys in catalogue["sets"].items()
    }
    problems = Problems()
    for name in names:
        if name not in sets:
            hint = suggestion(name, sets) or f"; the sets are {', '.join(sets)}"
            problems.add(None, f"there is no set {name!r}{hint}")
    problems.raise_if_any()
    return [sets[name] for name in dict.fromkeys(names or sets)]


def files_of(sets: Sequence[DataSet]) -> list[PublicFile]:
    """Each once, though sets overlap."""
    return list(dict.fromkeys(file for data_set in sets for file in data_set.files))


def _matching(files: list[PublicFile], patterns: list[str]) -> tuple[PublicFile, ...]:
    return tuple(file for file in files if any(fnmatchcase(file.name, pattern) for pattern in patterns))
