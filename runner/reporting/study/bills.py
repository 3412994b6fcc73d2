"""What the customers pay, and what the utility keeps. Only finished strategies count."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from ..columns import MONEY_HEADINGS
from ..pages import numbers
from ..tables import Column, PageTable, change
from .runs import Run

_MOST_CLASSES = 6
_OTHERS = "(other classes)"
_SITE_ROWS = 15


def class_totals(run: Run, column: str = "total") -> "pd.Series[float]":
    return run.bills.groupby("class", sort=False)[column].sum(min_count=1)


def bill_charts(runs: Sequence[Run]) -> dict[str, Any]:
    """Stacks of bars, each a list of names with an amount for every strategy."""
    stacks = {
        "What the EVs and other devices add, by class": _by_class(runs, "ev_bill"),
        "Whole bills, by class": _by_class(runs, "total"),
        "Whole bills, by kind of charge": pd.DataFrame([_by_component(run) for run in runs]),
    }
    return {
        "strategies": [run.label for run in runs],
        "stacks": [
            (title, [(name, numbers(stack[name], 2)) for name in stack])
            for title, stack in stacks.items()
            if stack.notna().to_numpy().any()
        ],
    }


def bill_tables(runs: Sequence[Run], baseline: Run | None) -> Iterator[PageTable]:
    rivals = [run for run in runs if run.has_vehicles]
    if baseline and len(rivals) > 1:
        totals = _by_class(rivals, "total")
        changes = totals - totals.iloc[rivals.index(baseline)]
        columns = [Column(f"{name} bills", f"{name} bills", change) for name in changes]
        changes = changes.add_suffix(" bills").assign(
            strategy=[run.label for run in rivals],
            net_revenue=[run.figures["net_revenue"] - baseline.figures["net_revenue"] for run in rivals],
        )
        columns = [Column("strategy", "Strategy"), *columns, Column("net_revenue", "Utility's net revenue", change)]
        note = (
            "A class's figure is for all its sites together. Above zero, customers pay more, or the utility keeps more."
        )
        yield PageTable("who-pays", f"Who pays, against {baseline.label}", changes, columns, note)
    if known := [run.figures for run in runs if pd.notna(run.figures["net_revenue"])]:
        columns = [Column("strategy", "Strategy"), *(Column(key, name, 2) for key, name in MONEY_HEADINGS.items())]
        note = (
            "Wholesale costs are at the market price, with losses. The EV columns are what the sites' vehicles, "
            "batteries and PV add."
        )
        yield PageTable("utility", "The utility", pd.DataFrame(known), columns, note)


def site_bills(run: Run, baseline: Run | None) -> PageTable:
    columns = [
        Column("site", "Site"),
        Column("class", "Class"),
        Column("ev_kwh", "EV kWh", 0),
        Column("total", "Bill", 2),
        Column("ev_bill", "Added by devices", 2),
    ]
    bills, key, which = run.bills, "total", "largest bills"
    if baseline and baseline is not run and run.has_vehicles:
        bills, key, which = bills.assign(change=bills["total"] - baseline.bills["total"]), "change", "largest changes"
        columns.append(Column("change", f"Against {baseline.label}", change))
    rows = bills.sort_values(key, key=abs, ascending=False, kind="stable").head(_SITE_ROWS).reset_index()
    note = f"The {_SITE_ROWS} {which}, of {len(bills):,} sites." * (len(bills) > _SITE_ROWS)
    return PageTable(f"{run.label}-bills", f"Sites under {run.label}", rows, columns, note)


def _by_component(run: Run) -> dict[Any, float]:
    lines = run.table("bill_lines", ["component", "amount"])
    return {} if lines is None else lines.groupby("component", sort=False)["amount"].sum().to_dict()


def _by_class(runs: Sequence[Run], column: str) -> pd.DataFrame:
    """A row for each strategy, and a column for each class, with the smallest classes taken together."""
    amounts = pd.DataFrame([class_totals(run, column) for run in runs]).reset_index(drop=True)
    if amounts.shape[1] <= _MOST_CLASSES:
        return amounts
    largest = amounts.abs().max().nlargest(_MOST_CLASSES - 1).index
    return amounts[largest].assign(**{_OTHERS: amounts.drop(columns=largest).sum(axis=1, min_count=1)})
