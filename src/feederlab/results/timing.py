"""The `timing` table of a run in real time, and what the summary and the warnings say of it."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from feederlab.core.calendar import Calendar, timespec_for
from feederlab.results.folder import StrategyFolder
from feederlab.results.journal import read_timings


def write_timing(folder: StrategyFolder, calendar: Calendar) -> None:
    """Of every step that was logged, since a run that an overrun stops may have finished no day."""
    if not (timings := read_timings(folder)):
        return
    logged = pd.DataFrame(map(vars, timings))
    table = pd.DataFrame(
        {
            "time": calendar.index()[logged["step"].to_numpy()].as_unit("us"),
            "wall_time": pd.to_datetime(logged["wall_s"], unit="s", utc=True).dt.as_unit("us"),
            "start_late_s": logged["start_late_s"],
            "end_late_s": logged["end_late_s"],
            "overrun": logged["is_overrun"],
            "held_up_by": logged["held_up_by"].astype("string").replace("", None),
        }
    )
    table.to_parquet(folder.table("timing"), index=False)


def late_s(timing: pd.DataFrame) -> "pd.Series[float]":
    """Each step's lateness: that of its start or of its end, whichever is greater."""
    return timing[["start_late_s", "end_late_s"]].max(axis=1)


def timing_figures(folder: StrategyFolder) -> dict[str, Any]:
    if not folder.table("timing").exists():
        return {}
    timing = pd.read_parquet(folder.table("timing"))
    return {
        "overruns": timing["overrun"].sum(),
        "p99_late_s": round(late_s(timing).quantile(0.99), 6),
        "max_late_s": round(late_s(timing).max(), 6),
    }


def timing_warnings(folder: StrategyFolder, step_s: int) -> Iterator[str]:
    if not folder.table("timing").exists():
        return
    timing = pd.read_parquet(folder.table("timing"))
    if len(overruns := timing[timing["overrun"]]):
        first = overruns["time"].iloc[0].isoformat(timespec=timespec_for(step_s))
        culprits = ", ".join(overruns["held_up_by"].dropna().unique())
        yield (
            f"{folder.label}: {len(overruns):,} of {len(timing):,} steps overran real_time.max_late, first {first}, "
            f"and ran up to {late_s(overruns).max():.3f} s late{f', held up by {culprits}' if culprits else ''}; "
            "see the timing table"
        )
