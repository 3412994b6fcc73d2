"""The optimiser's cost is the bill, and its plans are the cheapest."""

from datetime import date

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError, RunError
from feederlab.customers.fleet import cheapest_charging
from feederlab.tariffs.costs import tariff_cost
from feederlab.tariffs.files import read_tariff
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.tariff import Tariff
from feederlab.tariffs.timetable import Timetable

ZONE = "America/Los_Angeles"
JULY, DAY = Calendar(date(2019, 7, 1), 31, 3600, ZONE), Calendar(date(2019, 7, 1), 1, 3600, ZONE)
OFFICE = {"fleet_kw": 250 * 7.2, "daily_kwh": 5000, "window": "07:00-21:00"}
WAREHOUSE = {"fleet_kw": 10 * 7.2, "daily_kwh": 200, "window": "08:00-18:00"}
PERIODS = {"peak": {"hours": "16:20-21:00"}, "rest": "otherwise"}
RISING = [{"up_to_kwh": 50, "per_kwh": 0.1}, {"per_kwh": 0.3}]
FALLING = [{"up_to_kwh": 50, "per_kwh": 0.3}, {"per_kwh": 0.1}]
NET_METERING = {"energy": {"per_kwh": 1}, "export_per_kwh": "retail", "carry_credit_until": "dec"}
OFFER = {"block_kw": 4, "per_block": 3, "overage_per_kw": 1.5}


@pytest.mark.parametrize(
    ("tariff", "fleet", "foresight", "total", "peak_kw"),
    [
        ("bev-2-s", OFFICE, "day", 19_153.69, 550),
        ("test-ev-2-s", OFFICE, "day", 18_804.97, 555.6),
        ("bev-2-s", OFFICE, "month", 18_051.35, 1000),
        ("test-ev-2-s", OFFICE, "month", 18_051.35, 1000),
        ("bev-1", WAREHOUSE, "day", 1_000.53, 20),
        ("test-ev-1", WAREHOUSE, "day", 747.98, 25),
        ("bev-1", WAREHOUSE, "month", 704.61, 40),
        ("test-ev-1", WAREHOUSE, "month", 704.61, 40),
    ],
)
def test_the_bills_and_peaks_of_the_thesis(tariff, fleet, foresight, total, peak_kw):
    """Day by day, Phanivong's tables 1.1 and 1.2. For the month, all energy at the super-off-peak price."""
    plan = cheapest_charging(read_tariff(tariff), JULY, **fleet, foresight=foresight)
    assert (round(plan.bill.total, 2), round(plan.bill.peak_kw, 1)) == (total, peak_kw)
    assert plan.ev_kwh.reshape(31, 24).sum(axis=1) == approx(fleet["daily_kwh"])


def cents(low, high):
    return st.integers(low, high).map(lambda value: value / 100)


@st.composite
def tariffs(draw):
    """Synthetic, and of every kind that can be optimised."""

    def tiers(price_key, prices, limit_key):
        first, second, third = (draw(prices) for _ in range(3))
        limit = draw(st.integers(1, 12))
        return [{price_key: first, limit_key: limit}, {price_key: second, limit_key: 3 * limit}, {price_key: third}]

    def rate():
        kind = draw(st.sampled_from(["flat", "up_to_kwh", "up_to_kwh_per_day", "series"]))
        if kind == "series":
            return {"per_kwh": {"daily": np.linspace(draw(cents(-20, 0)), 0.4, 24).tolist()}, "netting": "reading"}
        return {"per_kwh": draw(cents(-10, 50))} if kind == "flat" else {"tiers": tiers("per_kwh", cents(0, 50), kind)}

    keys = {
        "periods": PERIODS,
        "energy": [{"period": period, **rate()} for period in PERIODS],
        "export_per_kwh": draw(st.just("retail") | cents(-5, 40)),
        "netting": draw(st.sampled_from(["reading", "1h", "month"])),
        "demand_window": draw(st.sampled_from(["15min", "1h"])),
    }
    extras = {
        "surcharges": {"during": {"days": "weekends"}, **rate()},
        "demand": [
            {"period": "peak", "per_kw": draw(cents(0, 300)), "counts_exports": draw(st.booleans())},
            {"tiers": tiers("per_kw", cents(0, 300), "up_to_kw")},
        ],
        "subscription": OFFER | {"max_blocks": draw(st.none() | st.integers(0, 2))},
        "fixed": {"per_month": 3, "per_day": 1},
        **draw(st.sampled_from([{"minimum": {"per_month": 40}}, {"carry_credit_until": "oct"}])),
    }
    return Tariff.model_validate(keys | {key: value for key, value in extras.items() if draw(st.booleans())})


def assert_the_cost_is_the_bill(tariff, calendar, seed, prorate=False, blocks=None):
    """For a store that shifts energy within a random span, after known readings."""
    rng, timetable = np.random.default_rng(seed), Timetable.over(tariff, calendar, prorate=prorate)
    start = int(rng.integers(calendar.steps - 2))
    stop = min(start + int(rng.integers(2, 30)), calendar.steps)
    base_kwh = rng.normal(rng.uniform(-3, 5), 4, stop) * calendar.step_h
    shift_kwh = cp.Variable(stop - start)
    limits = {"min_kwh": base_kwh[start:] - 2, "max_kwh": base_kwh[start:] + 2}
    cost = tariff_cost(timetable, base_kwh[start:] + shift_kwh, earlier_kwh=base_kwh[:start], blocks=blocks, **limits)

    def bill(shift):
        kwh = np.concatenate([base_kwh[:start], base_kwh[start:] + shift, np.zeros(calendar.steps - stop)])
        months = zip(timetable.months, itemise(timetable, kwh, blocks=blocks).months, strict=True)
        return sum(each.total for month, each in months if set(month.readings) & set(range(start, stop)))

    lowest = cost.minimise([shift_kwh >= -2, shift_kwh <= 2, cp.sum(shift_kwh) == 0])
    assert lowest == approx(bill(shift_kwh.value), abs=1e-4)
    other_kwh = rng.uniform(-1, 1, stop - start)
    other_kwh -= other_kwh.mean()
    assert cost.minimise([shift_kwh == other_kwh]) == approx(bill(other_kwh), abs=1e-4)
    assert lowest <= bill(other_kwh) + 1e-4


CALENDARS = st.builds(
    Calendar,
    st.sampled_from([date(2019, 3, 9), date(2019, 9, 30), date(2019, 10, 31), date(2019, 11, 2)]),
    st.just(2),
    st.sampled_from([1200, 3600]),
    st.just(ZONE),
)
CASES = (tariffs(), CALENDARS, st.integers(0, 10**6), st.booleans())


@settings(max_examples=6)
@given(*CASES)
def test_the_optimisers_cost_is_the_bill(tariff, calendar, seed, prorate):
    assert_the_cost_is_the_bill(tariff, calendar, seed, prorate)


@pytest.mark.slow
@settings(max_examples=50)
@given(*CASES)
def test_the_optimisers_cost_is_the_bill_on_many_tariffs(tariff, calendar, seed, prorate):
    assert_the_cost_is_the_bill(tariff, calendar, seed, prorate)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimisers_cost_is_the_bill_under_lrp(seed):
    lrp = {"alpha_per_kwh2": {"daily": np.linspace(0, 0.05, 24).tolist()}}
    tariff = Tariff(energy={"tiers": RISING}, lrp=lrp, subscription=OFFER, minimum={"per_day": 5})
    assert_the_cost_is_the_bill(tariff, Calendar(date(2019, 10, 31), 2, 1800, ZONE), seed, blocks=1)


def test_lrp_spreads_a_large_fleet_evenly_beside_a_minimum():
    tariff = Tariff(
        energy={"per_kwh": 0.1}, lrp={"alpha_per_kwh2": 1e-5}, demand={"per_kw": 10}, minimum={"per_day": 1}
    )
    plan, kw = cheapest_charging(tariff, Calendar(date(2019, 7, 1), 31, 900, ZONE), **OFFICE), 5000 / 14
    assert plan.bill.total == approx(31 * 5000 * (0.1 + 1e-5 * kw) + 10 * kw, abs=0.005)


def test_credit_from_an_earlier_month_is_carried_in():
    tariff = Tariff(**NET_METERING)
    timetable, kwh = Timetable.over(tariff, Calendar(date(2019, 7, 31), 2, 3600, ZONE)), cp.Variable(24)
    assert tariff_cost(timetable, kwh, earlier_kwh=[-1] * 24).minimise([kwh == 3]) == approx(72 - 24)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"energy": {"name": "bulk", "tiers": FALLING}}, "cheaper than the one before in 'bulk'.*finite min_kwh"),
        ({"energy": {"per_kwh": 0.1}, "export_per_kwh": 0.2}, "an export price above the import price"),
        ({"demand": {"name": "rebate", "per_kw": -1}}, "negative demand charge 'rebate'"),
        ({"lrp": {"alpha_per_kwh2": 0.1}, "subscription": OFFER}, "`lrp` with a subscription"),
        (
            {
                "periods": PERIODS,
                "energy": [{"period": each, "tiers": RISING, "tier_basis": "total"} for each in PERIODS],
            },
            "`tier_basis: total` of 'peak'",
        ),
        (NET_METERING | {"minimum": {"per_day": 1}}, "several billing months"),
    ],
)
def test_what_cannot_be_modelled_exactly_is_refused_by_name(keys, cause):
    timetable = Timetable.over(Tariff.model_validate(keys), Calendar(date(2019, 7, 31), 2, 3600, ZONE))
    with pytest.raises(InputError, match=cause):
        tariff_cost(timetable, cp.Variable(48))


def test_a_meter_that_cannot_export_is_not_refused_for_its_export_rules():
    tariff, calendar = Tariff(**NET_METERING, minimum={"per_day": 300}), Calendar(date(2019, 7, 31), 2, 3600, ZONE)
    assert cheapest_charging(tariff, calendar, **WAREHOUSE).bill.total == approx(600)


def test_constraints_that_cannot_hold_are_an_error():
    kwh = cp.Variable(24)
    with pytest.raises(RunError, match="infeasible"):
        tariff_cost(Timetable.over(read_tariff("b-10"), DAY), kwh).minimise([kwh >= 1, kwh <= 0])


def test_energy_that_does_not_fit_is_reported():
    plan = cheapest_charging(read_tariff("b-19"), DAY, fleet_kw=7.2, daily_kwh=30, window="18:00-20:00")
    assert (plan.ev_kwh.sum(), *plan.unmet_kwh) == approx((14.4, 15.6))


@pytest.mark.parametrize("foresight", ["day", "month"])
def test_a_night_across_a_months_end_is_charged_once(foresight):
    calendar, fleet = Calendar(date(2019, 7, 31), 2, 3600, ZONE), {"fleet_kw": 5, "daily_kwh": 40}
    plan = cheapest_charging(read_tariff("bev-1"), calendar, **fleet, window="22:00-06:00", foresight=foresight)
    assert plan.ev_kwh[22:30].sum() == approx(40)
    assert [month.import_kwh for month in plan.bill.months] == approx([10, 30 + 10])


def test_day_by_day_uses_the_room_below_an_earlier_peak():
    calendar, building_kw = Calendar(date(2019, 7, 1), 3, 3600, ZONE), np.zeros(72)
    building_kw[27] = 40
    plan = cheapest_charging(read_tariff("test-ev-1"), calendar, **WAREHOUSE, building_kw=building_kw, foresight="day")
    assert plan.ev_kwh.reshape(3, 24).max(axis=1) == approx([25, 40, 40])


def test_a_minimum_charge_does_not_blind_the_first_days():
    tariff = Tariff(energy={"per_kwh": {"daily": [0.2] * 12 + [0.1] + [0.2] * 11}}, minimum={"per_month": 1000})
    plan = cheapest_charging(tariff, DAY, fleet_kw=10, daily_kwh=10, window="08:00-18:00", foresight="day")
    assert plan.ev_kwh[12] == approx(10)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": "8-18"}, "not a window"),
        ({"daily_kwh": -1}, "not negative"),
        ({"building_kw": [1, 2]}, "one for each step"),
        ({"foresight": "week"}, "not 'week'"),
    ],
)
def test_a_fleet_that_makes_no_sense(options, cause):
    with pytest.raises(InputError, match=cause):
        cheapest_charging(read_tariff("b-10"), DAY, **WAREHOUSE | options)
