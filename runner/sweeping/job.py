"""What passes between the sweep and whatever runs a case for it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from feederlab.analysis.sweep.cases import Case
from feederlab.analysis.sweep.record import Record

from .software import difference, software

CASE_FILE, RECORD_FILE, RESULTS = "case.pickle", "record.json", "results"
"""In the folder of one attempt at a case."""


class Keep(StrEnum):
    """Whose result folders are kept."""

    NONE = "none"
    FAILED = "failed"
    ALL = "all"

    def wants(self, record: Record) -> bool:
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
    record: Record
    attempt: Path | None = None
    """The attempt's folder, if its results are to be kept."""


OnRan = Callable[[Case, Ran], None]
