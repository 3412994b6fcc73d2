"""The accuracy experiment of Phanivong's thesis, section 2.3, in GridLAB-D. The house shapes are synthetic."""

import re
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from feederlab.inputs.power import read_meter
from feederlab.runner import run
from feederlab.runner.api.learning import learn
from kit import ZONE, glm_object, one_site, write_study

# Table 2.1. Two letters are a delta branch, as on the original feeder.
HOUSES = {
    "611": {"C": 41},
    "634": {"A": 39, "B": 29, "C": 29},
    "645": {"B": 41},
    "646": {"BC": 56},
    "652": {"A": 31},
    "671": {"AB": 94, "BC": 94, "CA": 94},
    "675": {"A": 118, "B": 17, "C": 71},
    "692": {"CA": 41},
}
HOUSE_PEAK_KW = 386.6 / 94
# Table 2.2 also scores these phases to neutral, so they get a meter without load.
UNLOADED = {"645": "C", "646": "BC", "671": "ABC", "692": "ABC"}
TIMES = pd.date_range("2019-06-01", "2019-07-31 23:00", freq="h", tz=ZONE)


def synthetic_house():
    """A base load, morning and evening peaks, and cooling that follows a summer which warms into July."""
    random = np.random.default_rng(13)
    hour, day = TIMES.hour.to_numpy(), np.arange(len(TIMES)) // 24

    def bump(centre, width):
        return np.exp(-(((hour - centre) / width) ** 2))

    heat = (np.linspace(0.4, 1, 61) * random.uniform(0.5, 1, 61))[day]
    return (0.5 + 0.4 * bump(7, 1.5) + 0.8 * bump(20, 2.5) + 3 * heat * bump(17, 4)) * random.normal(1, 0.03, len(hour))


def learn_from_houses(folder, shape):
    """Every house follows `shape`, as in the thesis, scaled to the table's peak."""
    glm = re.sub(r"object load \{.*?\}", "", (files("feederlab.glm") / "ieee13.glm").read_text(), flags=re.DOTALL)
    loads_kw = {}
    for bus, counts in HOUSES.items():
        for phase in (*counts, *UNLOADED.get(bus, "")):
            name, phases = f"load_{bus}_{phase}", "".join(sorted(phase)) + ("D" if len(phase) == 2 else "N")
            nominal_v = 277.1281 if bus == "634" else 2401.7771
            glm += glm_object("load", name=name, parent=f"bus_{bus}", phases=phases, nominal_voltage=nominal_v)
            loads_kw[name] = counts.get(phase, 0) * HOUSE_PEAK_KW * shape / shape.max()
    pd.DataFrame(loads_kw, TIMES.rename("time")).to_csv(folder / "loads_kw.csv")
    study = write_study(
        folder,
        glm,
        period={"start": "2019-06-01", "days": 61},
        feeder={"loads": {"file": "loads_kw.csv", "power_factor": 0.9}},
        customers=one_site(bus="load_675_A"),
        strategies=["no-ev"],
    )
    run(study, folder / "results")
    return learn(folder / "results" / "no-ev", folder / "estimator.npz", test_from="2019-07-01")


def assert_beats_the_thesis(learned):
    totals = learned.totals
    assert (totals["training_steps"], totals["test_steps"], totals["tap_changes"]) == (720, 744, [])
    assert learned.errors["test_readings"].tolist() == [744] * 23  # 18 phases to neutral, and 5 delta branches
    assert totals["max_error_pu"] < 4.6e-3
    assert totals["worst_rmse_pu"] < 1.9e-3


@pytest.mark.slow
def test_trained_on_june_it_beats_the_thesis_in_july(tmp_path):
    shape = synthetic_house()
    assert shape[720:].max() > 1.1 * shape[:720].max()
    assert_beats_the_thesis(learn_from_houses(tmp_path, shape))


@pytest.mark.slow
def test_it_does_so_with_a_green_button_sample_house_too(tmp_path, shared):
    (file,) = (shared / "data/meters").glob("Inland_Single_Family_*.xml")
    shape = read_meter(file, ZONE).set_index("start")["kw"]["2011-06-01":"2011-07-31"].to_numpy()
    assert_beats_the_thesis(learn_from_houses(tmp_path, shape))
