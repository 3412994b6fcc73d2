"""The layout of a sweep's folder. Only the process that holds its lock writes records, so none is written twice."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from feederlab.analysis.sweep.record import CaseRecord
from feederlab.core.errors import InputError, Place
from feederlab.results.folder import ResultFolder, write_json
from feederlab.results.output_folder import OutputFolder

SWEEP_FOLDER_FORMAT = 1


@dataclass(frozen=True)
class SweepFolder:
    path: Path

    @property
    def index(self) -> Path:
        return self.path / "sweep.json"

    @property
    def table(self) -> Path:
        return self.path / "sweep.csv"

    @property
    def page(self) -> Path:
        return self.path / "sweep.html"

    @property
    def _records(self) -> Path:
        return self.path / "cases"

    @property
    def _runs(self) -> Path:
        return self.path / "runs"

    @property
    def _work(self) -> Path:
        return self.path / ".work"

    def kept(self, case: str) -> ResultFolder:
        return ResultFolder(self._runs / case)

    def report_addresses(self) -> dict[str, str]:
        """Of the kept cases' pages, by id, as seen from the sweep's own."""
        reports = {path.name: self.kept(path.name).report for path in self._runs.glob("*")}
        return {case: path.relative_to(self.path).as_posix() for case, path in reports.items() if path.exists()}

    def check(self) -> None:
        """Raises unless a sweep may write here."""
        entries = [self.table, self.page, self._records, self._runs, self._work, self.index]
        with OutputFolder(self.path).reporting_faults():
            earlier = entries if self._holds_a_sweep() else []
        # A sweep carries on from the one before it, and so needs no --overwrite.
        OutputFolder(self.path, earlier).check([path.name for path in entries], overwrite=True)

    def _holds_a_sweep(self) -> bool:
        """Raises if the index is not one that this version can carry on from."""
        if not self.index.exists():
            return False
        if text := self.index.read_bytes():  # it is empty for a moment while it is made
            try:
                version = json.loads(text)["sweep_folder_version"]
            except (ValueError, KeyError, TypeError):
                raise InputError.at(Place(self.index), "this file is damaged or not feederlab's") from None
            if version != SWEEP_FOLDER_FORMAT:
                raise InputError.at(
                    Place(self.index), f"its format is version {version}; a later feederlab can read it"
                )
        return True

    def replaces(self, path: Path) -> bool:
        """Whether a sweep may delete that file."""
        return OutputFolder(self.path, [self._runs, self._work]).would_delete(path)

    @contextmanager
    def locked(self) -> Iterator[Path]:
        """Yields a fresh folder for cases to work in. The system frees the lock however this process ends."""
        import fcntl  # here, so that the other commands do not need it

        with OutputFolder(self.path).reporting_faults():
            self.path.mkdir(parents=True, exist_ok=True)
            index = self.index.open("a", encoding="utf-8")
        with index:
            try:
                fcntl.flock(index, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError.at(Place(self.path), "another sweep is writing to this folder") from None
            if not os.fstat(index.fileno()).st_size:
                print(json.dumps({"sweep_folder_version": SWEEP_FOLDER_FORMAT}), file=index, flush=True)
            shutil.rmtree(self._work, ignore_errors=True)
            self._records.mkdir(exist_ok=True)
            work = self._work / uuid.uuid4().hex
            work.mkdir(parents=True)
            try:
                yield work
            finally:
                shutil.rmtree(self._work, ignore_errors=True)

    @contextmanager
    def replacing(self, path: Path) -> Iterator[Path]:
        """Yields a draft to write, under the lock. A reader sees the old file or the new one, never half of it."""
        draft = self._work / path.name
        yield draft
        draft.replace(path)

    def read_record(self, case: str) -> CaseRecord | None:
        """None also if it is damaged, so that the case is run again."""
        with suppress(OSError, ValueError):
            return CaseRecord.model_validate_json(self._record(case).read_bytes())
        return None

    def write_record(self, case: str, record: CaseRecord, results: Path | None = None) -> None:
        """`results` is moved to where the case's results are kept. The record comes last, and vouches for them."""
        self._record(case).unlink(missing_ok=True)
        kept = self.kept(case)
        if results and ResultFolder(results).index.exists():
            kept.output().publish(results, kept.index.name)
        else:
            kept.output().remove_earlier()
            with suppress(OSError):  # it is not there, or the user has put something in it
                kept.path.rmdir()
        write_json(self._record(case), record.model_dump())

    def _record(self, case: str) -> Path:
        return self._records / f"{case}.json"
