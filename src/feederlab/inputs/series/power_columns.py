"""Which columns of a table hold power or energy, and whose it is."""

import re
from dataclasses import replace

import numpy as np

from feederlab.core.errors import InputError
from feederlab.inputs.tabular.layout import Layout
from feederlab.inputs.tabular.numbers import numeric_columns
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.table import choose, folded, listing
from feederlab.inputs.tabular.units import names_quantity, split_power_unit, words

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


def electric_rows(layout: Layout, request: Request) -> Layout:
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


def find_name_column(layout: Layout) -> int | None:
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
    layout: Layout, name_column: int | None, columns: list[int], request: Request
) -> tuple[Layout, list[int]]:
    """The one series that the `column` key names: a column or, in a long table, a name."""
    table, wanted = layout.table, str(request.source.column)
    if name_column is not None and wanted in (names := table.distinct(name_column))[0]:
        rows = table.where(names[1] == names[0].index(wanted))
        return replace(layout, table=rows), value_columns(layout, columns, request)
    headings = [table.headings[column] for column in columns]
    bare = [split_power_unit(heading)[0] for heading in headings]
    known = bare if folded(wanted) not in map(folded, headings) and folded(wanted) in map(folded, bare) else headings
    return layout, [columns[choose(wanted, known, "column", table.header_place, request.setting("column"))]]


def value_columns(layout: Layout, columns: list[int], request: Request) -> list[int]:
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
