"""Tables of power or energy: wide, long, utilities' exports, OpenEI buildings and PVWatts."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.core.errors import InputError, Place
from feederlab.inputs.series.intervals import read_long, read_wide
from feederlab.inputs.series.readings import IntervalSeries
from feederlab.inputs.sources import PowerSource
from feederlab.inputs.tabular.layout import TableLayout
from feederlab.inputs.tabular.numbers import numeric_columns
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.table import Table, choose, folded, listing
from feederlab.inputs.tabular.units import POWER_UNITS, is_energy, names_quantity, split_power_unit, words

PV_OUTPUT = re.compile(r"(?i)^ac[ _]?system[ _]?output")

_WHOLE_BUILDING = re.compile(r"(?i)^electricity[: _]?facility(?!.*(monthly|daily|runperiod|annual))")
_NAMES = words("loadname name load loadid meter meterid metername object bus node site siteid customer customerid id")
_OTHER_QUANTITY = re.compile(r"[km]?va(r|rh|h)?")
_REMARKS = words("type note notes comment comments remarks cost unit units uom quality status flag estimated")


def load_name(heading: str) -> str:
    """The load that a heading names, or nothing for one such as `usage (kWh)`."""
    name = split_power_unit(heading)[0]
    is_quantity = names_quantity(name) or _WHOLE_BUILDING.match(name) or PV_OUTPUT.match(name)
    return "" if is_quantity else name


def electric_rows(layout: TableLayout, request: Request) -> TableLayout:
    """A utility's export without the gas readings that it may hold too."""
    column = layout.table.find(["type"], layout.others)
    kinds = [] if column is None else layout.table.distinct(column)[0]
    gas = [kind for kind in kinds if "gas" in words(kind)]
    if column is None or not gas:
        return layout
    if len(gas) == len(kinds):
        raise InputError.at(layout.table.place(0), f"this file holds {gas[0]!r}, not electricity")
    request.note(f"the rows of {listing(gas)} are left out")
    kept = ~np.any([layout.table.equals(column, kind) for kind in gas], axis=0)
    return replace(layout, table=layout.table.where(kept))


def find_name_column(layout: TableLayout) -> int | None:
    """The column that says whose each row is, if the table is long."""
    table, others = layout.table, layout.others
    if not layout.is_dated or len(others) < 2 or any(map(PV_OUTPUT.match, table.headings)):
        return None
    column = table.find(_NAMES, others)
    if column is not None and not numeric_columns(table, [column]):
        return column
    # Numbers can be names too, and any heading can stand over names, if the times come round again.
    time = layout.date if layout.clock is None else layout.clock
    if column is not None and time is not None and 2 * len(table.distinct(column)[0]) <= len(table):
        is_value = folded(table.headings[column]) == "load"
        beside_value = any(not load_name(table.headings[other]) for other in others if other != column)
        return column if beside_value and (not is_value or len(table.distinct(time)[0]) < len(table)) else None
    unremarked = [other for other in others if folded(table.headings[other]) not in _REMARKS]
    if len(unremarked) == 2 and numeric_columns(table, unremarked) == unremarked[1:]:
        return unremarked[0] if not load_name(table.headings[unremarked[1]]) else None
    return None


def chosen_series(
    layout: TableLayout, name_column: int | None, columns: list[int], request: Request
) -> tuple[TableLayout, list[int]]:
    """The one series that the `column` key names: a column or, in a long table, a name."""
    table, wanted = layout.table, str(request.source.column)
    if name_column is not None and wanted in (names := table.distinct(name_column))[0]:
        rows = table.where(names[1] == names[0].index(wanted))
        return replace(layout, table=rows), value_columns(layout, columns, request)
    headings = [table.headings[column] for column in columns]
    bare = [split_power_unit(heading)[0] for heading in headings]
    known = bare if folded(wanted) not in map(folded, headings) and folded(wanted) in map(folded, bare) else headings
    return layout, [columns[choose(wanted, known, "column", table.header_place, request.setting("column"))]]


def value_columns(layout: TableLayout, columns: list[int], request: Request) -> list[int]:
    """Those of the columns that hold power or energy."""
    table = layout.table
    for pattern in (_WHOLE_BUILDING, PV_OUTPUT):
        if known := [column for column in columns if pattern.match(table.headings[column])]:
            return known[:1]
    kept = [column for column in columns if folded(table.headings[column]) not in _REMARKS]
    kept = [column for column in kept if not _OTHER_QUANTITY.fullmatch((words(table.headings[column]) or [""])[-1])]
    # Beside one meter's `usage (kWh)`, columns without such a unit hold other things than loads.
    measured = [column for column in kept if split_power_unit(table.headings[column])[1]]
    if measured and not any(load_name(table.headings[column]) for column in measured):
        kept = measured
    if not kept:
        raise InputError.at(
            table.header_place, f"there is no column of power or energy, only {listing(table.headings)}"
        )
    if left_out := [table.headings[column] for column in sorted(set(columns) - set(kept))]:
        request.note(f"these columns are not read: {listing(left_out)}")
    return kept


@dataclass(frozen=True)
class Power:
    """Readings in kW. A series whose name is blank belongs to no load yet."""

    readings: IntervalSeries
    places: list[Place | None]


def to_kw(readings: IntervalSeries, units: list[str]) -> IntervalSeries:
    """The readings as mean power, given each series' unit."""
    hours = (readings.ends_s - readings.starts_s)[:, None] / 3600
    per_interval = np.array([is_energy(unit) for unit in units])
    values: Floats = readings.values * np.array([POWER_UNITS[unit] for unit in units])
    return replace(readings, values=np.where(per_interval, values / hours, values) if per_interval.any() else values)


def read_power_table(layout: TableLayout, source: PowerSource, request: Request) -> list[Power]:
    layout = electric_rows(layout, request)
    table = layout.table
    name_column = find_name_column(layout)
    columns = [column for column in layout.others if column != name_column]
    if source.column is not None:
        layout, columns = chosen_series(layout, name_column, columns, request)
    else:
        columns = value_columns(layout, columns, request)
    if name_column is not None:
        return _long(layout, name_column, columns, source, request)

    names = [load_name(table.headings[column]) for column in columns]
    flows = {folded(split_power_unit(table.headings[column])[0]): column for column in columns}
    for taken, given in (("import", "export"), ("delivered", "received")):
        if taken in flows and given in flows:
            request.note(f"{given} is taken off {taken}; {request.setting('column')} picks one of them")
            both = _wide(layout, [flows[taken], flows[given]], ["", ""], source, request)
            net = replace(both, names=[""], values=both.values[:, :1] - np.abs(both.values[:, 1:]))
            return [Power(net, [table.header_place])]
    if len(columns) > 1:
        _check_names(table, columns, names, request)
    readings = _wide(layout, columns, names, source, request)
    if PV_OUTPUT.match(table.headings[columns[0]]) and readings.typical_year:  # the sun keeps no weekdays
        readings = replace(readings, repeats="date")
    elif readings.typical_year and layout.is_dated and source.first_weekday is None:
        request.note(f"its year is taken to start on a Sunday; {request.setting('first_weekday')} overrides that")
    for name in names:
        check_legible(table, name, table.header_place, request)
    return [Power(readings, [table.header_place] * len(names))]


def _check_names(table: Table, columns: list[int], names: list[str], request: Request) -> None:
    if "" in names:
        headings = listing(table.headings[column] for column in columns)
        message = f"column {columns[names.index('')] + 1} of {headings} is not named for a load"
        raise InputError.at(
            table.header_place, f"{message}; rename it, or set {request.setting('column')} to the one to read"
        )
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise InputError.at(table.header_place, f"there is more than one column for {twice!r}")


def check_legible(table: Table, name: str, place: Place, request: Request) -> None:
    key = request.setting("encoding")
    if table.is_garbled(name):
        raise InputError.at(place, f"the name {name!r} is in an unknown code page; set {key}, for example to cp1250")
    if table.grid.encoding_is_guessed and not name.isascii():
        request.note(f"it is not UTF-8, and its names are read as Windows-1252 ({key})")


def _wide(
    layout: TableLayout, columns: list[int], names: list[str], source: PowerSource, request: Request
) -> IntervalSeries:
    readings = read_wide(layout, columns, names, request)
    stated = [split_power_unit(layout.table.headings[column])[1] for column in columns]
    is_year = readings.typical_year is not None and source.unit is None and not any(stated)
    if is_year and np.allclose(readings.values.sum(axis=0), 1, atol=1e-3):
        request.note("its values add up to 1, so they are shares of a year and each multiplier is a year's kWh")
        return to_kw(readings, ["kWh"] * len(columns))
    # One bare heading, given other loads' names by the study, is not a load's own.
    named = all(names) and (source.loads is None or source.column is not None or len(columns) > 1)
    general = None if all(stated) else _table_unit(layout, columns[stated.index(None)], named, source, request)
    return to_kw(readings, [_unit(unit or general, source, request) for unit in stated])


def _long(
    layout: TableLayout, name_column: int, columns: list[int], source: PowerSource, request: Request
) -> list[Power]:
    table = layout.table
    if len(columns) > 1:
        headings = listing(table.headings[column] for column in columns)
        raise InputError.at(table.header_place, f"the values could be in {headings}; set {request.setting('column')}")
    stated = split_power_unit(table.headings[columns[0]])[1]
    unit = _unit(stated or _table_unit(layout, columns[0], False, source, request), source, request)
    found = []
    for readings in read_long(layout, name_column, columns[0], request):
        place = Place(table.path, int(readings.lines[0]))
        check_legible(table, readings.names[0], place, request)
        found.append(Power(to_kw(readings, [unit]), [place]))
    return found


def _unit(stated: str | None, source: PowerSource, request: Request) -> str:
    if source.unit and stated and source.unit != stated:
        request.note(f"the file says {stated}, but {request.setting('unit')} makes it {source.unit}")
    return source.unit or stated or "kW"


def _table_unit(layout: TableLayout, column: int, named: bool, source: PowerSource, request: Request) -> str | None:
    """The unit of a column whose heading gives none. None leaves it to the key, or else to kW."""
    table, key = layout.table, request.setting("unit")
    if (units_column := table.find(["unit", "units", "uom"])) is not None:
        spelt = list(filter(None, table.distinct(units_column)[0]))
        units = {split_power_unit(unit)[1] for unit in spelt}
        if len(units) > 1 or (None in units and source.unit is None):
            raise InputError.at(
                table.header_place,
                f"the rows are in {listing(spelt)}, which is not one unit of power or energy",
            )
        if units:
            return units.pop()
    if source.unit is not None:
        return None
    hints = {split_power_unit(word)[1] for word in words(f"{table.titles} {table.path.name}") if len(word) > 1}
    hints.discard(None)
    if named and hints <= {"kW"}:
        return None
    heading = table.headings[column]
    cause = f"the title or the file's name mentions {listing(sorted(map(str, hints)))}, and " if hints else ""
    cause += f"the heading {heading!r} gives no unit" if heading else "the values have no heading that gives their unit"
    raise InputError.at(table.header_place, f"{cause}; set {key} to kW, kWh (per interval), W, Wh, MW or MWh")
