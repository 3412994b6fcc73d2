"""A grid of cells below its header: titles set aside, and columns found by name."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from feederlab.core.arrays import Bools, Ints
from feederlab.core.errors import InputError, Place, suggestion
from feederlab.inputs.tabular.grid import Grid
from feederlab.inputs.tabular.units import words
from feederlab.inputs.text import looks_garbled


@dataclass(frozen=True)
class Table:
    """Some rows of a grid, under one heading for each column."""

    grid: Grid
    headings: list[str]
    header_row: int
    """The header's row in the grid, or -1 if there is none."""

    rows: Ints

    @classmethod
    def below(cls, grid: Grid, header_row: int) -> "Table":
        rows = np.arange(header_row + 1, len(grid.lines))
        if header_row < 0:
            return cls(grid, [""] * int(grid.widths.max()), header_row, rows)
        table = cls(grid, [heading[:500].replace("\n", " ") for heading in grid.row(header_row)], header_row, rows)
        # Files that were joined end to end repeat their header.
        repeats = np.ones(len(rows), dtype=bool)
        for column, heading in enumerate(table.headings[:3]):
            repeats &= table.equals(column, heading)
        return table.where(~repeats)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def path(self) -> Path:
        return self.grid.path

    @property
    def lines(self) -> Ints:
        return self.grid.lines[self.rows]

    @property
    def header_place(self) -> Place:
        return Place(self.path, int(self.grid.lines[max(self.header_row, 0)]))

    @property
    def titles(self) -> str:
        """The text above the header."""
        return " ".join(cell for row in self.grid.top[: max(self.header_row, 0)] for cell in row)

    def place(self, row: int) -> Place:
        return Place(self.path, int(self.grid.lines[self.rows[row]]))

    def where(self, kept: Bools | Ints) -> "Table":
        return replace(self, rows=self.rows[kept])

    def cells(self, *columns: int) -> pa.Array:
        return self.grid.take(self.rows, list(columns))

    def texts(self, column: int) -> list[str]:
        return list(self.cells(column).to_pylist())

    def cell(self, row: int, column: int) -> str:
        return self.where(np.array([row])).texts(column)[0]

    def distinct(self, column: int) -> tuple[list[str], Ints]:
        """A column's different texts in order of appearance, and which of them each row holds."""
        encoded = self.cells(column).dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)

    def equals(self, column: int, text: str) -> Bools:
        return np.asarray(pc.equal(pc.utf8_lower(self.cells(column)), text.lower()), dtype=bool)

    def find(self, names: Iterable[str], among: Collection[int] | None = None) -> int | None:
        """The column of the first of `names` that is a heading, in any letter case and spacing."""
        columns = range(len(self.headings)) if among is None else among
        by_name = {folded(self.headings[column]): column for column in sorted(columns, reverse=True)}
        return next((by_name[name] for name in names if name in by_name), None)

    def overlong_rows(self) -> Ints:
        return np.flatnonzero(self.grid.widths[self.rows] > len(self.headings))

    def overlong_message(self, row: int) -> str:
        cells = self.grid.row(self.rows[row])
        return (
            f"this row has {len(cells)} cells and the header has {len(self.headings)}; {cells[-1]!r} is left "
            "over. Give it a heading, or put quotes around a value that holds the delimiter"
        )

    def is_garbled(self, name: str) -> bool:
        """Whether a name shows that Windows-1252, which was assumed, is not the file's code page."""
        return self.grid.encoding_is_guessed and looks_garbled(name)


def folded(heading: str) -> str:
    return "".join(words(heading))


def listing(names: Iterable[str], most: int = 8) -> str:
    shown = [repr(name[:60]) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def choose(wanted: str, names: list[str], what: str, place: Place, key: str) -> int:
    """The position of the name that a study key asks for. Letter case matters only between rivals."""
    for fold in (str, str.casefold, folded):
        found = [position for position, name in enumerate(names) if fold(name) == fold(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError.at(place, f"{key} is {wanted!r}, and more than one {what} has that name")
    hint = suggestion(wanted, names) or f"; it has {listing(names)}"
    raise InputError.at(place, f"{key} is {wanted!r}, but the file has no such {what}{hint}")


def sheets_with(grids: list[Grid], path: Path, holds_table: Callable[[Grid], bool]) -> list[Grid]:
    """The sheets that hold a table or, failing that, the longest, so that its fault can be named."""
    filled = [grid for grid in grids if len(grid.lines)]
    if not filled:
        raise InputError.at(Place(path), "there is nothing to read: the file or sheet is empty")
    return [grid for grid in filled if holds_table(grid)] or [max(filled, key=lambda grid: len(grid.lines))]
