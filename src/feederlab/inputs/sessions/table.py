"""A file of charging records as a table, with its columns found."""

from dataclasses import dataclass

from feederlab.core.errors import Place
from feederlab.inputs.sessions.columns import Columns, find_columns, roles_named
from feederlab.inputs.sessions.json import is_json, read_json
from feederlab.inputs.sessions.source import RecordSource
from feederlab.inputs.tabular.grid import Grid
from feederlab.inputs.tabular.header import find_grid, table_below
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.table import Table
from feederlab.inputs.text import read_bytes

_NEEDED_ROLES = 3
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class RecordTable:
    table: Table
    columns: Columns
    currents: list[object]
    """For each row, ACN-Data's series of currents as the file has it, or None."""

    counted_in: str
    """What the table's line numbers count: `line` or `record`."""

    def where(self, row: int) -> str:
        return f"{self.counted_in} {self.table.grid.lines[self.table.rows[row]]}"


def read_record_table(source: RecordSource, request: Request) -> RecordTable:
    data = read_bytes(source.file)
    if is_json(data):
        table, currents = read_json(data, source.file, request)
        return RecordTable(table, find_columns(table, source.columns, Place(source.file), request), currents, "record")

    def roles_by_row(grid: Grid) -> list[int]:
        return [roles_named(grid.row(row), source.columns) for row in range(len(grid.top))]

    def most_roles(grid: Grid) -> int:
        return max(roles_by_row(grid))

    def holds_records(grid: Grid) -> bool:
        return most_roles(grid) >= _NEEDED_ROLES

    grid = find_grid(data, request, holds_records)
    if grid.delimiter is not None and not holds_records(grid):
        # The semicolons within sequences can pass for the delimiter.
        others = (find_grid(data, request, holds_records, mark) for mark in _DELIMITERS if mark != grid.delimiter)
        grid = max(grid, *others, key=most_roles)
    counts = roles_by_row(grid)
    table = table_below(grid, counts.index(max(counts)), request)
    columns = find_columns(table, source.columns, table.header_place, request)
    return RecordTable(table, columns, [None] * len(table), "line")
