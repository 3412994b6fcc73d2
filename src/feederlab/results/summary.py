"""The comparison of strategies: `summary.csv`."""

from typing import Any

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from feederlab.results.folder import StrategyFolder

COLUMNS = (
    "strategy",
    "finished",
    "min_voltage_pu",
    "max_voltage_pu",
    "undervoltage_hours",
    "overvoltage_hours",
    "ev_energy_kwh",
    "ev_unmet_kwh",
    "ev_energy_cost",
    "customer_bills",
    "alpha_revenue",
    "peak_kw",
    "losses_kwh",
    "target_miss_kwh",
    "infeasible_days",
    "min_voltage_meter",
    "min_voltage_time",
)


def summarise(folders: list[StrategyFolder]) -> pd.DataFrame:
    """A row per strategy. An unfinished one has no figures, since part of a period would flatter it."""
    rows = []
    for folder in folders:
        manifest = folder.read_manifest()
        figures = _figures(folder, manifest) if manifest["finished"] else {}
        rows.append({"strategy": folder.label, "finished": manifest["finished"], **figures})
    return pd.DataFrame(rows, columns=list(COLUMNS))


def unmet_by_site_kwh(folder: StrategyFolder) -> "pd.Series[float]":
    """The sites that went short, worst first."""
    unmet_kwh = pd.read_parquet(folder.table("charging")).groupby("site")["unmet_kwh"].sum()
    return unmet_kwh[unmet_kwh > 0].sort_values(ascending=False, kind="stable")


def _figures(folder: StrategyFolder, manifest: dict[str, Any]) -> dict[str, Any]:
    feeder, bills, plans = (pd.read_parquet(folder.table(name)) for name in ("feeder", "bills", "plans"))
    step_h, (lower_pu, upper_pu) = manifest["step_s"] / 3600, manifest["study"]["limits"]["voltage_pu"]
    worst = feeder.iloc[int(feeder["min_voltage_pu"].argmin())]
    sites = pq.read_table(folder.table("sites"), columns=["ev_kw", "planned_kw"])
    miss_kw = pc.max(pc.abs(pc.subtract(sites["ev_kw"], sites["planned_kw"]))).as_py()
    return {
        "min_voltage_pu": worst["min_voltage_pu"],
        "max_voltage_pu": feeder["max_voltage_pu"].max(),
        "undervoltage_hours": (feeder["min_voltage_pu"] < lower_pu).sum() * step_h,
        "overvoltage_hours": (feeder["max_voltage_pu"] > upper_pu).sum() * step_h,
        "ev_energy_kwh": feeder["ev_kw"].sum() * step_h,
        "ev_unmet_kwh": unmet_by_site_kwh(folder).sum(),
        "ev_energy_cost": (feeder["ev_kw"] * feeder["price_per_kwh"]).sum() * step_h,
        "customer_bills": bills["total"].sum(),
        "alpha_revenue": bills["alpha_cost"].sum(),
        "peak_kw": feeder["head_kw"].max(),
        "losses_kwh": feeder["losses_kw"].sum() * step_h,
        "target_miss_kwh": float("nan") if miss_kw is None else round(miss_kw * step_h, 6),
        "infeasible_days": (plans["shortfall_pu"] > 0).sum(),
        "min_voltage_meter": worst["min_voltage_meter"],
        "min_voltage_time": worst["time"].isoformat(timespec="minutes"),
    }
