"""A design's `report.html`: one file that needs no network."""

import html
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from feederlab.regulator.tables import Tables

from . import design_columns


def write_page(name: str, tables: Tables, notes: list[str], warnings: list[str], path: Path) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string((files("feederlab.runner") / "design.html.jinja").read_text("utf-8"))
    households = dict(list(tables.households.groupby("scenario", sort=False)))
    plans = dict(list(tables.plans.groupby("scenario", sort=False)))
    costs = tables.scenarios[["scenario", "network_cost", "energy_cost", "investment_cost", "wear_cost"]]
    page = template.render(
        name=name,
        notes=notes,
        warnings=warnings,
        tables=tables,
        columns=design_columns,
        households=households,
        costs=costs.round(2).to_dict("list"),
        details=[_details(households[scenario], plans[scenario]) for scenario in households],
        plotly_js=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )
    path.write_text(page, encoding="utf-8")


def _details(households: pd.DataFrame, plans: pd.DataFrame) -> dict[str, Any]:
    each_kw = (plans["main_meter_kw"] + plans["submeter_kw"]).to_numpy().reshape(len(households), -1)
    kw = households["count"].to_numpy()[:, None] * each_kw
    return {
        "names": [html.escape(name, quote=False) for name in households["household"]],  # Plotly reads tags in labels
        "change": households["change"].round(2).tolist(),
        "shifted": households["cost_shifted"].fillna(0).round(2).tolist(),
        "time": plans["time"].iloc[: kw.shape[1]].tolist(),
        "kw": kw.round(3).tolist(),
        "total_kw": kw.sum(axis=0).round(3).tolist(),
    }
