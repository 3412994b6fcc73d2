"""Sites with devices under retail tariffs, against hand calculations."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from device_kit import assert_is_lawful, battery, record, timeline, whole
from feederlab.core.calendar import Calendar
from feederlab.customers.population import Population
from feederlab.customers.retail import plan_for_tariffs, plan_sites, retail_choices
from feederlab.tariffs.files import read_tariff
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.metering import HINDSIGHT, BilledMeter, Retail
from feederlab.tariffs.tariff import Tariff
from feederlab.tariffs.timetable import Timetable
from kit import JULY_FIRST, ZONE


def planned(line, *arguments, tariff, **options):
    meter = BilledMeter(Timetable.over(tariff if isinstance(tariff, Tariff) else Tariff(**tariff), line.calendar))
    account = plan_for_tariffs(line, [meter], *arguments, **options).account
    return account, itemise(meter.timetable, line.building_kwh + account.ev_kwh + account.battery_kwh - account.pv_kwh)


def test_a_battery_shaves_the_demand_charge():
    line = timeline(building_kw=[10] * 12 + [50] * 2 + [10] * 10, battery=battery(40, 100, initial_soc=1))
    _, bill = planned(line, tariff={"energy": {"per_kwh": 0.1}, "demand": {"per_kw": 10}})
    assert bill.peak_kw == approx(50 - 40 * 0.95 / 2)


def test_a_battery_takes_turns_under_a_negative_tariff():
    full = battery(10, 4, charge_efficiency=0.5, discharge_efficiency=0.5, initial_soc=1)
    line = timeline(building_kw=5, battery=full)
    account, _ = planned(line, tariff={"energy": {"per_kwh": -1}})
    assert account.battery_kwh.sum() == approx(19 * 4 * (1 - 0.25))  # five hours out make room for nineteen in
    gains_kwh = np.where(account.battery_kwh > 0, account.battery_kwh / 2, account.battery_kwh * 2)
    assert np.diff(account.stored_kwh[0], prepend=10) == approx(gains_kwh, abs=1e-5)


def test_records_are_moved_to_pv_that_the_export_limit_would_curtail():
    line = timeline(records=(record(8, 20, 14.4),), pv_kw=(0,) * 10 + (10,) * 4 + (0,) * 10, export_limit_kw=0)
    periods = {"noon": {"hours": "10:00-14:00"}, "rest": "otherwise"}
    energy = [{"period": "noon", "per_kwh": 0.3}, {"period": "rest", "per_kwh": 0.1}]
    assert planned(line, tariff={"periods": periods, "energy": energy}, order_gap=0)[1].total == approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_month_is_never_dearer_than_day_by_day_across_its_end(seed):
    calendar, building_kw = Calendar(date(2019, 7, 30), 3, 3600, ZONE), np.random.default_rng(seed).uniform(0, 12, 72)
    line = timeline(calendar, building_kw, fleet=(14.4, 30, "19:00-06:30"), battery=battery(30, 10))
    (account, by_month), (_, by_day) = (planned(line, kind, tariff=read_tariff("b-19")) for kind in ("month", "day"))
    devices, battery_kwh = whole(line), account.battery_kwh[None]
    joined = devices.operation(account.stay_kwh, battery_kwh, account.stored_kwh, account.short_kwh, account.pv_kwh)
    assert_is_lawful(devices, joined)
    assert by_month.total <= by_day.total + 1e-6


def test_sites_that_share_a_plan_do_not_share_their_buildings_subscription():
    site = replace(timeline(fleet=(7.2, 7.2, "08:00-18:00")).site, has_devices=False, shares_meter=False)
    retail = Retail({"class": dict.fromkeys(("own", "ev"), read_tariff("bev-1"))})
    plans = plan_sites(Population.of(JULY_FIRST, (site, site), {}), np.tile([9.0, 89.0], (24, 1)), retail, "day")
    blocks = retail_choices(plans, retail, JULY_FIRST)["blocks"]
    assert blocks[1, :, 0].tolist() in ([HINDSIGHT, 0], [9, 0])
