"""What each customer class and the utility gain by a switch from one strategy to another: `savings.csv`."""

from collections.abc import Mapping
from itertools import permutations

import pandas as pd

from feederlab.results.folder import StrategyFolder

COLUMNS = ["from", "to", "who", "figure", "before", "after", "gain", "gain_share"]
UTILITY = "(utility)"

_GAINS_BY = {"ev_bill": -1, "ev_wholesale_cost": -1, "ev_net_revenue": 1}

Figures = dict[tuple[str, str], float]
"""By who it is for, and its name."""


def figures_of(bills: pd.DataFrame, revenue: pd.DataFrame) -> Figures:
    """A class's is what its devices add to the bill of its mean site, as in Table 1.2 of Phanivong's thesis."""
    by_site = (bills["total"] - bills["total_without_evs"]).groupby([bills["class"], bills["site"]], sort=False).sum()
    by_class = by_site.groupby(level=0, sort=False).mean()
    classes = {(str(name), "ev_bill"): float(amount) for name, amount in by_class.items()}
    return classes | {(UTILITY, name): float(revenue[name].sum()) for name in ("ev_wholesale_cost", "ev_net_revenue")}


def read_figures(folder: StrategyFolder) -> Figures | None:
    """None if the strategy has no vehicles, did not finish, or is from a folder of an earlier format."""
    manifest = folder.read_manifest()
    if not (manifest["finished"] and manifest["has_vehicles"] and manifest["format_version"] > 2):
        return None
    return figures_of(*(pd.read_parquet(folder.table(name)) for name in ("bills", "revenue")))


def savings(by_label: Mapping[str, Figures]) -> pd.DataFrame:
    """Every ordered pair of strategies. A gain is a lower bill or cost, or a higher revenue."""
    rows = []
    for old, new in permutations(by_label, 2):
        for (who, figure), before in by_label[old].items():
            after = by_label[new][who, figure]
            gain = _GAINS_BY[figure] * (after - before) + 0.0
            rows.append((old, new, who, figure, before, after, gain, gain / abs(before) if round(before, 2) else None))
    return pd.DataFrame(rows, columns=COLUMNS)
