"""Energy prices for each step of a study, from a plain table or a market's own file."""

import re
from dataclasses import dataclass, replace

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError
from feederlab.inputs.series.intervals import read_wide
from feederlab.inputs.series.readings import IntervalSeries
from feederlab.inputs.series.resample import step_means
from feederlab.inputs.series.shapes import read_daily
from feederlab.inputs.sources import PriceSource
from feederlab.inputs.tabular.layout import TableLayout, read_layout
from feederlab.inputs.tabular.numbers import numeric_columns
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.stamps import commonest
from feederlab.inputs.tabular.table import choose, listing
from feederlab.inputs.tabular.units import KWH_PER_PRICE_UNIT, price_unit_in, words
from feederlab.inputs.text import read_bytes

_NODES = words("node nodeid pnodename pnode settlementpoint settlementpointname location zone area region name")
_MOST_PER_KWH = 2.0  # a series that stays below this is not in MWh


@dataclass(frozen=True)
class Prices:
    """What `read_prices` gives.

    Attributes
    ----------
    per_kwh : ndarray, shape (steps,)
        The mean price over each step.
    interval_s : int
        How long the source's own prices most often last.
    notes : list of str
        What was assumed or repaired in reading.
    """

    per_kwh: Floats
    interval_s: int
    notes: list[str]


def read_prices(source: PriceSource, calendar: Calendar, key: str = "prices") -> Prices:
    """Read the mean energy price in each step of a calendar.

    Parameters
    ----------
    source : PriceSource
        A plain table, a CAISO OASIS report, the Avoided Cost Calculator's hours, or one repeated day.
    calendar : Calendar
        The steps.
    key : str, default "prices"
        The source's key in the study, by which messages name its settings.

    Returns
    -------
    Prices
        Per kWh, whatever the source's unit.

    Raises
    ------
    InputError
        If the file cannot be read, does not cover the calendar, or leaves the node, the column or the unit in doubt.
    """
    # The last day gives the year, because days of history may reach back into the year before.
    request = Request(source, key, calendar.timezone, calendar.date_of(calendar.days - 1).year)
    if source.file is None:
        readings, unit = read_daily(request), source.unit or "per_kwh"
    else:
        readings, unit = _read_table(read_layout(read_bytes(source.file), request), source, request)
    per_kwh = step_means(readings, calendar, request)[:, 0] / KWH_PER_PRICE_UNIT[unit]
    return Prices(per_kwh, commonest(readings.ends_s - readings.starts_s), request.notes)


def _read_table(layout: TableLayout, source: PriceSource, request: Request) -> tuple[IntervalSeries, str]:
    if is_avoided_cost(layout):
        if source.unit is None:
            request.note(f"read as the Avoided Cost Calculator's prices per MWh ({request.setting('unit')})")
        return read_avoided_cost(layout, request), source.unit or "per_mwh"
    if is_caiso(layout):
        layout, column = caiso_total_price(layout)
        layout = _at_node(layout, source.node, request)
        return read_wide(layout, [column], [""], request), source.unit or "per_mwh"
    # In a table with a column for each node, the node names the column.
    node_is_column = source.column is None and layout.table.find(_NODES, layout.others) is None
    if node_is_column and source.node is not None:
        column = _named_column(layout, source.node, request.setting("node"))
    else:
        layout = _at_node(layout, source.node, request)
        column = _price_column(layout, request)
    readings = read_wide(layout, [column], [""], request)
    return readings, _unit(layout, column, readings, source, request)


def _at_node(layout: TableLayout, node: str | None, request: Request) -> TableLayout:
    table, key = layout.table, request.setting("node")
    column = table.find(_NODES, layout.others)
    if column is None:
        if node is not None:
            raise InputError.at(table.header_place, f"{key} is {node!r}, but the file has no column of nodes")
        return layout
    nodes = table.distinct(column)[0]
    if node is not None:
        return layout.having(column, nodes[choose(node, nodes, "node", table.header_place, key)])
    if len(list(filter(None, nodes))) > 1:
        raise InputError.at(table.header_place, f"there are prices for {listing(nodes)}; set {key} to one of them")
    return layout


def _named_column(layout: TableLayout, name: str, key: str) -> int:
    headings = [layout.table.headings[column] for column in layout.others]
    bare = [re.sub(r" *[(\[].*", "", heading) for heading in headings]
    names = bare if name in bare and name not in headings else headings
    return layout.others[choose(name, names, "column", layout.table.header_place, key)]


def _price_column(layout: TableLayout, request: Request) -> int:
    table, key = layout.table, request.setting("column")
    if request.source.column is not None:
        return _named_column(layout, request.source.column, key)
    columns = [column for column in layout.others if table.find(_NODES, [column]) is None]
    columns = numeric_columns(table, columns) or columns
    priced = [
        column for column in columns if re.search(r"(?i)pri[cx]|preis|lmp|(/|per.?)[km]wh", table.headings[column])
    ]
    columns = priced or columns
    if not columns:
        raise InputError.at(table.header_place, f"there is no column of prices, only {listing(table.headings)}")
    if len(columns) > 1:
        headings = listing(table.headings[column] for column in columns)
        raise InputError.at(table.header_place, f"the prices could be in {headings}; set {key} to one of them")
    return columns[0]


def _unit(layout: TableLayout, column: int, readings: IntervalSeries, source: PriceSource, request: Request) -> str:
    table, key = layout.table, request.setting("unit")
    stated = price_unit_in(table.headings[column])
    if stated is None and (units := table.find(["unit", "units"])) is not None:
        found = set(map(price_unit_in, filter(None, table.distinct(units)[0])))
        if len(found) > 1:
            raise InputError.at(
                table.header_place, f"the rows have different units: {listing(table.distinct(units)[0])}"
            )
        stated = found.pop() if found else None
    if stated is None and (title := re.search(r"(?i)\S* ?(?:/|per) ?[km]wh", table.titles)):
        stated = price_unit_in(title[0])
    if source.unit is not None and stated not in (None, source.unit):
        request.note(f"the file says {stated}, but {key} makes it {source.unit}")
    if unit := source.unit or stated:
        return unit
    large = np.abs(readings.values[:, 0]) >= _MOST_PER_KWH
    if large.any():
        row = int(large.argmax())
        message = f"the file does not give the unit of the price {readings.values[row, 0]:g}; set {key} to"
        raise InputError.at(readings.place(row), f"{message} per_kwh, per_mwh or cents_per_kwh")
    request.note(f"no unit is given and every price is below {_MOST_PER_KWH:g}, so they are read as per kWh ({key})")
    return "per_kwh"


def is_caiso(layout: TableLayout) -> bool:
    return None not in (
        layout.table.find(["intervalstarttimegmt"]),
        layout.table.find(["lmptype", "xmldataitem"]),
    )


def caiso_total_price(layout: TableLayout) -> tuple[TableLayout, int]:
    """The rows of an OASIS report that hold the whole price and not a component, and their $/MWh column."""
    table = layout.table
    kind, column = table.find(["lmptype", "xmldataitem"]), table.find(["mw", "value", "prc"])
    assert kind is not None
    if column is None:
        raise InputError.at(table.header_place, "this CAISO report has no column of prices: MW, VALUE or PRC")
    kinds = table.distinct(kind)[0]
    total = next((name for name in kinds if name.upper() in ("LMP", "LMP_PRC")), None)
    if total is None:
        raise InputError.at(table.header_place, f"this CAISO report has no LMP rows, only {listing(kinds)}")
    return layout.having(kind, total), column


def is_avoided_cost(layout: TableLayout) -> bool:
    """Whether this is one year of hours with a column for each forecast year."""
    years = [column for column in layout.others if re.fullmatch(r"20\d\d", layout.table.headings[column])]
    return layout.is_dated and len(years) == len(layout.others) > 1


def read_avoided_cost(layout: TableLayout, request: Request) -> IntervalSeries:
    """One forecast year of the Avoided Cost Calculator. Its stamps are a typical year in standard time."""
    years = [layout.table.headings[column] for column in layout.others]
    place, key = layout.table.header_place, request.setting("column")
    year = request.source.column or str(request.year)
    if request.source.column is None:
        if year not in years:
            message = f"the columns are forecasts for {years[0]} to {years[-1]}, not for {year}"
            raise InputError.at(place, f"{message}; set {key} to one of them")
        request.note(f"the forecast for {year} is used ({key})")
    column = layout.others[choose(year, years, "column", place, key)]
    if request.source.daylight_saving is None:
        request = replace(request, source=request.source.model_copy(update={"daylight_saving": False}))
    readings = read_wide(layout, [column], [""], request)
    middle = readings.starts_s[len(readings.starts_s) // 2].astype("datetime64[s]").item()
    return replace(readings, repeats="weekday", typical_year=middle.year)
