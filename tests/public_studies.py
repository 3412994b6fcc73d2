"""Studies on public feeders that have no load data of their own."""

import numpy as np
import pandas as pd
import yaml

from feederlab.study.snapshot import solve_as_written
from kit import ZONE, fleet

SHAPES = ("MidriseApartment", "RetailStore", "Supermarket", "MediumOffice")
HOURS = 24 * 61


def write_public_study(folder, shared, glm, *, peak_share, sites, days=31, history_days=30, feeder=(), **sections):
    """July 2019 at CAISO's prices, with synthetic loads and a workplace at each of the largest three-phase ones.

    Each load follows a DOE reference building, peaks at `peak_share` of its power in the GLM, and varies by 8%.
    """
    survey, random = solve_as_written(glm).survey, np.random.default_rng(7)
    meters, glm_kw = survey.layout.meters, survey.layout.total(survey.power_kva[0].real)
    shapes = np.array([np.loadtxt(shared / f"data/loads/crb8760_norm_LasVegas_{name}.dat") for name in SHAPES])
    shapes = shapes[:, 153 * 24 - 1 :][:, :HOURS]
    shapes = (shapes / shapes.max(axis=1, keepdims=True))[random.integers(len(SHAPES), size=len(meters))]
    load_kw = peak_share * glm_kw * shapes.T * random.normal(1, 0.08, (HOURS, len(meters)))
    times = pd.date_range("2019-06-01", periods=HOURS, freq="h", tz=ZONE, name="time")
    loads = pd.DataFrame(load_kw, times, [meter.name for meter in meters]).loc[:, glm_kw > 0]
    folder.mkdir(exist_ok=True)
    loads.to_csv(folder / "loads_kw.csv", float_format="%.3f")
    largest = [meters[index].name for index in np.argsort(-glm_kw, kind="stable") if len(meters[index].phases) == 3]
    study = {
        "period": {"start": "2019-07-01", "days": days, "timezone": ZONE, "history_days": history_days},
        "feeder": {"glm": str(glm), "loads": {"file": "loads_kw.csv", "power_factor": 0.9}, **dict(feeder)},
        "prices": {"file": str(shared / "data/prices/caiso_oasis_2019-07.csv"), "node": "NP15SLAK_5_N001"},
        "customers": {
            "sites": [{"name": bus, "bus": bus, "class": "work"} for bus in largest[:sites]],
            "classes": {"work": fleet(10, 7.2, 20, "07:00-19:00")},
            **sections.pop("customers", {}),
        },
        "strategies": ["day-ahead", "lasso", {"lrp-optimal": {"target": "lasso"}}],
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study | sections, sort_keys=False))
    return folder / "study.yaml"
