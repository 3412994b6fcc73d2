"""Reads a result folder's Parquet tables: whole, side by side, or only some steps of a long one."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from feederlab.core.errors import InputError, Place, suggestion
from feederlab.results.folder import ResultFolder, StrategyFolder


@contextmanager
def opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        file = pq.ParquetFile(path)
    except (OSError, pa.ArrowInvalid):
        raise InputError.at(Place(path), "this table is missing or damaged; run the study again") from None
    with file:
        yield file


def read_table(path: Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
    with opened(path) as file:
        frame: pd.DataFrame = file.read(columns, use_threads=False).to_pandas(use_threads=False)
    return frame


def table_names(folders: Sequence[StrategyFolder]) -> list[str]:
    return sorted({path.stem for folder in folders for path in folder.path.glob("*.parquet")})


def stacked(results: ResultFolder, name: str) -> pd.DataFrame:
    """That table of every strategy that has it, with the column `strategy` in front."""
    folders = results.strategies()
    if name not in (names := table_names(folders)):
        hint = suggestion(name, names) or f"; it has {', '.join(names) or 'none'}"
        raise InputError.at(Place(results.path), f"there is no table {name!r}{hint}")
    frames = {folder.label: read_table(folder.table(name)) for folder in folders if folder.table(name).exists()}
    for label, frame in frames.items():
        frame.insert(0, "strategy", pd.Series(label, frame.index, pd.CategoricalDtype(list(frames))))
    # An empty table's columns have no telling types.
    return pd.concat([frame for frame in frames.values() if len(frame)] or frames.values(), ignore_index=True)


def read_steps(path: Path, first: pd.Timestamp, last: pd.Timestamp, sites: Collection[str] | None = None) -> pa.Table:
    """A long table's rows from `first` to `last`, both included. It holds one row group at a time."""
    with opened(path) as file:
        schema, parts = file.schema_arrow, []
        start, end = (pa.scalar(time, schema.field("time").type) for time in (first, last))
        for group in range(file.num_row_groups):
            known = file.metadata.row_group(group).column(schema.names.index("time")).statistics
            if known and known.has_min_max and (known.max_raw < start.value or known.min_raw > end.value):
                continue
            rows = file.read_row_group(group, use_threads=False)
            is_wanted = pc.and_(pc.greater_equal(rows["time"], start), pc.less_equal(rows["time"], end))
            if sites is not None:
                is_wanted = pc.and_(is_wanted, pc.is_in(rows["site"], pa.array(sites, pa.string())))
            parts.append(rows.filter(is_wanted))
        return pa.concat_tables(parts) if parts else schema.empty_table()
