"""Studies on public feeders."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from feederlab.core.calendar import Calendar
from feederlab.core.window import Window
from feederlab.customers.devices.timeline import Timeline
from feederlab.customers.devices.uncontrolled import uncontrolled_account
from feederlab.customers.equipment import Equipment
from feederlab.customers.sites import Site
from feederlab.inputs.records import read_records
from feederlab.inputs.sessions.source import RecordSource
from feederlab.study.snapshot import solve_as_written
from kit import ZONE, fleet, write_study, write_yaml

SHAPES = ("MidriseApartment", "RetailStore", "Supermarket", "MediumOffice")
HOURS = 24 * 61
CONFIGS = Path(__file__).parents[1] / "configs"


def d0001_study(shared):
    """The reference study, to be changed and saved anywhere."""
    folder = shared / "studies/d0001"
    study = yaml.safe_load((folder / "study.yaml").read_text())
    for section, key in (
        (study["feeder"], "glm"),
        (study["feeder"]["loads"], "file"),
        (study["prices"], "file"),
        (study["customers"], "sites"),
    ):
        section[key] = str(folder / section[key])
    return study


def write_public_study(folder, shared, name, peak_share, vehicles, days=31, history_days=30):
    """July 2019 at CAISO's prices, with synthetic loads and a workplace at each of the 20 largest three-phase ones.

    Each load follows a DOE reference building, peaks at `peak_share` of its power in the GLM, and varies by 8%.
    """
    (glm,) = (shared / "data/feeders").rglob(f"{name}.glm")
    with_pv = re.findall(r'^#include "(.*_PV.*)"', glm.read_text(), re.MULTILINE)
    feeder = {"skip_includes": with_pv, "source_voltage_pu": 1.02} if "glmfile" in name else {}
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
        "feeder": {"glm": str(glm), "loads": {"file": "loads_kw.csv", "power_factor": 0.9}, **feeder},
        "limits": {"model_ratings": False},
        "prices": {"file": str(shared / "data/prices/caiso_oasis_2019-07.csv"), "node": "NP15SLAK_5_N001"},
        "customers": {
            "sites": [{"name": bus, "bus": bus, "class": "work"} for bus in largest[:20]],
            "classes": {"work": fleet(10, 7.2, 20, "07:00-19:00")},
            "total_vehicles": vehicles,
        },
        "strategies": ["day-ahead", "lasso", {"lrp-optimal": {"target": "lasso"}}],
    }
    return write_yaml(folder, study)


def d0001_tariff_strategies(foresight):
    """The thesis's four. Under BEV and TEST-EV the vehicles have their own meter, and the buildings stay on B-10."""
    on_ev_meter = {name: {"office": f"{name}-2-s", "warehouse": f"{name}-1"} for name in ("bev", "test-ev")}
    choices = {name: {"tariff": name} for name in ("b-10", "b-19")}
    choices |= {name: {"tariff": "b-10", "ev_tariff": by_class} for name, by_class in on_ev_meter.items()}
    return [
        {"tariff": {"label": f"{name}-{foresight}", "foresight": foresight, **keys}} for name, keys in choices.items()
    ]


def write_jpl_study(folder, shared, strategies, days=31):
    """July 2019 at JPL's car park, as the only load of a small synthetic feeder, under E-19."""
    records = {"file": str(shared / "data/sessions/acn_jpl_2019-05-01_2019-08-31.csv.gz"), "charger_kw": 7}
    return write_study(
        folder,
        period={"days": days, "step": "15min"},
        prices={"file": str(shared / "data/prices/caiso_oasis_2019-07.csv"), "node": "NP15SLAK_5_N001"},
        customers={
            "sites": [{"name": "jpl", "bus": "shop", "class": "lot"}],
            "classes": {"lot": {"records": records, "tariff": "e-19"}},
        },
        strategies=strategies,
    )


def d0001_station_study(shared, stations=20, days=1):
    """In place of the fleets: stations with a tenth of the shipped synthetic loads, and 200 kWh of battery each."""
    study, loads_kw = d0001_study(shared), pd.read_csv(CONFIGS / "ieee14_stations_kw.csv", index_col="time")
    battery = {"capacity_kwh": 200, "charge_kw": 200}
    classes = {
        name: {"owns_building": False, "ev_load": {"daily": kw.tolist(), "multiplier": 0.1}, "battery": battery}
        for name, kw in loads_kw.items()
    }
    buses = pd.read_csv(study["customers"]["sites"])["bus"][:stations]
    sites = [{"name": bus, "bus": bus, "class": loads_kw.columns[row % 4]} for row, bus in enumerate(buses)]
    study["period"] |= {"days": days, "step": "15min"}
    return study | {"customers": {"sites": sites, "classes": classes}}


def jpl_station_loads_kw(shared):
    """Four stations' days of quarter-hours, each the sum of 20 of JPL's weekdays, charged at 7 kW from arrival."""
    source = RecordSource(file=shared / "data/sessions/acn_jpl_2019-05-01_2019-08-31.csv.gz", charger_kw=7)
    calendar = Calendar(date(2019, 5, 1), 123, 900, ZONE)
    site = Site("jpl", "", "", 0, 0, Window(0, 1), has_devices=True)
    line = Timeline(site, Equipment(records=read_records(source, ZONE).usable), calendar, np.zeros(calendar.steps))
    days_kw = 4 * uncontrolled_account(line).ev_kwh.reshape(-1, 96)
    weekdays_kw = days_kw[[calendar.date_of(day).weekday() < 5 for day in range(calendar.days)]]
    return weekdays_kw[:80].reshape(20, 4, 96).sum(axis=0)


def ieee14_study(name, loads_kw=None):
    """A shipped one, to be changed and saved anywhere."""
    study = yaml.safe_load((CONFIGS / f"{name}.yaml").read_text())
    for row, station in enumerate(study["customers"]["classes"].values()):
        station["ev_load"]["file"] = str(CONFIGS / station["ev_load"]["file"])
        if loads_kw is not None:
            station["ev_load"] = {"daily": loads_kw[row].tolist()}
    return study
