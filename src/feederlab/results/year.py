"""Weighs runs of sample months up to a year, as in Tables 1.2 and 1.4 of Phanivong's thesis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from feederlab.core.errors import InputError, Place
from feederlab.results.folder import ResultFolder, StrategyFolder
from feederlab.results.money import REVENUES
from feederlab.results.retail_bills import TOTALS
from feederlab.results.savings import figures_of, savings


@dataclass(frozen=True)
class Year:
    revenue: pd.DataFrame
    """A row for each strategy."""
    bills: pd.DataFrame
    """A row for each strategy and site."""
    savings: pd.DataFrame


def weigh_year(months_by_folder: Mapping[Path, float]) -> Year:
    """Each result folder's mean month counts that many times. A run of a part month is first scaled to a whole one."""
    if any(not months > 0 for months in months_by_folder.values()):
        raise InputError.at(None, "each folder must stand for more than 0 months")
    if not math.isclose(total := sum(months_by_folder.values()), 12, abs_tol=0.01):
        raise InputError.at(None, f"the folders stand for {total:g} months, and a year has 12")
    runs = {path: {folder.label: folder for folder in ResultFolder(path).strategies()} for path in months_by_folder}
    first, labelled = next(iter(runs.items()))
    bills: list[pd.DataFrame] = []
    revenues: list[pd.DataFrame] = []
    for path, folders in runs.items():
        if folders.keys() != labelled.keys():
            raise InputError.at(Place(path), f"it has {', '.join(folders)}, and {first} has {', '.join(labelled)}")
        for label, folder in folders.items():
            weight = months_by_folder[path] / _months_in(folder)
            by_site = pd.read_parquet(folder.table("bills")).groupby(["class", "site"], sort=False)[TOTALS].sum()
            if bills and set(by_site.index) != set(zip(bills[0]["class"], bills[0]["site"], strict=True)):
                raise InputError.at(Place(path), f"its sites or their classes differ from those of {first}")
            bills.append((weight * by_site).reset_index().assign(strategy=label))
            revenues.append((weight * pd.read_parquet(folder.table("revenue"))[REVENUES]).assign(strategy=label))
    by_year = pd.concat(bills).groupby(["strategy", "class", "site"], sort=False).sum().reset_index()
    revenue = pd.concat(revenues).groupby("strategy", sort=False).sum(min_count=1).reset_index()
    figures = {
        label: figures_of(by_year[by_year["strategy"] == label], revenue[revenue["strategy"] == label])
        for label, folder in labelled.items()
        if folder.read_manifest()["has_vehicles"]
    }
    return Year(revenue, by_year, savings(figures))


def _months_in(folder: StrategyFolder) -> float:
    manifest = folder.read_manifest()
    if not manifest["finished"]:
        raise InputError.at(Place(folder.path), "this run did not finish, or `feederlab report` has yet to harvest it")
    if not folder.table("revenue").exists():
        raise InputError.at(Place(folder.path), "it has no revenue table, as it is of an earlier format; run it again")
    revenue = pd.read_parquet(folder.table("revenue"))
    shares = revenue["days"] / pd.PeriodIndex(revenue["month"], freq="M").days_in_month
    has_part_month = (pd.read_parquet(folder.table("bill_lines"))["month_share"] < 1).any()
    if has_part_month and not manifest["study"]["prorate_bills"]:
        message = (
            "it pays a whole month's charges for part of one; run whole billing months, or set `prorate_bills: true`"
        )
        raise InputError.at(Place(folder.path), message)
    return float(shares.sum())
