"""`year`: weighs runs of sample months up to a year."""

from collections.abc import Mapping
from pathlib import Path

from feederlab.core.errors import InputError, Place
from feederlab.results.csv_text import write_csv
from feederlab.results.year import Year, weigh_year


def year(
    months_by_folder: Mapping[str | Path, float], out: str | Path | None = None, *, overwrite: bool = False
) -> Year:
    """Each result folder stands for that many months. With `out`, the three tables are written there as CSV."""
    months = {Path(folder).resolve(): count for folder, count in months_by_folder.items()}
    if len(months) < len(months_by_folder):
        raise InputError.at(None, "a folder is given twice")
    found = weigh_year(months)
    if out is not None:
        paths = {Path(out) / f"year_{name}.csv": table for name, table in vars(found).items()}
        if there := [path for path in paths if path.exists() and not overwrite]:
            raise InputError.at(Place(there[0]), "it exists; choose another folder, or replace it with --overwrite")
        try:
            Path(out).mkdir(parents=True, exist_ok=True)
            for path, table in paths.items():
                write_csv(table, path)
        except OSError as error:
            raise InputError.at(Place(Path(out)), f"cannot write here: {error.strerror}") from None
    return found
