"""`year`: weighs runs of sample months up to a year."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from feederlab.errors import InputError, Place
from feederlab.results.csv_text import write_csv
from feederlab.results.year import Year, weigh_year

from . import terminal
from .exits import exit_codes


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


def command(
    runs: Annotated[list[str], typer.Argument(help="Result folders and the months that each stands for: july=4")],
    out: Annotated[Path | None, typer.Option(help="A folder for the tables.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier tables there.")] = False,
) -> None:
    """Weigh runs of sample months up to a year."""
    with exit_codes():
        months = dict(map(_folder_and_months, runs))
        if len(months) < len(runs):
            raise InputError.at(None, "a folder is given twice")
        found = year(months, out, overwrite=overwrite)
    terminal.print_money(found.revenue)


def _folder_and_months(text: str) -> tuple[str | Path, float]:
    folder, _, months = text.rpartition("=")
    try:
        if folder:
            return folder, float(months)
    except ValueError:
        pass
    raise InputError.at(None, f"write {text!r} as a folder and the months that it stands for, such as results/july=4")
