"""A design's result folder. Its index lists every file that was written, and only those are ever replaced."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from feederlab.analysis.tariff_design.scenarios import Labels
from feederlab.analysis.tariff_design.tables import Tables
from feederlab.core.errors import InputError, Place
from feederlab.results.csv_text import write_csv
from feederlab.results.output_folder import OutputFolder, Refusals

FOLDER_FORMAT = 1
INDEX_FILE, PAGE_FILE = "design.json", "report.html"
TABLE_FILES = {table.name: f"{table.name}.csv" for table in fields(Tables)}

_NAME_COLUMNS = ("scenario", *Labels._fields, "household", "option", "reference_option")
_REFUSALS = Refusals(
    needs_overwrite="it holds an earlier design; choose another folder, or replace it with --overwrite",
    is_input="the design reads this file, and --overwrite would delete it",
)


@dataclass(frozen=True)
class Design(Tables):
    """A result folder: its tables, and what its index says."""

    path: Path
    name: str
    notes: list[str]
    warnings: list[str]


def open_design(folder: str | Path) -> Design:
    index = _read_index(path := Path(folder))
    tables = {name: _read_table(path / file) for name, file in TABLE_FILES.items()}
    return Design(**tables, path=path, name=index["name"], notes=index["notes"], warnings=index["warnings"])


def check_destination(folder: Path, names: Iterable[str], inputs: Iterable[Path], *, overwrite: bool) -> list[Path]:
    """The earlier design's files, which must go before files of those names are written. Raises if they may not."""
    earlier: list[Path] = []
    with OutputFolder(folder).reporting_faults():
        if (folder / INDEX_FILE).exists():
            listed = [folder / name for name in (*_read_index(folder)["files"], INDEX_FILE)]
            earlier = [path for path in listed if not path.is_dir()]  # a design lists only files
    return OutputFolder(folder, earlier, _REFUSALS).check([*names, INDEX_FILE], overwrite=overwrite, inputs=inputs)


def write_folder(folder: Path, earlier: list[Path], index: dict[str, Any], fill: Callable[[Path], None]) -> None:
    """`fill` writes all files into a draft folder, so that a fault leaves the earlier design as it was."""
    with OutputFolder(folder, earlier, _REFUSALS).writing(INDEX_FILE) as draft:
        fill(draft)
        written = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file())
        text = json.dumps({"format_version": FOLDER_FORMAT, **index, "files": written}, indent=2)
        (draft / INDEX_FILE).write_text(text + "\n", encoding="utf-8")


def write_tables(tables: Tables, folder: Path) -> None:
    for name, file in TABLE_FILES.items():
        write_csv(getattr(tables, name), folder / file)


def _read_index(folder: Path) -> dict[str, Any]:
    place = Place(folder / INDEX_FILE)
    try:
        index: dict[str, Any] = json.loads(place.file.read_bytes())
        if (version := index["format_version"]) != FOLDER_FORMAT:
            raise InputError.at(place, f"its format is version {version}; a later feederlab can read it")
        paths = [PurePosixPath(name) for name in index["files"]]
        if all(path.parts and not path.is_absolute() and ".." not in path.parts for path in paths):
            return {key: index[key] for key in ("name", "notes", "warnings", "files")}
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError.at(place, "this file is missing, damaged or not feederlab's")


def _read_table(path: Path) -> pd.DataFrame:
    """Names such as `010`, `NA` and `=1+1` come back as they were."""
    try:
        table = pd.read_csv(path, dtype=dict.fromkeys(_NAME_COLUMNS, str), keep_default_na=False, na_values=[""])
    except (OSError, ValueError):
        raise InputError.at(Place(path), "this table is missing or damaged") from None
    for column in table.columns.intersection(list(_NAME_COLUMNS)):
        table[column] = table[column].str.replace(r"^'(?=[-=+@\t\r])", "", regex=True)
    return table
