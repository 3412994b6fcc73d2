"""`year`: weighs runs of sample months up to a year."""

from collections.abc import Mapping
from pathlib import Path

from feederlab.core.errors import InputError
from feederlab.results.csv_text import write_csv
from feederlab.results.output_folder import OutputFolder, has_columns
from feederlab.results.year import Year, weigh_year

_COLUMNS_BY_FILE = {
    "year_revenue.csv": "strategy,customer_bills,wholesale_cost,",
    "year_bills.csv": "strategy,class,site,total,",
    "year_savings.csv": "from,to,who,figure,",
}


def year(
    months_by_folder: Mapping[str | Path, float], out: str | Path | None = None, *, overwrite: bool = False
) -> Year:
    """Weigh runs of sample months up to a year.

    Parameters
    ----------
    months_by_folder : mapping of path to float
        How many months each result folder stands for. They add up to 12.
    out : str or pathlib.Path, optional
        A folder in which to write the three tables as CSV.
    overwrite : bool
        Whether to replace an earlier result there.

    Returns
    -------
    Year
        The year's `revenue`, `bills` and `savings`.

    Raises
    ------
    InputError
        For bad input, before anything is written.
    """
    months = {Path(folder).resolve(): count for folder, count in months_by_folder.items()}
    if len(months) < len(months_by_folder):
        raise InputError.at(None, "a folder is given twice")
    if out is None:
        return weigh_year(months)
    folder = Path(out)
    earlier = [folder / file for file, columns in _COLUMNS_BY_FILE.items() if has_columns(folder / file, columns)]
    output = OutputFolder(folder, earlier)
    output.check(_COLUMNS_BY_FILE, overwrite=overwrite)
    found = weigh_year(months)
    with output.writing() as draft:
        for name, table in vars(found).items():
            write_csv(table, draft / f"year_{name}.csv")
    return found
