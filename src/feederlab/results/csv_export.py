"""Writes a result folder's Parquet tables as CSV, a batch of rows at a time so that memory stays flat."""

import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from feederlab.results.csv_text import FORMULA_STARTS
from feederlab.results.folder import ResultFolder, StrategyFolder
from feederlab.results.frames import opened, table_names
from feederlab.results.output_folder import OutputFolder, Refusals

_FORMULA = f"^([{re.escape(''.join(FORMULA_STARTS))}])"
_REFUSALS = Refusals(in_the_way="this is in the way of the CSV files; choose another folder")


def export_csv(results: ResultFolder, out: Path) -> list[Path]:
    """A file for each table, with every strategy's rows. It writes nothing if one of them is there already."""
    folders = results.strategies()
    files = {name: f"{name}.csv" for name in table_names(folders)}
    output = OutputFolder(out, refusals=_REFUSALS)
    output.check(files.values())
    with output.writing() as draft:
        for name, file in files.items():
            _write(draft / file, [folder for folder in folders if folder.table(name).exists()])
    return [out / file for file in files.values()]


def _write(path: Path, folders: list[StrategyFolder]) -> None:
    names = {"strategy": None}
    for folder in folders:
        with opened(folder.table(path.stem)) as table:
            names |= dict.fromkeys(table.schema_arrow.names)
    with path.open("xb") as file:
        file.write(f"{','.join(names)}\n".encode())
        for folder in folders:
            for batch in _batches(folder, path.stem, list(names)):
                pyarrow.csv.write_csv(batch, file, pyarrow.csv.WriteOptions(include_header=False))


def _batches(folder: StrategyFolder, name: str, columns: list[str]) -> Iterator[pa.RecordBatch]:
    with opened(folder.table(name)) as table:
        for group in range(table.num_row_groups):
            for batch in table.iter_batches(row_groups=[group], use_threads=False):
                found = dict(zip(batch.schema.names, batch.columns, strict=True))
                found["strategy"] = pa.repeat(folder.label, len(batch))
                yield pa.record_batch({key: _cells(found.get(key, pa.nulls(len(batch)))) for key in columns})


def _cells(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type):
        times = column.dictionary_encode()
        return pa.array([time.isoformat() for time in times.dictionary.to_pylist()], pa.string()).take(times.indices)
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        texts = column.dictionary_encode()
        return pc.replace_substring_regex(texts.dictionary, _FORMULA, r"'\1").take(texts.indices)
    return column
