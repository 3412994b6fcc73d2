"""An SDID iteration against an ICD solve, and how both grow from 4 to 40 stations.

The stations are on D0001, for a day of quarter-hours, with the shipped synthetic loads and a battery each.
"""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from measuring import D0001, d0001_study, require

from feederlab.simulation.customers import Customers
from feederlab.simulation.dso import Dso
from feederlab.strategies.base import Day
from feederlab.strategies.nodal_pricing.icd import dual_prices
from feederlab.strategies.nodal_pricing.problem import FoundPrices, PricingProblem
from feederlab.strategies.nodal_pricing.sdid import gradient
from feederlab.strategies.nodal_pricing.strategy import NodalPrices, cost_per_pu2
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study

ROOT = Path(__file__).parents[1]
COUNTS, REPEATS = (4, 10, 20, 40), 5


def cpu_s(work: Callable[[], object]) -> float:
    def once() -> float:
        start_s = time.process_time()
        work()
        return time.process_time() - start_s

    return statistics.median(once() for _ in range(REPEATS))


class Timed(NodalPrices):
    """Times both methods on the day's problem."""

    name = "timed"
    times_s: list[float]

    def solve(self, problem: PricingProblem, day: Day) -> FoundPrices:
        levels = np.zeros(len(problem.stations))
        cost = cost_per_pu2(problem.stations, problem.deviation, problem.equity.price_scale_per_kwh, 1)
        beta = dual_prices(problem, cost, levels)
        self.times_s.append(cpu_s(lambda: dual_prices(problem, cost, levels)))
        self.times_s.append(cpu_s(lambda: gradient(problem, problem.try_prices(beta, levels), also_when_idle=True)))
        trial = problem.try_prices(beta, levels)
        return FoundPrices(trial, [trial], True)


def write_study(folder: Path, count: int) -> Path:
    study = d0001_study()
    loads_kw = pd.read_csv(ROOT / "configs/ieee14_stations_kw.csv", index_col="time")
    station = {"owns_building": False, "battery": {"capacity_kwh": 200, "charge_kw": 200}}
    buses = pd.read_csv(study["customers"]["sites"])["bus"][:count]
    study["customers"] = {
        "classes": {name: station | {"ev_load": {"daily": (kw / 10).tolist()}} for name, kw in loads_kw.items()},
        "sites": [{"name": bus, "bus": bus, "class": loads_kw.columns[row % 4]} for row, bus in enumerate(buses)],
    }
    study["period"] |= {"days": 1, "step": "15min"}
    (folder / "study.yaml").write_text(yaml.safe_dump(study | {"strategies": ["nodal-icd"]}))
    return folder / "study.yaml"


def times_s(count: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        prepared = prepare_study(resolve_study(write_study(Path(folder), count)))
    timed = Timed(times_s=[])
    Dso(timed, prepared.case).offer(0, None, Customers(prepared.case).report(0))
    return timed.times_s


if __name__ == "__main__":
    require(D0001)
    table = pd.DataFrame(map(times_s, COUNTS), pd.Index(COUNTS, name="stations"), ["icd_solve_s", "sdid_iteration_s"])
    print(table.assign(ratio=table["sdid_iteration_s"] / table["icd_solve_s"]).round(3))
    print(
        f"growth for {COUNTS[-1] // COUNTS[0]} times the stations:", (table.iloc[-1] / table.iloc[0]).round(1).to_dict()
    )
