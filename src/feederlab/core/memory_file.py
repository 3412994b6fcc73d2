"""What a study built in Python has in place of a file. Federates import this, so pandas is imported only on use."""

import hashlib
import io
import json
import os
import re
import stat
import sys
from pathlib import Path, PosixPath, WindowsPath
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

if sys.platform == "win32":  # `Path` itself can be subclassed only from Python 3.12 on
    _NativePath = WindowsPath
else:
    _NativePath = PosixPath

KEPT_IN = "inputs/given"
"""Within a result folder."""

_FIRST_ROW_LINE = 2  # the readers count the header as line 1


class MemoryFile(_NativePath):
    """Bytes that the readers take for a file, so that a DataFrame gets the very checks that a file gets.

    As a path it is where a result folder keeps the bytes, relative to that folder. In messages it is its study key.
    """

    key: str
    content: bytes

    @classmethod
    def holding(cls, content: bytes, key: str, suffix: str = ".parquet") -> Self:
        # Paths are compared by their text, so other content must give another path.
        digest = hashlib.sha256(content).hexdigest()[:12]
        stem = re.sub(r"[^A-Za-z0-9.]+", "_", key).strip("_")[:100]
        file = cls(KEPT_IN, f"{stem}-{digest}{suffix}")
        file.key = key
        file.content = content
        return file

    @classmethod
    def of_frame(cls, frame: "pd.DataFrame | pd.Series[Any] | MemoryFile", key: str) -> Self:
        """A Parquet copy, which later changes to the frame do not reach. Raises `ValueError`."""
        return cls.holding(frame.content if isinstance(frame, MemoryFile) else _parquet(frame), key)

    def keep_in(self, folder: Path) -> None:
        path = folder / str(self)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.content)

    def describe(self, line: int | None) -> str:
        """The key, with the row that a reader knows by that line."""
        if line is None or line < _FIRST_ROW_LINE:
            return self.key
        return f"{self.key}, {lines_as_rows(f'line {line}')}"

    @property
    def name(self) -> str:
        return self.key

    def is_file(self, **_: Any) -> bool:
        return True

    def resolve(self, strict: bool = False) -> Self:
        return self

    def stat(self, **_: Any) -> os.stat_result:
        return os.stat_result((stat.S_IFREG, 0, 0, 0, 0, 0, len(self.content), 0, 0, 0))

    def open(self, *_: Any, **__: Any) -> Any:
        return io.BytesIO(self.content)

    def with_segments(self, *segments: Any) -> Any:
        """A path that is derived from this one, such as its parent, is an ordinary one."""
        return Path(*segments)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.holding, (self.content, self.key, Path(str(self)).suffix)

    def __repr__(self) -> str:
        return f"<{self.key}, in memory>"


def is_frame(value: object) -> bool:
    """Whether it is a DataFrame, a Series or the copy of one."""
    pandas = sys.modules.get("pandas")  # nobody has a frame before pandas is imported
    return isinstance(value, MemoryFile) or (pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series))


def lines_as_rows(message: str) -> str:
    """A reader's message about a frame, which has no lines. Rows are counted from 0, as `iloc` does."""
    return re.sub(r"\bline (\d+)\b", lambda match: f"row {int(match[1]) - _FIRST_ROW_LINE}", message)


def _parquet(given: "pd.DataFrame | pd.Series[Any]") -> bytes:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq

    if isinstance(given, pd.Series):
        given = given.to_frame(str(given.name or "value"))
    if isinstance(given.columns, pd.MultiIndex):
        raise ValueError("the columns have several levels; give each column one name")
    if given.empty:
        raise ValueError("the table is empty")
    columns = [*_index_columns(given), *((str(name), column) for name, column in given.items())]
    table = pa.table([_cells(column) for _, column in columns], names=[name for name, _ in columns])
    buffer = io.BytesIO()
    pq.write_table(table, buffer)
    return buffer.getvalue()


def _index_columns(frame: "pd.DataFrame") -> "list[tuple[str, pd.Series[Any]]]":
    """The levels of the index that say something: not those that count the rows, or repeat a column."""
    import pandas as pd

    columns = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is not None:
            if name not in frame.columns:
                columns.append((str(name), values.to_series()))
        elif isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
            columns.append(("time", values.to_series()))
        elif not pd.api.types.is_integer_dtype(values):
            columns.append(("index", values.to_series()))
    return columns


def _cells(column: "pd.Series[Any]") -> "pa.Array":
    """Numbers and times keep their types, and so every digit. All else becomes text, which the readers judge."""
    import pandas as pd
    import pyarrow as pa

    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "f":
        return pa.array(column.to_numpy("float64", na_value=float("nan")), from_pandas=True)
    if column.dtype.kind in "iuM":
        return pa.array(column)
    cells = zip(column, column.isna(), strict=True)
    return pa.array([None if is_missing else _text(cell) for cell, is_missing in cells], pa.string())


def _text(cell: object) -> str:
    import numpy as np

    if isinstance(cell, list | tuple | np.ndarray):  # a charging session's sequence of powers
        return json.dumps(list(cell), default=float)
    return str(cell)
