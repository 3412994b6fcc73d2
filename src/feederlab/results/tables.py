"""Turns a federation's journal into its Parquet tables, a day at a time so that memory stays flat."""

from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from feederlab.arrays import Floats
from feederlab.customers.host import DayOfCharging
from feederlab.results.folder import StrategyFolder
from feederlab.results.journal import read_day
from feederlab.results.limit_tables import LimitTables
from feederlab.study.setup import Inputs
from feederlab.tariffs.bills import charges
from feederlab.tariffs.credits import alpha_credits
from feederlab.tariffs.curves import PriceCurves

_PLANNED = ("shortfall_pu", "overload_pu", "margin_pu", "overestimate")
_BILLED = ["building_kwh", "ev_kwh", "energy_cost", "alpha_cost", "alpha_credit"]


def write_tables(folder: StrategyFolder, inputs: Inputs, days: int) -> None:
    """Write the tables of the first `days` days, of which there must be at least one."""
    builder, limits = _DayTables(folder, inputs), LimitTables(folder, inputs)
    writers: dict[str, pq.ParquetWriter] = {}
    daily_bills = []
    with ExitStack() as stack:
        for day in range(days):
            dso = _read_dso(folder, day)
            tables = builder.build(day, dso)
            limits.add(day, dso, tables["feeder"]["ev_kw"].to_numpy() > 0)
            daily_bills.append(tables.pop("bills").to_pandas())
            for name, table in tables.items():
                if name not in writers:
                    writers[name] = stack.enter_context(pq.ParquetWriter(folder.table(name), table.schema))
                writers[name].write_table(table)
    bills = pd.concat(daily_bills).groupby(["site", "month"], sort=False)[_BILLED].sum().reset_index()
    bills["total"] = bills["energy_cost"] + bills["alpha_cost"] - bills["alpha_credit"]
    for name, frame in ({"bills": bills} | limits.tables()).items():
        frame.to_parquet(folder.table(name), index=False)


def _read_dso(folder: StrategyFolder, day: int) -> dict[str, Floats]:
    """With what a journal of version 1 lacks."""
    dso = read_day(folder, "dso", day)
    return {"loading_pu": np.zeros((len(dso["head"]), 0))} | dict.fromkeys(_PLANNED, np.zeros(())) | dso


class _DayTables:
    def __init__(self, folder: StrategyFolder, inputs: Inputs) -> None:
        self._folder, self._inputs, self._setup = folder, inputs, inputs.setup
        layout, sites = self._setup.layout, self._setup.sites
        self._channel_keys = {
            "meter": pa.array([meter.name for meter, _ in layout.channels], pa.string()),
            "phase": pa.array([phase for _, phase in layout.channels], pa.string()),
        }
        self._rated_keys = {
            "asset": pa.array([asset.name for asset, _ in layout.rated], pa.string()),
            "phase": pa.array([phase for _, phase in layout.rated], pa.string()),
        }
        self._has_credits = folder.read_manifest().get("credits", False)
        self._site_keys = {"site": pa.array([site.name for site in sites], pa.string())}
        self._meter_of_site = layout.indices(site.meter for site in sites)
        self._has_building = np.array([site.has_building for site in sites], dtype=np.bool_)
        self._shares_meter = np.array([site.shares_meter for site in sites], dtype=np.bool_)
        self._starts_us = self._setup.calendar.starts_s() * 1_000_000

    def build(self, day: int, dso: dict[str, Floats]) -> dict[str, pa.Table]:
        calendar, layout = self._setup.calendar, self._setup.layout
        steps = calendar.steps_of(day)
        times = pa.array(self._starts_us[steps], pa.timestamp("us", calendar.timezone))
        groups = [read_day(self._folder, name, day) for name in self._setup.customer_groups()]
        ev_kw, wanted_kwh, delivered_kwh = (
            np.hstack([group[name] for group in groups]) for name in ("ev_kw", "wanted_kwh", "delivered_kwh")
        )
        # The building is whatever the feeder's meter saw beside the vehicles.
        without_evs_kw = layout.total(dso["p_kw"]) - layout.gather(ev_kw, self._meter_of_site)
        building_kw = without_evs_kw[:, self._meter_of_site] * self._has_building
        market_per_kwh = self._inputs.price_per_kwh[steps]
        ev_kwh, building_kwh = (np.ascontiguousarray(kw.T) * calendar.step_h for kw in (ev_kw, building_kw))
        prices = PriceCurves(dso["beta"].T, dso["alpha"].T)
        charged = charges(prices, market_per_kwh, ev_kwh, building_kwh, self._shares_meter)
        credits = np.zeros_like(charged.alpha_cost)
        if self._has_credits:
            expected_kwh = dso["expected_kw"].T * calendar.step_h
            expected = charges(prices, market_per_kwh, expected_kwh, building_kwh, self._shares_meter)
            credits = alpha_credits(charged.alpha_cost, expected.alpha_cost, self._setup.sites)
        deviation_kwh = np.abs(ev_kwh - dso["planned_kw"].T * calendar.step_h)
        date, site_count = calendar.date_of(day), len(wanted_kwh)
        return {
            "voltages": _long(times, self._channel_keys, voltage_pu=dso["voltage_pu"]),
            "meters": _long(times, self._channel_keys, p_kw=dso["p_kw"], q_kvar=dso["q_kvar"]),
            "loadings": _long(times, self._rated_keys, loading_pu=dso["loading_pu"]),
            "prices": _long(times, self._site_keys, beta_per_kwh=dso["beta"], alpha_per_kwh2=dso["alpha"]),
            "sites": _long(times, self._site_keys, building_kw=building_kw, ev_kw=ev_kw, planned_kw=dso["planned_kw"]),
            "feeder": self._feeder(times, dso, ev_kw, market_per_kwh),
            "charging": pa.table(
                {"date": pa.array([date] * site_count, pa.date32())}
                | self._site_keys
                | {"wanted_kwh": wanted_kwh, "delivered_kwh": delivered_kwh}
                | {"unmet_kwh": DayOfCharging(ev_kw, wanted_kwh, delivered_kwh).unmet_kwh}
                | {
                    "deviation_kwh": deviation_kwh.sum(axis=1),
                    "max_deviation_kw": deviation_kwh.max(axis=1) / calendar.step_h,
                }
            ),
            "plans": pa.table({"date": [date]} | {name: [float(dso[name])] for name in _PLANNED}),
            "bills": pa.table(
                self._site_keys
                | {"month": pa.array([f"{date:%Y-%m}"] * site_count, pa.string())}
                | {"building_kwh": building_kwh.sum(axis=1), "ev_kwh": ev_kwh.sum(axis=1)}
                | vars(charged)
                | {"alpha_credit": credits}
            ),
        }

    def _feeder(self, times: pa.Array, dso: dict[str, Floats], ev_kw: Floats, market_per_kwh: Floats) -> pa.Table:
        voltage_pu = dso["voltage_pu"]
        head_voltage_pu, head_kw, head_kvar = dso["head"].T
        columns: dict[str, Any] = {
            "time": times,
            "head_voltage_pu": head_voltage_pu,
            "head_kw": head_kw,
            "head_kvar": head_kvar,
            "losses_kw": head_kw - dso["p_kw"].sum(axis=1),
            "ev_kw": np.ascontiguousarray(ev_kw).sum(axis=1),
            "price_per_kwh": market_per_kwh,
            "min_voltage_pu": voltage_pu.min(axis=1),
            "min_voltage_meter": self._channel_keys["meter"].take(voltage_pu.argmin(axis=1)),
            "max_voltage_pu": voltage_pu.max(axis=1),
        }
        return pa.table(columns)


def _long(times: pa.Array, keys: dict[str, pa.Array], **values: Floats) -> pa.Table:
    """A row for each step and key, from arrays with a row per step and a column per key."""
    step, column = np.indices(next(iter(values.values())).shape).reshape(2, -1)
    labels = {name: key.take(column) for name, key in keys.items()}
    return pa.table({"time": times.take(step)} | labels | {name: array.ravel() for name, array in values.items()})
