"""A harvested run, as Python sees it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from feederlab.core.errors import InputError, Place, RunError, suggestion
from feederlab.results.csv_export import export_csv
from feederlab.results.folder import ResultFolder, StrategyFolder
from feederlab.results.frames import stacked


@dataclass(frozen=True)
class Results:
    path: Path
    summary: pd.DataFrame
    """`summary.csv`: a row per strategy."""
    warnings: list[str]
    """Violations without EVs, unmet energy, and days on which no schedule could hold the limits."""
    failures: list[str]
    """Why each unfinished strategy stopped."""

    def table(self, strategy: str, name: str) -> pd.DataFrame:
        """One of a strategy's tables, such as `voltages` or `bills`."""
        path = StrategyFolder(self.path / strategy).table(name)
        if not path.exists():
            there = [str(file.relative_to(self.path)) for file in self.path.glob("*/*.parquet")]
            raise InputError.at(Place(path), f"there is no such table{suggestion(f'{strategy}/{path.name}', there)}")
        return pd.read_parquet(path)

    def frame(self, name: str) -> pd.DataFrame:
        """That table of all strategies, with a column `strategy`. An unfinished one has only its finished days."""
        return stacked(ResultFolder(self.path), name)

    def to_csv(self, folder: str | Path) -> list[Path]:
        """Write each `frame` as a CSV file in that folder. It replaces no file."""
        return export_csv(ResultFolder(self.path), Path(folder))


class UnfinishedError(RunError):
    """Some strategy did not finish. `results` holds the others, and its finished days."""

    def __init__(self, results: Results) -> None:
        super().__init__("\n".join(results.failures))
        self.results = results
