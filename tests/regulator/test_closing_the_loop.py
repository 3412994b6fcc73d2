"""The tariffs and customer classes that a design writes, on a bill and on a feeder."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx

from feederlab.core.calendar import Calendar
from feederlab.inputs.document import StudyDocument
from feederlab.runner import design, run
from feederlab.study.schema import StudyCustomers
from feederlab.tariffs.files import read_tariff
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.timetable import Timetable
from kit import glm_object, line_feeder, split_phase_service, write_study
from regulator.kit import TOU, day, ev, noon_pv, random_config, write_config

ALL_THREE = {"charges": ["volumetric", "capacity", "fixed"], "max_fixed_per_year": 30, "max_per_kw_year": 20}


@pytest.mark.parametrize(
    "rules",
    [
        {"net_metering": "net"},
        {"net_metering": "both", "peak": "coincident"},
        pytest.param({"ties": "earliest"}, marks=pytest.mark.slow),
    ],
)
def test_a_year_on_the_written_tariffs_is_the_bill_in_the_design(tmp_path, rules):
    found = design(random_config(tmp_path, 1, design=ALL_THREE | rules), tmp_path / "out")
    (scenario,) = found.scenarios.itertuples()
    assert min(scenario.per_kwh, scenario.per_kw_year, scenario.fixed_per_year) > 0
    assert found.plans["main_meter_kw"].min() < 0
    written = StudyDocument.read(found.path / scenario.scenario / "customers.yaml").validate(
        StudyCustomers, "customers"
    )
    year = Calendar(date(2023, 1, 1), 365, 3600, "UTC")
    for home in found.households.itertuples():
        site_class, plan = written.classes[home.household], found.plans.query("household == @home.household")
        meters = [(read_tariff(site_class.tariff.file), plan["main_meter_kw"])]
        if site_class.meter == "submeter":  # as in a study, the main meter alone pays the fixed charge
            meters += [(read_tariff(site_class.ev_tariff.file).model_copy(update={"fixed": None}), plan["submeter_kw"])]
        bill = sum(itemise(Timetable.over(tariff, year), np.tile(kw, 365)).total for tariff, kw in meters)
        assert bill == approx(home.energy_cost + home.network_bill)
        assert (site_class.battery.capacity_kwh if site_class.battery else 0) == approx(home.battery_kwh, abs=1e-5)
        pv_kw = np.multiply(site_class.pv.daily, site_class.pv.multiplier) if site_class.pv else 0
        assert plan["pv_kw"].to_numpy() == approx(pv_kw, abs=1e-5)


def test_what_a_study_cannot_express_is_named(tmp_path):
    home = {"load": day(1, h19=3), "pv": noon_pv(0), "ev": ev(window="12:00-20:00")}
    options = {"it": {"rate": "flat", "ev_rate": "flat", "v2h": True}}
    rules = {"charges": "capacity", "submeter_peak": "combined"}
    found = design(
        write_config(tmp_path, {"home": home}, grid={"sunk_per_year": 99}, design=rules, options=options), tmp_path
    )
    comments = (tmp_path / "town_cheapest_grid_tariff" / "customers.yaml").read_text()
    for words in ("no trade behind the meter", "pays for its own peak", "may also feed the grid", "may be curtailed"):
        assert words in comments
        assert words in " ".join(found.notes)


@pytest.mark.slow
def test_a_capacity_charge_lifts_the_voltage_of_split_phase_homes(tmp_path):
    """Four homes share a transformer. On time of use alone, their chargers all start at midnight."""
    households = {
        "submetered": {"load": day(1), "ev": ev(), "options": "submetered"},
        "solar": {"load": day(1), "ev": ev(), "pv": noon_pv(50), "options": "tou"},
    }
    config = write_config(
        tmp_path,
        households,
        grid={"capacity_per_kw_year": 20},
        rates={"flat": {"energy": {"per_kwh": 0.1}}, "tou": TOU},
        options={"tou": {"rate": "tou"}, "submetered": {"rate": "flat", "ev_rate": "tou"}},
        designs={"energy": {"charges": "volumetric"}, "power": {"charges": "capacity"}},
    )
    homes = "".join(
        glm_object("triplex_line", phases="AS", from_="service", to=f"home_{n}", length=100, configuration="drop")
        + glm_object("triplex_meter", name=f"home_{n}", phases="AS", nominal_voltage=120, power_12=1000)
        for n in range(4)
    )
    drop = glm_object("triplex_line_conductor", name="al", resistance=0.97, geometric_mean_radius=0.0111)
    conductors = {f"conductor_{wire}": "al" for wire in "12N"}
    drop += glm_object(
        "triplex_line_configuration", name="drop", insulation_thickness=0.08, diameter=0.368, **conductors
    )
    study = write_study(tmp_path, line_feeder() + split_phase_service() + drop + homes, period={"days": 2})
    found = design(config, tmp_path / "design", study=study)

    by_hand = found.path / "town_cheapest_grid_energy" / "by-hand.yaml"
    keys = yaml.safe_load(study.read_text()) | {"feeder": {"glm": "../../feeder.glm"}, "strategies": ["tariff"]}
    del keys["customers"]
    by_hand.write_text(yaml.safe_dump(keys) + by_hand.with_name("customers.yaml").read_text())
    studies = {"energy": by_hand, "power": found.path / "town_cheapest_grid_power" / "study.yaml"}
    runs = {name: run(path, tmp_path / name, ["tariff"]) for name, path in studies.items()}

    summary = pd.concat(results.summary for results in runs.values())
    assert summary["ev_unmet_kwh"].tolist() == approx([0, 0], abs=1e-4)
    energy, power = (results.table("tariff", "feeder").set_index("time")["ev_kw"] for results in runs.values())
    assert (energy.idxmax().hour, energy.max()) == (0, approx(4 * 6))
    assert power.max() < 4 * 2
    assert summary["min_voltage_pu"].diff().iloc[1] > 0.005
