"""Where a table of values over time has its header, and which of its columns tell the time."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from feederlab.errors import InputError, Place
from feederlab.inputs import limits
from feederlab.inputs.dates import is_clock, is_dated, parse_clock, parse_count, split_range
from feederlab.inputs.grid import Grid, read_grids
from feederlab.inputs.numbers import is_number
from feederlab.inputs.request import Request
from feederlab.inputs.table import Table, choose, folded, listing, sheets_with
from feederlab.inputs.units import words

_TIME_WORDS = {
    "time",
    "date",
    "datetime",
    "timestamp",
    "ts",
    "t",
    "start",
    "end",
    "period",
    "mtu",
    "interval",
}
_TIME_WORDS |= {"epoch", "unix", "utc", "datum", "zeit", "fecha", "day", "hour", "he", "hr", "month", "year"}
_HOURS = (
    "hourending",
    "hourend",
    "he",
    "hourbeginning",
    "hourstart",
    "hb",
    "hour",
    "hr",
    "oprhr",
    "deliveryhour",
)
_HOURS += ("hourofday", "hours", "time", "stunde", "heure", "hora")
_ENDING = re.compile(
    r"(?<![a-z])(?:end|ending|ends|to|until|stop|he|bis)(?![a-z])|(?:time|interval|hour|period)end|end(?:time|date)"
)
_STARTING = re.compile(r"start|begin|(?<![a-z])(?:from|hb|von)(?![a-z])")
_ABOUT_TIME = ("year", "month", "day", "hour", "minute", "weekday", "dayofweek", "dst", "dstflag", "duration")


@dataclass(frozen=True)
class Layout:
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
        return " ".join(
            self.table.headings[column] for column in (self.date, self.clock) if column is not None
        )

    @property
    def stamps(self) -> str | None:
        """Which end of its interval a stamp marks, if the headings tell."""
        if self.end is not None or _STARTING.search(self.time_headings.lower()):
            return "start"
        return (
            "end" if _is_ending(self.time_headings) or folded(self.time_headings).endswith("oprhr") else None
        )

    def having(self, column: int, text: str) -> "Layout":
        return replace(self, table=self.table.where(self.table.equals(column, text)))


def read_layout(data: bytes, request: Request) -> Layout:
    """The layout of the table in a source's file."""
    source, path = request.source, request.source.file
    assert path is not None
    grids = read_grids(data, path, source.encoding, f"set {request.setting('encoding')} to the file's own")
    if source.sheet is not None:
        if grids and grids[0].sheet is None:
            raise InputError.at(Place(path), f"{request.setting('sheet')} is set, but this is not a workbook")
        names = [str(grid.sheet) for grid in grids]
        grids = [grids[choose(source.sheet, names, "sheet", Place(path), request.setting("sheet"))]]
    grid, *rivals = sheets_with(grids, path, lambda grid: _header_row(grid) is not None)
    if rivals:
        sheets = listing(str(each.sheet) for each in (grid, *rivals))
        raise InputError.at(
            Place(path), f"the sheets {sheets} all hold tables; set {request.setting('sheet')}"
        )
    header_row = _header_row(grid)
    if header_row is None:
        message = (
            "found no rows of times and values; a table needs a header, and stamps such as 2024-07-01 16:00"
        )
        raise InputError.at(
            Place(path, int(grid.lines[0])), f"{message}. It begins {listing(grid.top[0], 4)}"
        )
    table = _without_footer(_with_units_row(Table.below(grid, header_row)), request)
    if len(overlong := table.overlong_rows()):
        raise InputError.at(table.place(overlong[0]), table.overlong_message(overlong[0]))
    return _unfold_hours(_columns(table))


def _is_ending(heading: str) -> bool:
    return _ENDING.search(heading.lower()) is not None


def _names_time(heading: str) -> bool:
    return not _TIME_WORDS.isdisjoint(words(heading)) or re.search("time|date", heading.lower()) is not None


def _is_units_row(row: list[str]) -> bool:
    return not any(char.isdigit() for cell in row for char in cell) and "w" in "".join(row).lower()


def _header_row(grid: Grid) -> int | None:
    """The header's row, -1 if the values have none, or None if there are no values."""
    top = grid.top
    dated = [{column for column, cell in enumerate(row) if is_dated(cell)} for row in top]
    for row, cells in enumerate(top[:-1]):
        first = row + 2 if _is_units_row(top[row + 1]) and row + 2 < len(top) else row + 1
        if not dated[row] and len(cells) > 1:
            for column, (heading, below) in enumerate(zip(cells, top[first], strict=False)):
                timelike = column in dated[first] or is_clock(below) or is_number(below)
                if timelike and _names_time(heading):
                    return row
    for row in range(len(top)):
        if set.intersection(*dated[row : row + 3]) and any(map(is_number, top[row])):
            return row - 1
    numeric = [all(not cell or is_number(cell) or is_clock(cell) for cell in row) for row in top]
    return next((row - 1 for row in range(len(top)) if all(numeric[row : row + 3])), None)


def _with_units_row(table: Table) -> Table:
    if table.header_row < 0 or len(table) < 2 or not _is_units_row(units := table.grid.row(table.rows[0])):
        return table
    headings = list(table.headings)
    for column, unit in enumerate(units[: len(headings)]):
        headings[column] += f" ({unit.strip('()[]')})" if unit else ""
    return replace(table, headings=headings, rows=table.rows[1:])


def _without_footer(table: Table, request: Request) -> Table:
    """The table without the totals and remarks at its foot."""
    count = len(table)
    while count > max(len(table) - 30, 0):
        cells = [cell for cell in table.grid.row(table.rows[count - 1]) if cell]
        is_total = re.match(r"(grand )?total|sum|mean|average", cells[0], re.IGNORECASE)
        is_remark = len(cells) <= 2 and not cells[0][0].isdigit() and not is_number(cells[0])
        if any(map(is_dated, cells[:24])) or not (is_total or is_remark):
            break
        count -= 1
    if count == 0:
        raise InputError.at(table.header_place, "there are no values below the header")
    if count < len(table):
        request.note(
            f"the rows from line {table.place(count).line} on are totals or remarks, and are left out"
        )
    return replace(table, rows=table.rows[:count])


def _columns(table: Table) -> Layout:
    first = table.where(np.arange(min(len(table), 5)))
    samples = {column: first.texts(column) for column in range(min(len(table.headings), 24))}
    dates = [column for column, cells in samples.items() if any(map(is_dated, cells))]
    # A large number is a date only under a heading that says so.
    named = [column for column in samples if _names_time(table.headings[column])]
    dates = [column for column in dates if column in named or not is_number(samples[column][0])]
    dates = dates or [column for column in named if all(map(parse_count, samples[column]))]
    clocks = [column for column, cells in samples.items() if any(map(is_clock, cells))]
    ends = [column for column in (*dates, *clocks) if _is_ending(table.headings[column])]

    def merit(column: int) -> tuple[bool, bool, bool]:
        text = f"{table.headings[column]} {samples[column][0]}".lower()
        has_zone = re.search(r"utc|gmt|:\d\d ?(z|[+-]\d\d:?\d\d)$", text) is not None
        return any(":" in cell for cell in samples[column]), column not in ends, has_zone

    date = max(dates, key=merit, default=None)
    clock = minute = parts = end = None
    if (
        date is None
        and (month := table.find(["month"])) is not None
        and (day := table.find(["day"])) is not None
    ):
        parts = (table.find(["year"]), month, day)
    # A workbook gives every date a time of 00:00:00.
    if date is None or not any(
        re.search(r"[1-9]\d?:|:\d?[1-9]|[ap]m$|^\d{9}", cell.lower()) for cell in samples[date]
    ):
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
    return Layout(table, date, parts, clock, minute, end, zone, others)


def _is_filler(table: Table, column: int) -> bool:
    """Whether a column without a name is empty or only counts the rows."""
    if folded(table.headings[column]) not in ("", "unnamed0", "index", "row", "no"):
        return False
    cells = table.texts(column)
    counts = any(all(cell == str(count) for count, cell in enumerate(cells, first)) for first in (0, 1))
    return not any(cells) or (counts and column < len(table.headings) - 1)


def _unfold_hours(layout: Layout) -> Layout:
    """A table with a row for each day and a column for each hour, as one with a row for each hour."""
    table = layout.table
    headings = {
        column: re.sub(r"(?i)^(?:he|hr|hour|h)[ _]?", "", table.headings[column]) for column in layout.others
    }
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
    return Layout(filled, date=0, clock=width - 2, others=[*range(1, width - 2), width - 1])
