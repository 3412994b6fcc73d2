"""Bills on synthetic tariffs and loads, against sums worked out by hand."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError
from feederlab.tariffs.files import read_tariff
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.tariff import Tariff
from feederlab.tariffs.timetable import Timetable

ZONE = "America/Los_Angeles"
PEAK = {"peak": {"hours": "16:00-21:00"}, "rest": "otherwise"}
TIERS = [{"up_to_kwh": 100, "per_kwh": 0.1}, {"per_kwh": 0.3}]


def billed(tariff, kw, start="2019-07-01", days=1, step_min=60, blocks=None, prorate=False):
    """`kw` is one number, a number for each step, or steps' numbers by position with the rest under None."""
    calendar = Calendar(date.fromisoformat(start), days, 60 * step_min, ZONE)
    if isinstance(kw, dict):
        kw = [kw.get(step, kw.get(None, 0)) for step in range(calendar.steps)]
    tariff = read_tariff(tariff) if isinstance(tariff, str) else Tariff.model_validate(tariff)
    timetable = Timetable.over(tariff, calendar, prorate=prorate)
    return itemise(timetable, np.full(calendar.steps, kw) * calendar.step_h, blocks=blocks)


def amounts(bill, component):
    return [line.amount for month in bill.months for line in month.lines if line.component == component]


def test_a_reading_pays_the_price_of_the_time_that_it_starts():
    rates = {"00:00-16:00": 0.1, "16:00-16:15": 0.5, "16:15-24:00": 0.2}
    periods = {"energy": [{"during": {"hours": hours}, "per_kwh": price} for hours, price in rates.items()]}
    series = {"energy": {"per_kwh": {"daily": [0.1] * 64 + [0.5] + [0.2] * 31}}}
    assert [billed(tariff, {64: 10}, step_min=15).total for tariff in (periods, series)] == approx([1.25, 1.25])


@pytest.mark.parametrize(("day", "hours"), [("2019-03-10", 23), ("2019-11-03", 25)])
def test_days_on_which_clocks_change(day, hours):
    energy = [{"during": {"hours": "01:00-03:00"}, "per_kwh": 1}, {"during": {"hours": "03:00-01:00"}, "per_kwh": 0}]
    bill = billed({"energy": energy, "fixed": {"per_day": 100}, "demand": {"per_kw": 10}}, 1, day, step_min=15)
    assert (bill.months[0].import_kwh, bill.months[0].days) == (hours, 1)
    assert bill.components == approx({"energy": hours - 22, "demand": 10, "fixed": 100})


def test_each_pass_of_a_repeated_hour_is_a_demand_window():
    bill = billed({"demand": {"per_kw": 1, "window": "1h"}}, {8: 40}, "2019-11-03", step_min=15)
    assert bill.total == approx(10)
    assert bill.months[0].lines[0].time.isoformat() == "2019-11-03T01:00:00-08:00"


def test_demand_is_a_mean_over_its_window():
    bill = billed({"demand": {"per_kw": 1}}, {None: 10, 607: 100}, step_min=1)
    assert (bill.total, bill.peak_kw) == approx((16, 16))


def test_period_and_flat_demand_charges_add_up():
    demand = [{"period": "peak", "per_kw": 15}, {"per_kw": 5}]
    bill = billed({"periods": PEAK, "demand": demand}, {10: 60, 17: 40})
    rows = bill.table()[["name", "quantity", "amount"]].to_numpy().tolist()
    assert (rows, bill.total) == ([["peak", 40, 600], ["any time", 60, 300]], 900)
    assert "longer than the demand window of 15 min" in bill.notes[0]


def test_a_night_across_a_months_end_is_split_between_two_bills():
    bill = billed({"energy": {"per_kwh": 1}}, dict.fromkeys(range(22, 30), 5), "2019-07-31", days=2)
    assert [(month.first.month, month.total) for month in bill.months] == [(7, 10), (8, 30)]


def test_a_reading_across_a_boundary_is_split_by_time():
    bill = billed("e-19", {8: 10})
    assert amounts(bill, "energy") == approx([0, 5 * 0.11156, 5 * 0.07818])
    assert amounts(bill, "demand") == approx([0, 10 * 4.07, 10 * 12.56])


def test_uneven_readings_off_the_quarter_hours():
    start_s = Calendar(date(2019, 7, 1), 1, 60, ZONE).start_s
    timetable = Timetable.between(Tariff(demand={"per_kw": 1}), start_s + 60 * np.array([0, 10, 17, 30]), ZONE)
    assert itemise(timetable, [0, 7, 0]).total == approx(5 * 4)


@pytest.mark.parametrize(
    ("day", "observed", "price"),
    [
        ("2021-07-02", None, 1),
        ("2021-07-03", None, 2),
        ("2021-07-04", None, 3),
        ("2021-07-05", None, 1),
        ("2021-07-05", "monday", 3),
        ("2021-12-31", "monday", 1),
        ("2021-12-31", "nearest-weekday", 3),
        ("2022-01-03", "next-weekday", 3),
        ("2021-05-24", None, 1),
        ("2021-05-31", None, 3),
        ("2018-11-22", None, 3),
        ("2018-11-29", None, 1),
        ("2024-03-29", None, 3),
    ],
)
def test_weekdays_weekends_and_holidays(day, observed, price):
    tariff = {
        "holidays": ["Jan 1", "4 July", "last Monday of May", "fourth Thu in Nov", "2024-03-29"],
        "holidays_observed": observed,
        "energy": [
            {"during": {"days": days}, "per_kwh": price}
            for price, days in enumerate(["mon-fri", "weekends", "holidays"], 1)
        ],
    }
    assert billed(tariff, {12: 1}, day).total == price


def test_a_billing_month_in_two_seasons_shares_its_seasonal_charges_by_days():
    tariff = {
        "billing_day": 21,
        "seasons": {"summer": "jul-sep", "winter": "oct-jun"},
        "energy": [{"season": "summer", "tiers": TIERS}, {"season": "winter", "per_kwh": 0}],
        "demand": [{"season": "summer", "per_kw": 30}, {"season": "winter", "per_kw": 3}],
    }
    bill = billed(tariff, 1, "2019-06-21", days=30)
    assert [(str(month.first), str(month.last)) for month in bill.months] == [("2019-06-21", "2019-07-20")]
    assert amounts(bill, "demand") == approx([20, 1])
    assert amounts(bill, "energy") == approx([200 / 3 * 0.1, (480 - 200 / 3) * 0.3, 0])


@pytest.mark.parametrize(("prorate", "share"), [(False, 1), (True, 1 / 3)])
def test_part_months(prorate, share):
    tariff = {"energy": {"tiers": TIERS}, "demand": {"per_kw": 9}, "fixed": {"per_month": 30, "per_day": 1}}
    bill = billed(tariff, 1, "2019-06-01", days=10, prorate=prorate)
    assert bill.components == approx({"energy": 240 * 0.3 - 20 * share, "demand": 9 * share, "fixed": 30 * share + 10})
    assert "cover 10 of the 30 days" in bill.notes[-1]


def test_daily_allowances_add_up_over_the_month():
    tiers = [{"up_to_kwh_per_day": 10, "per_kwh": 0.1}, {"per_kwh": 0.3}]
    assert amounts(billed({"energy": {"tiers": tiers}}, {0: 400}, days=31), "energy") == approx([31, 27])


@pytest.mark.parametrize(("basis", "expected"), [("own", [5, 10, 27]), ("total", [25 / 12, 35 / 4, 95 / 12, 133 / 4])])
def test_tiers_count_a_rates_own_energy_or_all(basis, expected):
    energy = [{"period": period, "tiers": TIERS, "tier_basis": basis} for period in PEAK]
    assert amounts(billed({"periods": PEAK, "energy": energy}, 10), "energy") == approx(expected)


def test_demand_tiers_and_a_peak_in_either_direction():
    tiers = [{"up_to_kw": 20, "per_kw": 5}, {"per_kw": 1}]
    demand = [{"tiers": tiers, "counts_exports": True}, {"per_kw": 1}]
    assert amounts(billed({"demand": demand}, {3: 10, 12: -30}), "demand") == approx([100, 10, 10])


def test_the_minimum_tops_up_the_whole_bill():
    tariff = {"energy": {"per_kwh": 0.1}, "fixed": {"per_month": 2}, "minimum": {"per_month": 10}}
    assert billed(tariff, 1).components == approx({"energy": 2.4, "fixed": 2, "minimum": 5.6})
    assert billed(tariff, 10).components == approx({"energy": 24, "fixed": 2})


@pytest.mark.parametrize(("kw", "given", "blocks", "overage_kw"), [(24, None, 2, 4), (26, None, 3, 0), (26, 1, 1, 16)])
def test_subscriptions(kw, given, blocks, overage_kw):
    bill = billed("bev-1", {10: kw}, blocks=given)
    assert bill.months[0].blocks == blocks
    assert bill.total == approx(kw * 0.10564 + blocks * 12.41 + overage_kw * 2.48)


@pytest.mark.parametrize(
    ("tariff", "blocks", "cause"),
    [
        ("b-10", 2, "has no subscription"),
        ("bev-1", -1, "0 or more whole blocks"),
        ("bev-1", [1, 2], "2 billing months"),
    ],
)
def test_blocks_that_cannot_be_had(tariff, blocks, cause):
    with pytest.raises(InputError, match=cause):
        billed(tariff, 1, blocks=blocks)


@pytest.mark.parametrize(
    ("keys", "total"),
    [
        ({}, 3),
        ({"export_per_kwh": 0.05}, 3 - 0.3),
        ({"export_per_kwh": "retail"}, 3 - 1.8),
        ({"export_per_kwh": 0.05, "netting": "1h"}, 2.4 - 0.2),
        ({"export_per_kwh": 0.05, "netting": "month"}, 1.2),
        ({"export_per_kwh": {"daily": [0.01 * hour for hour in range(24)]}}, 3 - 4 * 0.12),
        ({"netting": "month", "surcharges": {"per_kwh": 0.1, "netting": "reading"}}, 1.2 + 1),
        ({"surcharges": {"per_kwh": 0.1, "export_per_kwh": -0.1}}, 3 + 1.6),
    ],
)
def test_exports(keys, total):
    """10 kWh in and 2 kWh out in the first hour, and 4 kWh out at noon."""
    bill = billed({"energy": {"per_kwh": 0.3}} | keys, {0: 40, 1: -8, 48: -16}, step_min=15)
    assert bill.total == approx(total)
    assert keys or "6.0 kWh of exports earn nothing" in bill.notes[-1]


def test_credit_is_carried_until_it_expires():
    tariff = {"energy": {"per_kwh": 1}, "export_per_kwh": "retail", "fixed": {"per_month": 5}}
    kw = {0: -100, 24: 30, 24 * 32: 50}
    assert [month.total for month in billed(tariff, kw, "2019-11-30", 33).months] == [-95, 35, 55]
    months = billed(tariff | {"carry_credit_until": "dec"}, kw, "2019-11-30", 33).months
    assert [(month.total, month.credit_carried) for month in months] == [(5, 100), (5, 0), (55, 0)]


@pytest.mark.parametrize("step_min", [15, 60])
@pytest.mark.parametrize(("interval", "alpha"), [("1h", 0.01), ("15min", 0.04), ("1h", {"daily": [0.01] * 24})])
def test_lrp_does_not_depend_on_the_meters_step(step_min, interval, alpha):
    tariff = {"energy": {"per_kwh": 0.1}, "lrp": {"alpha_per_kwh2": alpha, "interval": interval}}
    assert billed(tariff, 10, step_min=step_min).total == approx(24 * (0.1 + 0.01 * 10) * 10)


@pytest.mark.parametrize(
    ("name", "day", "energy", "demand"),
    [
        ("b-10", "2019-07-06", 9 * 0.26824 + 15 * 0.17399, 13.42),
        ("b-10", "2019-05-06", 5 * 0.19198 + 5 * 0.12016 + 14 * 0.15650, 13.42),
        ("b-19", "2019-07-06", 5 * 0.16285 + 4 * 0.13284 + 15 * 0.11162, 25.58 + 5.23 + 21.08),
        ("b-19", "2019-05-06", 5 * 0.14379 + 5 * 0.06826 + 14 * 0.11154, 1.79 + 21.08),
        ("b-19", "2019-12-06", 5 * 0.14379 + 19 * 0.11154, 1.79 + 21.08),
        ("e-19", "2019-10-31", 6 * 0.16253 + 7 * 0.11156 + 11 * 0.07818, 19.71253 + 4.07 + 12.56),
        ("e-19", "2019-11-01", 13 * 0.10479 + 11 * 0.08200, 0.21 + 12.56),
    ],
)
def test_a_steady_kilowatt_on_the_shipped_tariffs(name, day, energy, demand):
    assert billed(name, 1, day).components == approx({"energy": energy, "demand": demand})
