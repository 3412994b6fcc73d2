"""Tables of power or energy: wide, long, utilities' exports, OpenEI buildings and PVWatts."""

import re
from dataclasses import dataclass, replace

import numpy as np

from feederlab.arrays import Floats
from feederlab.errors import InputError, Place
from feederlab.inputs.intervals import read_long, read_wide
from feederlab.inputs.layout import Layout
from feederlab.inputs.numbers import numeric_columns
from feederlab.inputs.readings import Readings
from feederlab.inputs.request import Request
from feederlab.inputs.sources import PowerSource
from feederlab.inputs.table import Table, choose, folded, listing
from feederlab.inputs.units import POWER_UNITS, is_energy, split_power_unit, words

_NAMES = (
    "loadname",
    "name",
    "load",
    "loadid",
    "meter",
    "meterid",
    "metername",
    "object",
    "bus",
    "node",
    "site",
)
_NAMES += ("siteid", "customer", "customerid", "building", "id")
# Headings made of these words alone say what is measured, not where.
_QUANTITY_WORDS = {
    "load",
    "power",
    "demand",
    "usage",
    "use",
    "consumption",
    "energy",
    "value",
    "reading",
    "p",
}
_QUANTITY_WORDS |= {"generation", "production", "output", "import", "export", "net", "real", "active", "mean"}
_QUANTITY_WORDS |= {
    "average",
    "avg",
    "delivered",
    "received",
    "electric",
    "electricity",
    "quantity",
    "interval",
}
_WHOLE_BUILDING = re.compile(r"(?i)^electricity:facility(?!.*(monthly|daily|runperiod|annual))")
_PV_OUTPUT = re.compile(r"(?i)^ac system output")
_OTHER_QUANTITY = re.compile(r"(?i)(?<![a-z])[km]?va(r|rh|h)?(?![a-z])")
_REMARKS = {
    "type",
    "notes",
    "note",
    "comment",
    "comments",
    "remarks",
    "cost",
    "unit",
    "units",
    "uom",
    "quality",
}
_REMARKS |= {"status", "flag", "estimated"}


@dataclass(frozen=True)
class Power:
    """Readings in kW. A series whose name is blank belongs to no load yet."""

    readings: Readings
    places: list[Place | None]


def to_kw(readings: Readings, units: list[str]) -> Readings:
    """The readings as mean power, given each series' unit."""
    hours = (readings.ends_s - readings.starts_s)[:, None] / 3600
    per_interval = np.array([is_energy(unit) for unit in units])
    values: Floats = readings.values * np.array([POWER_UNITS[unit] for unit in units])
    return replace(
        readings, values=np.where(per_interval, values / hours, values) if per_interval.any() else values
    )


def read_power_table(layout: Layout, source: PowerSource, request: Request) -> list[Power]:
    layout = _electric_rows(layout, request)
    table = layout.table
    name_column = _name_column(layout)
    columns = [column for column in layout.others if column != name_column]
    if source.column is not None:
        layout, columns = _chosen(layout, name_column, columns, request)
    else:
        columns = _value_columns(layout, columns, request)
    if name_column is not None:
        return _long(layout, name_column, columns, source, request)

    names = [_load_name(table.headings[column]) for column in columns]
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
    if _PV_OUTPUT.match(table.headings[columns[0]]) and readings.repeats:  # the sun keeps no weekdays
        readings = replace(readings, repeats="date")
    elif readings.typical_year and layout.is_dated and source.first_weekday is None:
        request.note(
            f"its year is taken to start on a Sunday; {request.setting('first_weekday')} overrides that"
        )
    for name in names:
        _check_legible(table, name, table.header_place, request)
    return [Power(readings, [table.header_place] * len(names))]


def _load_name(heading: str) -> str:
    name = split_power_unit(heading)[0]
    is_quantity = (
        _QUANTITY_WORDS.issuperset(words(name)) or _WHOLE_BUILDING.match(name) or _PV_OUTPUT.match(name)
    )
    return "" if is_quantity else name


def _electric_rows(layout: Layout, request: Request) -> Layout:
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


def _name_column(layout: Layout) -> int | None:
    """The column that says whose each row is, if the table is long."""
    table, others = layout.table, layout.others
    if not layout.is_dated or len(others) < 2:
        return None
    column = table.find(_NAMES, others)
    if column is not None and not numeric_columns(table, [column]):
        return column
    # Numbers can be names too, and any heading can stand over names, if the times come round again.
    time = layout.date if layout.clock is None else layout.clock
    if column is not None and time is not None and 2 * len(table.distinct(column)[0]) <= len(table):
        is_value = folded(table.headings[column]) == "load"
        beside_value = any(not _load_name(table.headings[other]) for other in others if other != column)
        return (
            column if beside_value and (not is_value or len(table.distinct(time)[0]) < len(table)) else None
        )
    unremarked = [other for other in others if folded(table.headings[other]) not in _REMARKS]
    if len(unremarked) == 2 and numeric_columns(table, unremarked) == unremarked[1:]:
        return unremarked[0] if not _load_name(table.headings[unremarked[1]]) else None
    return None


def _chosen(
    layout: Layout, name_column: int | None, columns: list[int], request: Request
) -> tuple[Layout, list[int]]:
    """The one series that the `column` key names: a column or, in a long table, a name."""
    table, wanted = layout.table, str(request.source.column)
    if name_column is not None and wanted in (names := table.distinct(name_column))[0]:
        rows = table.where(names[1] == names[0].index(wanted))
        return replace(layout, table=rows), _value_columns(layout, columns, request)
    headings = [table.headings[column] for column in columns]
    bare = [split_power_unit(heading)[0] for heading in headings]
    known = (
        bare
        if folded(wanted) not in map(folded, headings) and folded(wanted) in map(folded, bare)
        else headings
    )
    return layout, [columns[choose(wanted, known, "column", table.header_place, request.setting("column"))]]


def _value_columns(layout: Layout, columns: list[int], request: Request) -> list[int]:
    table = layout.table
    for pattern in (_WHOLE_BUILDING, _PV_OUTPUT):
        if known := [column for column in columns if pattern.match(table.headings[column])]:
            return known[:1]
    kept = [column for column in columns if folded(table.headings[column]) not in _REMARKS]
    kept = [
        column
        for column in kept
        if not _OTHER_QUANTITY.fullmatch((words(table.headings[column]) or [""])[-1])
    ]
    # Beside one meter's `usage (kWh)`, columns without such a unit hold other things than loads.
    measured = [column for column in kept if split_power_unit(table.headings[column])[1]]
    if measured and not any(_load_name(table.headings[column]) for column in measured):
        kept = measured
    if not kept:
        raise InputError.at(
            table.header_place, f"there is no column of power or energy, only {listing(table.headings)}"
        )
    if left_out := [table.headings[column] for column in sorted(set(columns) - set(kept))]:
        request.note(f"these columns are not read: {listing(left_out)}")
    return kept


def _check_names(table: Table, columns: list[int], names: list[str], request: Request) -> None:
    if "" in names:
        headings = listing(table.headings[column] for column in columns)
        message = f"column {columns[names.index('')] + 1} of {headings} is not named for a load"
        raise InputError.at(
            table.header_place, f"{message}; rename it, or set {request.setting('column')} to the one to read"
        )
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError.at(table.header_place, f"there is more than one column for {twice!r}")


def _check_legible(table: Table, name: str, place: Place, request: Request) -> None:
    key = request.setting("encoding")
    if table.is_garbled(name):
        raise InputError.at(
            place, f"the name {name!r} is in an unknown code page; set {key}, for example to cp1250"
        )
    if table.grid.encoding_is_guessed and not name.isascii():
        request.note(f"it is not UTF-8, and its names are read as Windows-1252 ({key})")


def _wide(
    layout: Layout, columns: list[int], names: list[str], source: PowerSource, request: Request
) -> Readings:
    readings = read_wide(layout, columns, names, request)
    stated = [split_power_unit(layout.table.headings[column])[1] for column in columns]
    is_year = readings.typical_year is not None and source.unit is None and not any(stated)
    if is_year and np.allclose(readings.values.sum(axis=0), 1, atol=1e-3):
        request.note(
            "its values add up to 1, so they are shares of a year and each multiplier is a year's kWh"
        )
        return to_kw(readings, ["kWh"] * len(columns))
    # One bare heading, given other loads' names by the study, is not a load's own.
    named = all(names) and (source.loads is None or source.column is not None)
    general = (
        None if all(stated) else _table_unit(layout, columns[stated.index(None)], named, source, request)
    )
    return to_kw(readings, [_unit(unit or general, source, request) for unit in stated])


def _long(
    layout: Layout, name_column: int, columns: list[int], source: PowerSource, request: Request
) -> list[Power]:
    table = layout.table
    if len(columns) > 1:
        headings = listing(table.headings[column] for column in columns)
        raise InputError.at(
            table.header_place, f"the values could be in {headings}; set {request.setting('column')}"
        )
    stated = split_power_unit(table.headings[columns[0]])[1]
    unit = _unit(stated or _table_unit(layout, columns[0], False, source, request), source, request)
    found = []
    for readings in read_long(layout, name_column, columns[0], request):
        place = Place(table.path, int(readings.lines[0]))
        _check_legible(table, readings.names[0], place, request)
        found.append(Power(to_kw(readings, [unit]), [place]))
    return found


def _unit(stated: str | None, source: PowerSource, request: Request) -> str:
    if source.unit and stated and source.unit != stated:
        request.note(
            f"the file says {stated}, but it is read as {source.unit} because {request.setting('unit')} says so"
        )
    return source.unit or stated or "kW"


def _table_unit(
    layout: Layout, column: int, named: bool, source: PowerSource, request: Request
) -> str | None:
    """The unit of a column whose heading gives none. None leaves it to the key, or to the rule that loads are kW."""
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
    hints = {
        split_power_unit(word)[1] for word in words(f"{table.titles} {table.path.name}") if len(word) > 1
    }
    hints.discard(None)
    if named and hints <= {"kW"}:
        return None
    heading = table.headings[column]
    cause = f"the title or the file's name mentions {listing(sorted(map(str, hints)))}, and " if hints else ""
    cause += (
        f"the heading {heading!r} gives no unit"
        if heading
        else "the values have no heading that gives their unit"
    )
    raise InputError.at(table.header_place, f"{cause}; set {key} to kW, kWh (per interval), W, Wh, MW or MWh")
