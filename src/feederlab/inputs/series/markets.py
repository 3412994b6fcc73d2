"""The price files of markets and regulators, as far as they differ from a plain table."""

import re
from dataclasses import replace

from feederlab.core.errors import InputError
from feederlab.inputs.series.intervals import read_wide
from feederlab.inputs.series.readings import Readings
from feederlab.inputs.tabular.layout import Layout
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.table import choose, listing


def is_caiso(layout: Layout) -> bool:
    return None not in (
        layout.table.find(["intervalstarttimegmt"]),
        layout.table.find(["lmptype", "xmldataitem"]),
    )


def caiso_total_price(layout: Layout) -> tuple[Layout, int]:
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


def is_avoided_cost(layout: Layout) -> bool:
    """Whether this is one year of hours with a column for each forecast year."""
    years = [column for column in layout.others if re.fullmatch(r"20\d\d", layout.table.headings[column])]
    return layout.is_dated and len(years) == len(layout.others) > 1


def read_avoided_cost(layout: Layout, request: Request) -> Readings:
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
