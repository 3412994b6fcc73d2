"""Every pair of device and control, in a federation. The table in docs/devices.md is the list."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from device_kit import write_records
from docs.pages import text
from feederlab import InputError, check, read_study, run
from kit import write_study

CARS = {"vehicles": 1, "charger_kw": 7, "daily_kwh": 14, "window": "10:00-18:00"}
DEVICES = {
    "ev_fleet": {"ev_fleet": CARS},
    "records": {"records": {"file": "records.csv", "charger_kw": 7}},
    "ev_load": {"ev_load": {"daily": [4] * 24}},
    "v2g_fleet": {"v2g_fleet": CARS | {"capacity_kwh": 40, "charge_efficiency": 1, "discharge_kw": 0}},
    "battery": {"battery": {"capacity_kwh": 20, "charge_kw": 6}},
    "pv": {"pv": {"daily": [0] * 8 + [5] * 8 + [0] * 8}},
    "records with breaker_kw": {"records": {"file": "records.csv", "charger_kw": 7}, "breaker_kw": 5},
}
CAP_KW = 3
PLUGINS = f"""
import numpy as np
from feederlab import Controls, CustomerModel, Plan, PriceCurves, Requirements, Strategy
from feederlab.strategies.day_ahead import DayAhead
from feederlab.strategies.tariff import TariffStrategy


class Envelope(Strategy):
    requires = Requirements(sets_prices=True, sets_limits=True)

    def plan(self, day):
        prices = PriceCurves.over(day.price_per_kwh, len(day.sites))
        return Plan(prices, max_kw=np.full_like(prices.beta, {CAP_KW}))


class Capped(DayAhead):
    def react(self, step):
        names = [site.name for site in step.sites]
        return Controls(max_kw=dict.fromkeys(names, {CAP_KW}), kvar=dict.fromkeys(names, 1))


class LimitedTariff(TariffStrategy):
    @property
    def requires(self):
        return Requirements(tariff_planning=self.planning(), sets_limits=True)

    def plan(self, day):
        return Plan(max_kw=np.ones_like(day.charging.max_kwh))


class Curfew(DayAhead):
    def react(self, step):
        return Controls(max_kw=dict(battery=0)) if step.time.hour >= 19 else None


class Clipping(CustomerModel):
    def draw(self, now):
        return max(min(now.setpoint_kw, {CAP_KW}), -{CAP_KW})
"""
OUTSIDE = ["{python}", "outside_site.py", "{config}"]
CONTROLS = {
    "prices": lambda sites: {"strategies": ["lrp-optimal"]},
    "a schedule": lambda sites: {"strategies": ["ac-dispatch"]},
    "a retail tariff": lambda sites: {"strategies": [{"tariff": {"tariff": "tou.yaml"}}]},
    "`reschedule`": lambda sites: {"strategies": [{"reschedule": {"tariff": "tou.yaml"}}]},
    "`peak-shave`": lambda sites: {"strategies": ["peak-shave"]},
    "limits for the day": lambda sites: {"strategies": ["mine.py:Envelope"]},
    "controls in each step": lambda sites: {"strategies": ["mine.py:Capped"]},
    "a customer model": lambda sites: {"model": "mine.py:Clipping"},
    "an outside federate": lambda sites: {"outside": {"mine": {"sites": sites, "command": OUTSIDE}}},
    "an outside DSO": lambda sites: {
        "strategies": [{"outside": {"command": ["{python}", "outside_dso.py", "{config}"]}}]
    },
    "hardware": lambda sites: {
        "real_time": {"speed": 50_000, "max_late": "60s"},
        "hardware": {
            f"device-{index}": {
                "site": site,
                "limits_kw": [0, CAP_KW],
                "safe_kw": 0,
                "modbus": {"map": str(CONFIGS / "hil-maps" / "charger.yaml")},
                "simulate": {},
            }
            for index, site in enumerate(sites)
        },
    },
}
CAPPING = list(CONTROLS)[5:]
CONFIGS = Path(__file__).parents[2] / "configs"


def documented():
    """By control: the devices that the page says it refuses."""
    table = text("devices").partition("## What combines")[2]
    rows = re.findall(r"^\| (.+?) \| .+? \| (.+?) \|$", table, re.MULTILINE)[1:]
    return {
        re.sub(r"\[(.*)\]\(.*\)", r"\1", control): [] if refused == "none" else [refused.replace("`", "")]
        for control, refused in rows
    }


def study_of(folder, control, devices):
    write_records(folder, [("car", "2019-07-01 10:00", "2019-07-01 18:00", 14)])
    (folder / "mine.py").write_text(PLUGINS)
    (folder / "tou.yaml").write_text("energy: {per_kwh: 0.2}\ndemand: {per_kw: 1}")
    clipped = "max(min(setpoint_kw, CAP), -CAP)".replace("CAP", str(CAP_KW))
    outside_site = (CONFIGS / "examples" / "outside_site.py").read_text()
    (folder / "outside_site.py").write_text(re.sub(r"setpoint_kw / 2 if .* else setpoint_kw", clipped, outside_site))
    limits = f'json.dumps({{"max_kw": dict.fromkeys(about["sites"], {CAP_KW})}})'
    limiting = f'federate.publications["outside-dso/controls"].publish({limits})\n    if federate'
    shutil.copy(CONFIGS / "examples" / "outside_dso.py", folder)
    (folder / "outside_dso.py").write_text((folder / "outside_dso.py").read_text().replace("if federate", limiting))
    names = [device.replace(" ", "-") for device in devices]
    keys = CONTROLS[control](names)
    model = {"model": keys.pop("model")} if "model" in keys else {}
    classes = {
        name: DEVICES[device] | {"owns_building": False} | model for name, device in zip(names, devices, strict=True)
    }
    sites = [{"name": name, "bus": "shop", "class": name} for name in names]
    prices = {"daily": [0.2] * 10 + [0.05, 0.06, 0.07] + [0.1] * 6 + [0.4] * 5}
    return write_study(folder, customers={"sites": sites, "classes": classes}, prices=prices, **keys)


def test_the_page_lists_every_control():
    assert list(documented()) == list(CONTROLS)
    assert all(f"`{device}`" in text("devices").partition("## What combines")[2] for device in list(DEVICES)[:-1])


@pytest.mark.parametrize(
    ("control", "device"), [(control, each) for control, all in documented().items() for each in all]
)
def test_a_pair_that_cannot_work_is_refused_before_the_start(tmp_path, control, device):
    with pytest.raises(InputError, match="never modulates a record, so it cannot hold the breaker_kw"):
        check(study_of(tmp_path, control, [device]))


@pytest.mark.parametrize(
    "control", [pytest.param(name, marks=[pytest.mark.slow] * (name == "hardware")) for name in CONTROLS]
)
def test_every_other_pair_runs_and_its_energy_adds_up(tmp_path, control):
    devices = [device for device in DEVICES if device not in documented()[control]]
    results = run(study_of(tmp_path, control, devices))
    (label,) = results.summary["strategy"]
    ev_kw = results.table(label, "sites").pivot(index="time", columns="site", values="ev_kw")
    others = (
        results.table(label, "devices").eval("kw = battery_kw - pv_kw").pivot(index="time", columns="site", values="kw")
    )
    kw = ev_kw.add(others, fill_value=0)
    assert results.table(label, "meters").groupby("time")["p_kw"].sum().to_numpy() == approx(kw.sum(axis=1), abs=1e-6)

    charging = results.table(label, "charging").set_index("site")
    assert charging["delivered_kwh"].to_dict() == approx(ev_kw.sum().to_dict(), abs=1e-5)
    is_capped = control in CAPPING
    expected_kwh = dict.fromkeys(charging.index, 14) | {
        "battery": 0,
        "pv": 0,
        "ev_load": 24 * (CAP_KW if is_capped else 4),
    }
    if control == "controls in each step":  # the run's first step has no readings before it
        expected_kwh["ev_load"] += 4 - CAP_KW
    assert charging["delivered_kwh"].to_dict() == approx(expected_kwh, abs=1e-4)
    assert results.table(label, "record_power")["kw"].sum() == approx(
        ev_kw.filter(like="records").sum().sum(), abs=1e-5
    )
    if is_capped:
        assert kw.iloc[1:].max().drop("pv").to_numpy() == approx(CAP_KW, abs=1e-4)
        assert kw["pv"].min() == approx(
            {"hardware": 0, "a customer model": -3, "an outside federate": -3}.get(control, -5), abs=1e-4
        )
    held_kwh = results.table(label, "devices").query("site == 'battery'")["battery_kwh"].to_numpy()
    gain_kwh = np.where(kw["battery"] > 0, 0.95 * kw["battery"], kw["battery"] / 0.95)
    assert held_kwh == approx(10 + np.cumsum(gain_kwh), abs=1e-4)


def test_limits_for_the_day_hold_under_a_retail_tariff_too(tmp_path):
    study = read_study(study_of(tmp_path, "prices", ["ev_fleet", "records"]))
    limited = {f"{tmp_path / 'mine.py'}:LimitedTariff": {"tariff": str(tmp_path / "tou.yaml")}}
    results = run(study.changed({"customers.processes": 2}, strategies=[limited]))
    assert results.frame("sites")["ev_kw"].max() == approx(1)
    assert results.summary["ev_unmet_kwh"].item() == approx(2 * (14 - 8))


def test_a_battery_that_a_control_leaves_empty_gives_a_warning(tmp_path):
    study = read_study(study_of(tmp_path, "prices", ["battery"]))
    prices = {"daily": [0.5] * 19 + [0.1] * 5}  # it sells its 10 kWh, and means to buy them back
    results = run(study.changed(prices=prices, strategies=["day-ahead", f"{tmp_path / 'mine.py'}:Curfew"]))
    assert results.warnings == [
        "curfew: batteries ended the study with 10.0 kWh less than they began with, most of all at 'battery'; "
        "that energy is on no bill"
    ]
