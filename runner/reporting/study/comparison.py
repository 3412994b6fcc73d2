"""The table of strategies, side by side."""

from collections.abc import Sequence

import pandas as pd

from ..tables import Column, PageTable, change, hours
from .runs import Run, Verdict

_MARKS = {Verdict.HELD: "good", Verdict.BROKEN: "bad", Verdict.UNFINISHED: "quiet"}


def comparison(runs: Sequence[Run], baseline: Run | None) -> PageTable:
    columns = [
        Column("strategy", "Strategy"),
        Column("limits", "Limits"),
        Column("min_voltage_pu", "Lowest pu", 4),
        Column("max_voltage_pu", "Highest pu", 4),
        Column("undervoltage_hours", "Hours under", hours),
        Column("overvoltage_hours", "Hours over", hours),
        Column("overload_hours", "Hours overload", hours),
        Column("peak_kw", "Peak kW", 0),
        Column("ev_energy_kwh", "EV kWh", 0),
        Column("ev_unmet_kwh", "Unmet kWh", 1),
        Column("ev_energy_cost", "EV cost", 2),
        *([Column("ev_energy_cost_change", f"Against {baseline.label}", change)] if baseline else []),
        Column("customer_bills", "Site bills", 2),
    ]
    rows = [run.figures | {"limits": run.verdict.value, "ev_energy_cost_change": _extra(run, baseline)} for run in runs]
    note = (
        "Hours count while any customer phase or rated asset is outside its limit. EV cost is the vehicles' energy at "
        "the market price. Site bills are for all that is at the sites. Money is for the whole period."
    )
    return PageTable("strategies", "All strategies", pd.DataFrame(rows), columns, note, [_marks(run) for run in runs])


def _extra(run: Run, baseline: Run | None) -> float | None:
    if not (baseline and run.has_vehicles):
        return None
    return float(run.figures["ev_energy_cost"] - baseline.figures["ev_energy_cost"])


def _marks(run: Run) -> dict[str, str]:
    marks = {f"{limit}_hours": "bad" for limit in run.broken_hours}
    marks["ev_unmet_kwh"] = "mixed" * bool(run.figures["ev_unmet_kwh"] > 0)
    return marks | {"limits": f"verdict {_MARKS.get(run.verdict, 'mixed')}"}
