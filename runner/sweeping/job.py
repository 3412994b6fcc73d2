"""What passes between the sweep and whatever runs a case for it."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from feederlab.analysis.sweep.cases import SweepCase
from feederlab.analysis.sweep.record import CaseRecord

from ..launch.staging import PACKAGES

CASE_FILE, RECORD_FILE, RESULTS = "case.pickle", "record.json", "results"
"""In the folder of one attempt at a case."""


@cache
def software() -> dict[str, str]:
    """Two checkouts may differ and yet have one version number, so the code's digest is among them."""
    roots = [Path(str(files(name))) for name in ("feederlab", "feederlab.federates", "feederlab.runner")]
    sources = {file for root in roots for file in root.rglob("*.py")}  # installed, the first holds the others
    shipped = [Path(str(files(name))) for name in ("feederlab.configs", "feederlab.glm")]
    digests = (hashlib.sha256(file.read_bytes()).digest() for file in sources if not set(shipped) & set(file.parents))
    code = hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:12]
    packages = [*PACKAGES, *["pandapower"] * (find_spec("pandapower") is not None)]
    return {name: version(name) for name in packages} | {"feederlab's code": code}


def difference(other: Mapping[str, str], own: Mapping[str, str]) -> str | None:
    names = [name for name in own if other.get(name) != own[name]]
    return "; ".join(f"{name} {other.get(name)}, not {own[name]}" for name in names) or None


class Keep(StrEnum):
    """Whose result folders are kept."""

    NONE = "none"
    FAILED = "failed"
    ALL = "all"

    def wants(self, record: CaseRecord) -> bool:
        return self is Keep.ALL or (self is Keep.FAILED and bool(record.errors))


@dataclass(frozen=True)
class Terms:
    """What is the same for all of a sweep's cases."""

    software: dict[str, str]
    keep: Keep
    work: Path | None
    """In the sweep's folder. Without it, workers use their own disks."""

    def unmet(self, files: list[Path]) -> str | None:
        """Why this machine cannot run cases that start from those files."""
        if differs := difference(software(), self.software):
            return f"has {differs}; install the same everywhere"
        if missing := next((file for file in files if not file.is_file()), None):
            return f"does not see {missing}; workers need the input files at the same paths"
        if self.work and not os.access(self.work, os.W_OK):
            return f"cannot write in {self.work.parents[1]}, which --keep needs; share that folder, or keep none"
        return None


@dataclass(frozen=True)
class Ran:
    record: CaseRecord
    attempt: Path | None = None
    """The attempt's folder, if its results are to be kept."""


OnRan = Callable[[SweepCase, Ran], None]
