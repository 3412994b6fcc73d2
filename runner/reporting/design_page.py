"""A design's `report.html`: one file that needs no network."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from feederlab.analysis.tariff_design.tables import Tables

from . import columns
from .pages import numbers, write_html
from .tables import PageTable

_COSTS = ("network_cost", "energy_cost", "investment_cost", "wear_cost")
_CHARGES_NOTE = (
    "The peak on timers is at the same charges, if each household takes the earliest of its equally cheap plans."
)
_HOUSEHOLDS_NOTE = (
    "Totals include PV and batteries. Cost shifted is its network bill less its baseline share of the revenue."
)
_GAINS_NOTE = (
    "The gain is against the first adoption, with its own charges. At the same charges, only this household's option "
    "differs."
)
_CERTIFICATES_NOTE = (
    "Each household was solved afresh, to bound what it could gain by another plan. No tariff costs less than the "
    "planner's total. The grid was refined around its best points."
)


def write_page(name: str, tables: Tables, notes: list[str], warnings: list[str], path: Path) -> None:
    households = dict(list(tables.households.groupby("scenario", sort=False)))
    plans = dict(list(tables.plans.groupby("scenario", sort=False)))
    costs = {key: numbers(tables.scenarios[key], 2) for key in _COSTS}
    data = {
        "costs": {"scenario": tables.scenarios["scenario"].tolist(), **costs},
        "details": [_details(households[scenario], plans[scenario]) for scenario in households],
    }
    write_html(
        path,
        "design.html.jinja",
        ["design.js"],
        data,
        name=name,
        notes=notes,
        warnings=warnings,
        charges=PageTable("charges", "Charges", tables.scenarios, columns.SCENARIOS_IN_FULL, _CHARGES_NOTE),
        households={
            scenario: PageTable(
                f"{scenario!s}-households", "Each household", figures, columns.HOUSEHOLDS, _HOUSEHOLDS_NOTE
            )
            for scenario, figures in households.items()
        },
        others=list(_other_tables(tables)),
    )


def _other_tables(tables: Tables) -> Iterator[PageTable]:
    if len(tables.submetering):
        yield PageTable("submetering", "Gain from submetering", tables.submetering, columns.GAINS, _GAINS_NOTE)
    yield PageTable("options", "Options, at the baseline's charges", tables.options, columns.OPTIONS)
    yield PageTable("certificates", "Certificates", tables.scenarios, columns.CERTIFICATES, _CERTIFICATES_NOTE)


def _details(households: pd.DataFrame, plans: pd.DataFrame) -> dict[str, Any]:
    each_kw = (plans["main_meter_kw"] + plans["submeter_kw"]).to_numpy().reshape(len(households), -1)
    kw = households["count"].to_numpy()[:, None] * each_kw
    return {
        "names": households["household"].tolist(),
        "change": numbers(households["change"], 2),
        "shifted": numbers(households["cost_shifted"].fillna(0), 2),
        "time": plans["time"].iloc[: kw.shape[1]].tolist(),
        "kw": [numbers(row_kw, 3) for row_kw in kw],
        "total_kw": numbers(kw.sum(axis=0), 3),
    }
