"""What a sweep's table says of each strategy: how many cases hold, and up to which fleet."""

import pandas as pd

from feederlab.analysis.sweep.axes import FEEDER, FLEET_SCALE, SHORT_NAMES, STUDY
from feederlab.analysis.sweep.table import FAILED, NOT_RUN

LARGEST_FLEET = "Largest fleet that holds"

_FLEET_UNITS = {FLEET_SCALE: "\N{MULTIPLICATION SIGN}", SHORT_NAMES[FLEET_SCALE]: " vehicles"}


def fleet_axis(table: pd.DataFrame) -> str | None:
    return next((name for name in _FLEET_UNITS if name in table and pd.api.types.is_numeric_dtype(table[name])), None)


def largest_fleet(rows: pd.DataFrame, axis: str) -> float:
    """The largest on the axis at which, and below which, every row is known to hold. NaN if there is none."""
    holds = rows["holds"].fillna(False).groupby(rows[axis]).all()
    return float(holds.index[holds.to_numpy(bool).cumprod().astype(bool)].to_series().max())


def by_strategy(table: pd.DataFrame) -> pd.DataFrame:
    """As text, under the headings that people read."""
    axis, answers = fleet_axis(table), []
    for label, rows in table.groupby("strategy", sort=False):
        counts = {"Cases": len(rows), "Hold": rows["holds"].sum(), "Give way": (~rows["holds"]).sum()}
        for status in (status for status in (FAILED, NOT_RUN) if (table["status"] == status).any()):
            counts[status.capitalize()] = (rows["status"] == status).sum()
        answer = {"Strategy": str(label)} | {heading: f"{count:,}" for heading, count in counts.items()}
        answers.append(answer | ({LARGEST_FLEET: _largest_text(rows, axis)} if axis else {}))
    return pd.DataFrame(answers)


def _largest_text(rows: pd.DataFrame, axis: str) -> str:
    """Of the rows that have a result. With several feeders, the range over them."""
    known = rows[rows["holds"].notna()]
    if known.empty or not known["vehicles"].any():
        return "-"
    feeders = [name for name in (STUDY, FEEDER) if name in rows]
    largest = pd.Series([largest_fleet(own, axis) for _, own in rows.groupby(feeders) if own["holds"].notna().any()])
    ends = [largest.min(skipna=False), largest.max()]
    texts = ["none" if pd.isna(end) else f"{end:,.10g}{_FLEET_UNITS[axis]}" for end in ends]
    return texts[0] if texts[0] == texts[1] else f"{texts[0]} to {texts[1]}, by feeder"
