"""`report.html`: one file that needs no network."""

from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from feederlab.results.folder import ResultFolder

from .columns import HEADINGS, MONEY_HEADINGS, comparison_rows, money_rows

_MOST_POINTS = 10_000
"""Per line. A longer run is drawn by each interval's worst value."""


def write_report(results: ResultFolder, summary: pd.DataFrame, warnings: list[str], failures: list[str]) -> None:
    folders = results.strategies()
    manifest = folders[0].read_manifest()
    finished = dict(zip(summary["strategy"], summary["finished"], strict=True))
    lines = [
        _line(folder.label if finished[folder.label] else f"{folder.label} (partial)", pd.read_parquet(path))
        for folder in folders
        if (path := folder.table("feeder")).exists()
    ]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string((files("feederlab.runner") / "report.html.jinja").read_text("utf-8"))
    page = template.render(
        manifest=manifest,
        span=lambda seconds: f"{seconds} s" if seconds % 60 else f"{seconds // 60} min",
        headings=[heading for heading, _ in HEADINGS.values()],
        rows=comparison_rows(summary),
        money_headings=MONEY_HEADINGS.values(),
        money_rows=money_rows(summary),
        finished=finished,
        warnings=warnings,
        failures=failures,
        lines=lines,
        plotly_js=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )
    results.report.write_text(page, encoding="utf-8")


def _line(label: str, feeder: pd.DataFrame) -> dict[str, Any]:
    steps_per_point = -(-len(feeder) // _MOST_POINTS)
    points = feeder.groupby(feeder.index // steps_per_point).agg(
        {"time": "first", "min_voltage_pu": "min", "head_kw": "max"}
    )
    return {
        "label": label,
        "time": points["time"].dt.strftime("%Y-%m-%d %H:%M" + ":%S" * bool(points["time"].dt.second.any())).tolist(),
        "voltage_pu": points["min_voltage_pu"].round(5).tolist(),
        "load_kw": points["head_kw"].round(1).tolist(),
    }
