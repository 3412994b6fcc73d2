"""A design's result folder. Its index lists every file that was written, and only those are ever replaced."""

import json
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from feederlab.analysis.tariff_design.scenarios import Labels
from feederlab.analysis.tariff_design.tables import Tables
from feederlab.core.errors import InputError, Place
from feederlab.results.csv_text import write_csv

FOLDER_FORMAT = 1
INDEX_FILE, PAGE_FILE = "design.json", "report.html"
TABLE_FILES = {table.name: f"{table.name}.csv" for table in fields(Tables)}

_NAME_COLUMNS = ("scenario", *Labels._fields, "household", "option", "reference_option")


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
    if (folder / INDEX_FILE).exists():
        earlier = [folder / name for name in (*_read_index(folder)["files"], INDEX_FILE)]
        if not overwrite:
            message = "it holds an earlier design; choose another folder, or replace it with --overwrite"
            raise InputError.at(Place(folder), message)
    for path in set(inputs) & {path.resolve() for path in earlier}:
        raise InputError.at(Place(path), "the design reads this file, and --overwrite would delete it")
    for path in (folder / name for name in (*names, INDEX_FILE)):
        nearest = next(each for each in (path, *path.absolute().parents) if each.exists() or each.is_symlink())
        if not (path in earlier and not path.is_dir() if nearest == path else nearest.is_dir()):
            raise InputError.at(Place(nearest), "this is in the way of the results; choose another folder")
    return earlier


def write_folder(folder: Path, earlier: list[Path], index: dict[str, Any], fill: Callable[[Path], None]) -> None:
    """`fill` writes all files into a draft folder, so that a fault leaves the earlier design as it was."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".design-") as name:
        fill(draft := Path(name))
        written = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file())
        text = json.dumps({"format_version": FOLDER_FORMAT, **index, "files": written}, indent=2)
        (draft / INDEX_FILE).write_text(text + "\n", encoding="utf-8")
        for path in earlier:
            path.unlink(missing_ok=True)
        for emptied in {path.parent for path in earlier} - {folder}:
            if emptied.is_dir() and not emptied.is_symlink() and not any(emptied.iterdir()):
                emptied.rmdir()
        for file in (INDEX_FILE, *written):  # the index first, so that --overwrite can mend an interrupted move
            (folder / file).parent.mkdir(exist_ok=True)
            (draft / file).replace(folder / file)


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
