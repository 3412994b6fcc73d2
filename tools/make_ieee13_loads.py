"""Writes configs/ieee13_loads_kw.csv: three weeks of synthetic building loads for the 13-node study."""

from pathlib import Path

import numpy as np
import pandas as pd

from feederlab.core.arrays import Floats

HOURS = pd.date_range("2024-06-17", "2024-07-07 23:00", freq="h", tz="America/Los_Angeles", name="time")
PEAK_SHARE = 0.7
"""Of each load's power in the published feeder."""
PUBLISHED_KW = {
    "634": 400,
    "671": 1155,
    "675": 843,
    "645": 170,
    "646": 230,
    "652": 128,
    "692": 170,
    "611": 170,
}
PUBLISHED_KW |= {"632_671_near": 133, "632_671_far": 67}
WORKPLACES = ("634", "671", "675")


def bump(centre_h: float, width_h: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((HOURS.hour.to_numpy() - centre_h) / width_h) ** 2))


def main() -> None:
    random = np.random.default_rng(13)
    workplace = 0.4 + 0.6 * bump(14, 3.5) * np.where(HOURS.day_of_week < 5, 1.0, 0.4)
    home = 0.35 + 0.2 * bump(7.5, 1.5) + 0.65 * bump(19, 2.5)
    weather = np.repeat(random.uniform(0.88, 1.0, len(HOURS) // 24), 24)
    columns = {}
    for name, kw in PUBLISHED_KW.items():
        shape = workplace if name in WORKPLACES else home
        columns[f"load_{name}"] = PEAK_SHARE * kw * shape * weather * random.normal(1, 0.05, len(HOURS))
    table = pd.DataFrame(columns, index=pd.Index([time.isoformat() for time in HOURS], name="time"))
    table.to_csv(Path(__file__).parents[1] / "configs" / "ieee13_loads_kw.csv", float_format="%.1f")


if __name__ == "__main__":
    main()
