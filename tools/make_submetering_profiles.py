"""Writes configs/submetering_profiles_kw.csv, and prints the time-of-use prices of configs/submetering.yaml.

Freitas Gomes et al. give their loads, solar and prices only as figures. These are synthetic, and are fitted to nothing
but the yearly totals, the peaks and the rule for the prices that their text states.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from feederlab.core.arrays import Floats

HOURS = pd.date_range("2024-07-01", periods=48, freq="h", name="time")
CLOCK_H = HOURS.hour.to_numpy()
IS_CLOUDY = np.arange(48) >= 24
WEIGHT = 182.5
YEARLY_KWH_AND_PEAK_KW = {"consumer": (5_500, 3.2), "prosumer": (10_000, 4.8)}
FLAT_PER_KWH = 0.073035
LEVELS = {
    "tou1": np.select([(CLOCK_H >= 23) | (CLOCK_H < 7), (CLOCK_H >= 17) & (CLOCK_H < 21)], [1, 3], 2),
    "tou2": np.select([(CLOCK_H >= 23) | (CLOCK_H < 7), (CLOCK_H >= 10) & (CLOCK_H < 16)], [1, 3], 2),
}
"""Night, shoulder and peak, at 1:2:3. The first peaks with the homes, and the second with the sun."""


def bump(centre_h: float, width_h: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((CLOCK_H - centre_h) / width_h) ** 2))


def load_kw(yearly_kwh: float, peak_kw: float) -> Floats:
    """Two humps a day, higher on the cloudy one, over the steady load that gives the yearly total."""
    humps = (0.4 * bump(7, 1.0) + bump(19, 1.3)) * np.where(IS_CLOUDY, 1.0, 0.6)

    def over(steady_kw: float) -> Floats:
        return np.asarray(steady_kw + (peak_kw - steady_kw) * humps / humps.max())

    return over(brentq(lambda steady_kw: WEIGHT * over(steady_kw).sum() - yearly_kwh, 0, peak_kw))


def main() -> None:
    columns = {name: load_kw(*figures) for name, figures in YEARLY_KWH_AND_PEAK_KW.items()}
    daylight = np.sin(np.pi * (CLOCK_H + 0.5 - 6) / 13).clip(min=0) ** 2 * ((CLOCK_H >= 6) & (CLOCK_H < 19))
    columns["solar"] = daylight * np.where(IS_CLOUDY, 0.25, 0.8)
    path = Path(__file__).parents[1] / "configs" / "submetering_profiles_kw.csv"
    pd.DataFrame(columns, index=HOURS).to_csv(path, float_format="%.5f", date_format="%Y-%m-%d %H:%M")
    for name, levels in LEVELS.items():  # a consumer without an EV pays the same on every rate
        night_per_kwh = FLAT_PER_KWH / np.average(levels, weights=columns["consumer"])
        print(name, *(f"{level * night_per_kwh:.7f}" for level in (1, 2, 3)))


if __name__ == "__main__":
    main()
