"""CSV files in which users' names stay text."""

from pathlib import Path
from typing import Any

import pandas as pd


def write_csv(table: pd.DataFrame, path: Path) -> None:
    table.map(_as_text).to_csv(path, index=False, float_format="%.10g", lineterminator="\n")


def _as_text(cell: Any) -> Any:
    """A spreadsheet runs a cell such as `=1+1` unless an apostrophe marks it as text."""
    return "'" + cell if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
