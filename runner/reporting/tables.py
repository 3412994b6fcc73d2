"""Tables as people read them, each with its figures in full as CSV."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from feederlab.results.csv_text import csv_text


class Column(NamedTuple):
    key: str
    heading: str
    digits: int | Callable[[float], str] | None = None
    """The decimals, or a function that writes a figure. None for text."""


@dataclass(frozen=True)
class PageTable:
    """For the macro `table` in `table.html.jinja`. Its first column names the row."""

    name: str
    """Of its CSV file, without the ending."""
    caption: str
    figures: pd.DataFrame
    columns: Sequence[Column]
    note: str = ""
    marks: Sequence[dict[str, str]] = ()
    """For each row, a CSS class by the key of a column: `good`, `bad`, `mixed` or `quiet`."""

    @property
    def rows(self) -> list[list[tuple[str, str]]]:
        """Each cell's text and CSS classes."""
        marks = self.marks or [{}] * len(self.figures)
        return [
            [
                (text, f"{'text' * (column.digits is None)} {marked.get(column.key, '')}".strip())
                for text, column in zip(row, self.columns, strict=True)
            ]
            for row, marked in zip(cells(self.figures, self.columns), marks, strict=True)
        ]

    @property
    def csv_url(self) -> str:
        text = csv_text(self.figures[[column.key for column in self.columns]])
        return "data:text/csv;charset=utf-8;base64," + base64.b64encode(text.encode(errors="replace")).decode()


def cells(table: pd.DataFrame, columns: Sequence[Column]) -> list[list[str]]:
    by_column = ([_text(value, column) for value in table[column.key].tolist()] for column in columns)
    return [list(row) for row in zip(*by_column, strict=True)]


def hours(value: float) -> str:
    """A second is not rounded to nothing, nor a year to a power of ten."""
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def change(value: float) -> str:
    return f"{value:+,.2f}" if round(value, 2) else "0.00"


def _text(value: Any, column: Column) -> str:
    if pd.isna(value):
        return "-"
    if column.digits is None or isinstance(value, str):
        return str(value)
    return column.digits(value) if callable(column.digits) else f"{value:z,.{column.digits}f}"
