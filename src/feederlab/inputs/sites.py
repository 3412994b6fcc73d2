"""The table of customer sites."""

from dataclasses import dataclass
from pathlib import Path

from feederlab.core.errors import InputError, Place, Problems
from feederlab.inputs.tabular.grid import Grid, read_grids
from feederlab.inputs.tabular.table import Table, folded, listing, sheets_with
from feederlab.inputs.text import read_bytes

_HEADINGS = {"name": ("name", "sitename", "site"), "bus": ("bus", "busname"), "class": ("class", "siteclass")}
_RESAVE = "save the file as UTF-8"


@dataclass(frozen=True)
class SiteRow:
    name: str
    bus: str
    site_class: str
    place: Place


def read_sites(path: Path) -> list[SiteRow]:
    """The sites in a table with the columns name, bus and class. Every bad row is reported."""
    table = _table(path)
    columns = [_column(table, heading) for heading in _HEADINGS]
    if not len(table):
        raise InputError.at(table.header_place, "there are no sites below the header")
    problems = Problems()
    for row in table.overlong_rows():
        problems.add(table.place(row), table.overlong_message(row))
    sites: dict[str, SiteRow] = {}
    for row, (name, bus, site_class) in enumerate(zip(*map(table.texts, columns), strict=True)):
        place = table.place(row)
        for heading, cell in zip(_HEADINGS, (name, bus, site_class), strict=True):
            if not cell:
                problems.add(place, f"{f'site {name!r}' if name else 'this site'} has no {heading}")
            elif min(cell) < " ":
                problems.add(place, f"the {heading} {cell[:60]!r} holds a line break or control character")
            elif table.is_garbled(cell):
                problems.add(place, f"the {heading} {cell!r} is in an unknown code page; {_RESAVE}")
        if name in sites:
            problems.add(place, f"the name {name!r} is taken by the site on line {sites[name].place.line}")
        elif name:
            sites[name] = SiteRow(name, bus, site_class, place)
    problems.raise_if_any()
    return list(sites.values())


def _table(path: Path) -> Table:
    grids = read_grids(read_bytes(path), path, None, _RESAVE)
    grid, *others = sheets_with(grids, path, lambda grid: max(_headings_by_row(grid)) == len(_HEADINGS))
    if others:
        sheets = listing(str(each.sheet) for each in (grid, *others))
        raise InputError.at(Place(path), f"the sheets {sheets} all list sites; keep them on one sheet")
    counts = _headings_by_row(grid)
    return Table.below(grid, counts.index(max(counts)))


def _headings_by_row(grid: Grid) -> list[int]:
    rows = [set(map(folded, grid.row(row))) for row in range(len(grid.top))]
    return [sum(not row.isdisjoint(names) for names in _HEADINGS.values()) for row in rows]


def _column(table: Table, heading: str) -> int:
    column = table.find(_HEADINGS[heading])
    if column is None:
        message = f"there is no column {heading!r}; sites need name, bus and class"
        raise InputError.at(table.header_place, f"{message}, and this row has {listing(table.headings)}")
    if list(map(folded, table.headings)).count(folded(table.headings[column])) > 1:
        raise InputError.at(table.header_place, f"there is more than one column {heading!r}")
    return column
