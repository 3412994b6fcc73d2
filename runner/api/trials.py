"""What `capacity` and `calibrate` share: a study's variants, run in GridLAB-D into one folder."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import inf, nan
from pathlib import Path

import pandas as pd

from feederlab.core.errors import InputError, Place
from feederlab.results.csv_text import write_csv
from feederlab.results.folder import ResultFolder, StrategyFolder
from feederlab.results.outcome import Outcome
from feederlab.results.summary import unmet_by_site_kwh
from feederlab.study.resolve import ResolvedStudy, resolve_study
from feederlab.study.schema import Study

from ..results import UnfinishedError
from .running import OnNote, run_resolved

_RUNS = "runs"


@dataclass(frozen=True)
class Trials:
    study: Path
    out: Path
    table_name: str
    overwrite: bool
    on_note: OnNote | None

    def check(self, resolved: ResolvedStudy) -> None:
        """Before the search, which can be long."""
        if not any(site.daily_kwh for site in resolved.sites):
            message = "the study has no vehicles that want energy in an ev_fleet, which is what this search needs"
            raise InputError.at(resolved.document.place("customers"), message)
        if self.out.exists() and not self.out.is_dir():
            raise InputError.at(Place(self.out), "this is a file; choose a folder for the results")
        if self.out.exists() and any(self.out.iterdir()) and not self.overwrite:
            message = "it is not empty; choose another folder, or replace earlier results with --overwrite"
            raise InputError.at(Place(self.out), message)

    def start(self) -> None:
        """Remove an earlier search's table and runs, once the new study has passed its checks."""
        (self.out / self.table_name).unlink(missing_ok=True)
        for index in sorted((self.out / _RUNS).glob(f"*/{ResultFolder(self.out).index.name}")):
            ResultFolder(index.parent).remove_results([], overwrite=True)
            with suppress(OSError):  # the user has put something in it
                index.parent.rmdir()

    def folder(self, name: str) -> Path:
        return self.out / _RUNS / name

    def tell(self, note: str) -> None:
        if self.on_note:
            self.on_note(note)

    def run(self, label: str, change: Callable[[Study], Study], name: str) -> Outcome:
        """Run one strategy of the changed study into the result folder `name`."""
        resolved, results = resolve_study(self.study, [label], change), ResultFolder(self.folder(name))
        folder = StrategyFolder(results.path / label)
        try:
            summary = run_resolved(resolved, results, overwrite=self.overwrite).summary
        except UnfinishedError:
            error = folder.read_manifest()["error"]
            if not error.startswith("feeder failed: at "):  # no solution at that time, or a blown fuse
                raise
            return Outcome(nan, inf, inf, nan, error)
        violations, cost = pd.read_parquet(folder.table("violations")), float(summary["ev_energy_cost"].iloc[0])
        return Outcome.of(violations, unmet_by_site_kwh(folder), cost, resolved.calendar.step_h)

    def write(self, table: pd.DataFrame) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        write_csv(table, self.out / self.table_name)


def verdict(outcome: Outcome) -> str:
    return outcome.binds or "holds"
