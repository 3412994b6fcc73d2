"""How the main figures change along each axis, reduced so that the page stays small however many cases there are."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from feederlab.analysis.sweep.answer import fleet_axis
from feederlab.analysis.sweep.table import FINISHED

from ..pages import numbers

_FIGURES = {
    "min_voltage_pu": "lowest voltage, pu",
    "max_voltage_pu": "highest voltage, pu",
    "undervoltage_hours": "hours of undervoltage",
    "overload_hours": "hours of overload",
    "peak_kw": "peak, kW",
    "ev_unmet_kwh": "unmet EV energy, kWh",
    "ev_energy_cost": "EV energy cost",
    "customer_bills": "sites' bills",
}
_STATISTICS = ("min", "median", "max")


def effects(table: pd.DataFrame, varied: Sequence[str]) -> dict[str, Any] | None:
    """The fleet's axis comes first, since it is the usual question."""
    finished = table[table["status"] == FINISHED]
    if finished.empty or not varied:
        return None
    fleet = fleet_axis(table)
    names = sorted(varied, key=lambda name: name != fleet)
    return {"figures": list(_FIGURES.values()), "axes": [_along(finished, name) for name in names]}


def _along(finished: pd.DataFrame, axis: str) -> dict[str, Any]:
    is_numeric, strategies = pd.api.types.is_numeric_dtype(finished[axis]), []
    for label, rows in finished.groupby("strategy", sort=False):
        by_value = rows.groupby(axis, sort=is_numeric)
        spread = {statistic: by_value[list(_FIGURES)].agg(statistic) for statistic in _STATISTICS}
        strategies.append(
            {
                "name": label,
                "values": by_value.size().index.tolist(),
                "cases": by_value.size().tolist(),
                "held": by_value["holds"].sum().tolist(),
                "figures": [{name: numbers(found[key], 5) for name, found in spread.items()} for key in _FIGURES],
            }
        )
    return {"name": axis, "is_numeric": is_numeric, "strategies": strategies}
