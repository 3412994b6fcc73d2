"""Writes configs/ieee14_stations_kw.csv: a day of synthetic charging at four stations, in quarter-hours.

Each serves 3,200 vehicles, as in Balogun et al. The paper's own loads are not published.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from feederlab.core.arrays import Floats

VEHICLES, SHARE_CHARGING = 3200, 0.4
KINDS = (  # share, kW, the mean and deviation of the hour of arrival, the least and most kWh
    (0.45, 6.6, 8.5, 1.5, 5, 25),  # at work
    (0.35, 6.6, 18.5, 2.5, 5, 25),  # near home
    (0.20, 150, 14.0, 4.0, 15, 45),  # fast
)
STEPS = 96


def station_kw(random: np.random.Generator) -> Floats:
    """What runs past midnight is wrapped into the morning, as if the day before had been the same."""
    edges_h, kwh = np.arange(2 * STEPS + 1) * 24 / STEPS, np.zeros(2 * STEPS)
    for share, kw, mean_h, deviation_h, least_kwh, most_kwh in KINDS:
        count = random.binomial(VEHICLES, SHARE_CHARGING * share)
        arrival_h, wanted_kwh = (
            random.normal(mean_h, deviation_h, count) % 24,
            random.uniform(least_kwh, most_kwh, count),
        )
        kwh += np.diff(np.clip(kw * (edges_h - arrival_h[:, None]), 0, wanted_kwh[:, None]).sum(axis=0))
    return np.asarray(kwh.reshape(2, STEPS).sum(axis=0) * STEPS / 24)


if __name__ == "__main__":
    random = np.random.default_rng(14)
    times = pd.date_range("2024-07-01", periods=STEPS, freq="15min", tz="America/Los_Angeles", name="time")
    table = pd.DataFrame({f"station_{bus}_kw": station_kw(random) for bus in range(11, 15)}, times)
    table.to_csv(Path(__file__).parents[1] / "configs" / "ieee14_stations_kw.csv", float_format="%.1f")
