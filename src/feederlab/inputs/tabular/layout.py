"""Where a table of values over time has its header, and which of its columns tell the time."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from feederlab.core.errors import InputError
from feederlab.inputs import limits
from feederlab.inputs.tabular.dates import is_clock, is_dated, parse_clock, parse_count, split_range
from feederlab.inputs.tabular.header import STAMP_HEADINGS, find_table, names_time
from feederlab.inputs.tabular.numbers import is_number
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.table import Table, folded
from feederlab.inputs.tabular.units import words

_HOURS = words("hourending hourend he hourbeginning hourstart hb hour hr oprhr deliveryhour hourofday hours time")
_ENDING = re.compile(
    r"(?<![a-z])(?:end|ending|ends|to|until|stop|he|bis)(?![a-z])|(?:time|interval|hour|period)end|end(?:time|date)"
)
_STARTING = re.compile(r"start|begin|(?<![a-z])(?:from|hb|von)(?![a-z])")
_ABOUT_TIME = ("year", "month", "day", "hour", "minute", "weekday", "dayofweek", "dst", "dstflag", "duration")


@dataclass(frozen=True)
class TableLayout:
    """A table's data rows, and what each column is for."""

    table: Table
    date: int | None = None
    """A date, with or without a time of day."""

    parts: tuple[int | None, int, int] | None = None
    """Year, month and day, in place of `date`."""

    clock: int | None = None
    """A time of day or an hour's number."""

    minute: int | None = None
    end: int | None = None
    zone: int | None = None
    others: list[int] = field(default_factory=list)
    """The columns that do not tell the time."""

    @property
    def is_dated(self) -> bool:
        return self.date is not None or self.parts is not None

    @property
    def time_headings(self) -> str:
        return " ".join(self.table.headings[column] for column in (self.date, self.clock) if column is not None)

    @property
    def stamps(self) -> str | None:
        """Which end of its interval a stamp marks, if the headings tell."""
        if self.end is not None or _STARTING.search(self.time_headings.lower()):
            return "start"
        return "end" if _is_ending(self.time_headings) or folded(self.time_headings).endswith("oprhr") else None

    def having(self, column: int, text: str) -> "TableLayout":
        return replace(self, table=self.table.where(self.table.equals(column, text)))


def read_layout(data: bytes, request: Request) -> TableLayout:
    """The layout of the table in a source's file."""
    return _unfold_hours(_columns(find_table(data, request)))


def _is_ending(heading: str) -> bool:
    return _ENDING.search(heading.lower()) is not None


def _columns(table: Table) -> TableLayout:
    first = table.where(np.arange(min(len(table), 5)))
    samples = {
        column: first.texts(column)
        for column, heading in enumerate(table.headings)
        if column < 24 or folded(heading) in STAMP_HEADINGS
    }
    dates = [column for column, cells in samples.items() if any(map(is_dated, cells))]
    # A large number is a date only under a heading that says so.
    named = [column for column in samples if names_time(table.headings[column])]
    dates = [column for column in dates if column in named or not is_number(samples[column][0])]
    dates = dates or [column for column in named if all(map(parse_count, samples[column]))]
    clocks = [column for column, cells in samples.items() if any(map(is_clock, cells))]
    stamped = table.find(STAMP_HEADINGS, [column for column in samples if column not in clocks])
    if not dates and stamped is not None and not all(map(parse_clock, samples[stamped])):
        dates = [stamped]  # they cannot be read, and the message will name one
    ends = [column for column in (*dates, *clocks) if _is_ending(table.headings[column])]

    def merit(column: int) -> tuple[bool, bool, bool]:
        text = f"{table.headings[column]} {samples[column][0]}".lower()
        has_zone = re.search(r"utc|gmt|:\d\d ?(z|[+-]\d\d:?\d\d)$", text) is not None
        return any(":" in cell for cell in samples[column]), column not in ends, has_zone

    date = max(dates, key=merit, default=None)
    clock = minute = parts = end = None
    if date is None and (month := table.find(["month"])) is not None and (day := table.find(["day"])) is not None:
        parts = (table.find(["year"]), month, day)
    # A workbook gives every date a time of 00:00:00.
    if date is None or not any(re.search(r"[1-9]\d?:|:\d?[1-9]|[ap]m$|^\d{9}", cell.lower()) for cell in samples[date]):
        clock = max(clocks, key=merit, default=None)
        if clock is None:
            clock = table.find(_HOURS, [column for column in samples if column not in dates])
            minute = table.find(["minute", "min"])
    start = date if clock is None else clock
    if start not in ends:
        timed_ends = [column for column in ends if merit(column)[0] and (clock is None or column in clocks)]
        end = max(timed_ends, key=merit, default=None)
    zone = table.find(["timezone", "tz"])
    used = {*dates, *clocks, clock, minute, zone}
    others = [
        column
        for column, heading in enumerate(table.headings)
        if column not in used and folded(heading) not in _ABOUT_TIME and not _is_filler(table, column)
    ]
    return TableLayout(table, date, parts, clock, minute, end, zone, others)


def _is_filler(table: Table, column: int) -> bool:
    """Whether a column without a name is empty or only counts the rows."""
    if folded(table.headings[column]) not in ("", "unnamed0", "index", "row", "no"):
        return False
    if folded(table.headings[column]) == "index":
        return True
    cells = table.texts(column)
    counts = any(all(cell == str(count) for count, cell in enumerate(cells, first)) for first in (0, 1))
    return not any(cells) or (counts and column < len(table.headings) - 1)


def _unfold_hours(layout: TableLayout) -> TableLayout:
    """A table with a row for each day and a column for each hour, as one with a row for each hour."""
    table = layout.table
    headings = {column: re.sub(r"(?i)^(?:he|hr|hour|h)[ _]?", "", table.headings[column]) for column in layout.others}
    hours = {column: text for column, text in headings.items() if parse_clock(split_range(text)[0])}
    if (
        layout.date is None
        or layout.clock is not None
        or not (len(hours) in (24, 25) or (len(hours) > 25 and all(map(is_clock, hours.values()))))
    ):
        return layout
    if any(re.search(r"[1-9]\d?:|:\d?[1-9]", stamp) for stamp in table.distinct(layout.date)[0]):
        return layout  # loads that are named 1 to 24
    kept = [layout.date, *(column for column in layout.others if column not in hours)]
    count, width = len(table) * len(hours), len(kept) + 2
    limits.require_within(count * width, limits.CELLS, "cells", table.header_place)
    days = table.where(np.repeat(np.arange(len(table)), len(hours)))
    labels = pa.array(list(hours.values()) * len(table), pa.large_string())
    by_column = pa.concat_arrays([*map(days.cells, kept), labels, table.cells(*hours)])
    cells = by_column.take(np.arange(count * width).reshape(width, count).T.ravel())
    # The new rows follow the old grid's, so that titles and header keep their places.
    old = table.grid
    grid = replace(
        old,
        cells=pa.concat_arrays([old.cells, cells, old.cells[-1:]]),
        firsts=np.concatenate([old.firsts, len(old.cells) + width * np.arange(count)]),
        widths=np.concatenate([old.widths, np.full(count, width)]),
        lines=np.concatenate([old.lines, days.lines]),
    )
    names = [*(table.headings[column] for column in kept), "hour", "value"]
    unfolded = Table(grid, names, table.header_row, len(old.lines) + np.arange(count))
    filled = unfolded.where(~unfolded.equals(width - 1, ""))
    if not len(filled):
        raise InputError.at(table.header_place, "there are no values below the header")
    return TableLayout(filled, date=0, clock=width - 2, others=[*range(1, width - 2), width - 1])
